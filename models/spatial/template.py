"""The starter file of the spatial model: made-up detections on a grid of 25 traps that are 50 m apart."""

# For each animal, the trap and the occasion of each detection.
_ANIMALS = (
    "E1:1, B3:1 C4:1 A3:2 B3:2 A3:3 B3:4, D4:1 B4:2 A4:3 B4:3, B4:2, E1:2, B1:2 B2:2 B2:3, C5:2, A5:2 A5:3 B5:3, "
    "E1:4, B5:2 B5:3, E2:3, C1:3, E1:1 E1:2 E2:3, D3:2, D1:4, E4:3, E5:1, E2:4, D5:1 C5:2 D4:2 D5:2 D4:4, D4:2 D3:4 "
    "E3:4 E4:4, E1:4, B4:3 C3:3 C4:3 C3:4, E1:1 E2:4 E3:4, B2:1 B3:3, C2:1 A2:4 B1:4"
)
_PLACES = {f"{column}{row + 1}": f"{50 * i},{50 * row}" for i, column in enumerate("ABCDE") for row in range(5)}


def _text() -> str:
    rows = ["animal,occasion,trap,x,y"]
    for number, detections in enumerate(_ANIMALS.split(","), 1):
        for trap, occasion in (each.split(":") for each in detections.split()):
            rows.append(f"V{number},{occasion},{trap},{_PLACES[trap]}")
    rows += [f",,{trap},{place}" for trap, place in _PLACES.items() if trap not in _ANIMALS]
    return "\n".join([*rows, ""])


TEXT = _text()
