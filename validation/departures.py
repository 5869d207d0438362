"""Made-up populations that break an assumption, simulated without the models' own simulators."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.validation.evidence import Departure


def histories(
    rng: np.random.Generator,
    N: int,
    p: Sequence[float],
    spread: float = 0.0,
    response: float = 0.0,
    turnover: float = 0.0,
) -> np.ndarray:
    """Simulate the histories of the animals seen, shape (animals, occasions), with a `p` for each occasion.

    `spread` is the SD of the logit of p among animals, and `response` is what an animal's first capture adds to that
    logit. Between occasions, the share `turnover` of the N animals leave and are replaced.
    """
    captures = np.zeros((N * len(p), len(p)), dtype=bool)
    animal_effects, here = spread * rng.normal(size=len(captures)), np.arange(N)
    for j, chance in enumerate(p):
        if j:
            here = np.where(rng.random(N) < turnover, j * N + np.arange(N), here)
        log_odds = special.logit(chance) + animal_effects[here] + response * captures[here].any(axis=1)
        captures[here, j] = rng.random(N) < special.expit(log_odds)
    return captures[captures.any(axis=1)]


def _closed(rng: np.random.Generator, N: int, more: dict[str, Json], **how: Json) -> Simulated:
    return Simulated({"histories": histories(rng, N, **how), **more}, {"N": N})


def closed(label: str, N: int = 400, p: Sequence[float] = (0.25,) * 8, **how: Json) -> Departure:
    """Return a departure for a closed-capture model.

    `how` holds arguments of `histories`, except for any `effects`, which go to the model.
    """
    more = {"effects": how.pop("effects")} if "effects" in how else {}
    return Departure(f"N = {N}, {len(p)} occasions, {label}", partial(_closed, N=N, more=more, p=p, **how))


PEAK_OF_EFFORT = (0.1, 0.15, 0.3, 0.45, 0.4, 0.25, 0.15, 0.1)
UNEQUAL = closed("the logit of p has an SD of 1 among animals", spread=1.0)
TRAP_HAPPY = closed("a capture triples the odds of the next", response=np.log(3))
TRAP_SHY = closed("a capture divides the odds of the next by 3", response=-np.log(3))
TURNOVER = closed("15% of the animals are replaced each time", turnover=0.15)
PEAK = closed("p peaks from 0.1 to 0.45", p=PEAK_OF_EFFORT)


def _flights(rng: np.random.Generator, kept: float, herd: int, moving: bool) -> Simulated:
    """Simulate 8 flights over 1,000 animals with 100 marks, each of which sees 40% of them.

    Marked animals are seen in groups of `herd`, and about the share `kept` of the marks last from one flight to the
    next.
    """
    marks = rng.binomial(100, kept ** np.arange(8.0))
    marks = np.minimum.accumulate(marks)
    marked_seen = herd * rng.binomial(marks // herd, 0.4)
    survey = {"marked": 100, "marked_seen": marked_seen, "unmarked_seen": rng.binomial(1000 - marks, 0.4)}
    return Simulated(survey | ({"marked_total": 100} if moving else {}), {"N": 1000})


def flights(moving: bool) -> tuple[Departure, ...]:
    """Return the departures for `jhe`, or if `moving` for `iejhe`, which is also given the total of marks."""
    design = "N = 1000, 100 marks, 8 flights"
    return (
        Departure(f"{design}, marked animals go in fives", partial(_flights, kept=1.0, herd=5, moving=moving)),
        Departure(f"{design}, 10% of marks lost each time", partial(_flights, kept=0.9, herd=1, moving=moving)),
    )


def _mark_availability(days: np.ndarray) -> np.ndarray:
    """Return the relative rate at which marks are recaptured after so many days at large.

    They disappear at the rate 0.1 a day, and are twice as catchable on the first day, before they have mixed in.
    """
    return np.exp(-0.1 * days) * np.where(days == 1, 2.0, 1.0)


_UNMIXED = "N = 5000, 6 occasions, marks are twice as catchable on the day after release"


def _negative(rng: np.random.Generator) -> Simulated:
    """Simulate Jackson's negative method, with marks that have not mixed."""
    days = np.arange(6, 0, -1)
    survey = {"days_before": days, "newly_marked": [400] * 6, "caught": 1000}
    return Simulated(survey | {"recaptured": rng.binomial(1000, 400 * _mark_availability(days) / 5000)}, {"N": 5000})


def _positive(rng: np.random.Generator) -> Simulated:
    """Simulate Jackson's positive method, with marks that have not mixed."""
    days = np.arange(1, 7)
    survey = {"days_after": days, "caught": [600] * 6, "marked": 600}
    return Simulated(survey | {"recaptured": rng.binomial(600, 600 * _mark_availability(days) / 5000)}, {"N": 5000})


def _unmixed_table(rng: np.random.Generator) -> Simulated:
    """Simulate a trellis of six days, with marks that have not mixed."""
    marks = [400]
    recaptures: list[list[int]] = [[]]
    for day in range(1, 6):
        recaptures.append(rng.binomial(400, np.array(marks) * _mark_availability(day - np.arange(day)) / 5000).tolist())
        marks.append(400 - sum(recaptures[-1]))
    survey = {"day": range(6), "caught": [400] * 6, "newly_marked": marks, "recaptures": recaptures}
    return Simulated(survey, {"N[3]": 5000})


def _unequal_open(rng: np.random.Generator) -> Simulated:
    """Simulate the histories of an open population whose animals differ in their capture probability."""
    return Simulated({"histories": histories(rng, 3000, (0.08,) * 6, spread=1.0, turnover=0.1)}, {"N[3]": 3000})


UNMIXED_RELEASES = Departure(_UNMIXED, _negative)
UNMIXED_RELEASE = Departure(_UNMIXED, _positive)
UNMIXED_TRELLIS = Departure(_UNMIXED, _unmixed_table)
UNEQUAL_TRELLIS = Departure("N = 3000, 6 occasions, the logit of p has an SD of 1 among animals", _unequal_open)
