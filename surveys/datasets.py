"""The data sets printed in the papers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dataset:
    """A published data set, as the name of its `model` and the `arguments` of that model's class."""

    model: str
    description: str
    arguments: dict[str, object]


DATASETS = {
    "eagles": Dataset(
        "arnason",
        "Immature bald eagles, Besnard Lake, 1977 (Gerrard et al. 1990, in Arnason et al. 1991)",
        {"sightings": 107, "frequencies": (0, 2, 1), "released": 56},
    ),
    "hypothetical": Dataset(
        "arnason",
        "Simulated sightings with N = 50 and M = 12 (Arnason et al. 1991)",
        {"sightings": 100, "frequencies": (2, 3, 3, 1)},
    ),
    "badgers": Dataset(
        "arnason",
        "Badgers in Wyoming, marks taken as unknown (Minta & Mangel 1989, in Arnason et al. 1991)",
        {"sightings": 107, "frequencies": (2, 1, 1, 0, 3, 2, 2, 0, 1, 0, 1), "released": 15},
    ),
    "badger-counts": Dataset(
        "bowden",
        "The same badgers with all 15 radios known (Minta & Mangel 1989, in Arnason et al. 1991)",
        {"counts": (0, 0, 1, 1, 2, 3, 5, 5, 5, 6, 6, 7, 7, 9, 11), "unmarked": 39},
    ),
    "bailey-example": Dataset(
        "petersen",
        "Made-up counts of simple recapture with N = 1,000 (Bailey 1951, section 2)",
        {"marked": 100, "caught": 100, "recaptured": 10},
    ),
    "tsetse": Dataset(
        "jackson-negative",
        "Tsetse flies (Jackson 1939, in Bailey 1951)",
        {
            "days_before": (6, 5, 4, 3, 2, 1),
            "newly_marked": (1262, 1086, 1299, 1401, 1198, 1183),
            "recaptured": (1, 5, 17, 28, 48, 70),
            "caught": 1558,
        },
    ),
    "cottontails": Dataset(
        "mh-beta",
        "135 penned cottontail rabbits (Edwards & Eberhardt 1967, in Burnham & Overton 1978)",
        {"frequencies": (43, 16, 8, 6, 0, 2, 1), "occasions": 18},
    ),
    "dippers": Dataset(
        "jolly-seber",
        "European dippers in eastern France, 1981 to 1987 (Marzolin 1988, in Lebreton et al. 1992)",
        {
            "caught": (22, 60, 78, 80, 88, 98, 93),
            "released": (22, 60, 78, 80, 88, 98, 93),
            "recaptures": ((), (11,), (2, 24), (0, 1, 34), (0, 0, 2, 45), (0, 0, 0, 1, 51), (0, 0, 0, 2, 0, 52)),
        },
    ),
}

# The catch on each occasion (Burnham & Overton 1978, section 5).
COTTONTAILS_CAUGHT = (9, 8, 9, 14, 8, 5, 18, 11, 4, 3, 16, 5, 2, 7, 9, 0, 4, 10)
