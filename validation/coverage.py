"""How often the 95% intervals hold the truth, for every model and for White's claims."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from recapture.models.closed.removal import Removal
from recapture.models.registry import MODELS
from recapture.studies.groups import Groups
from recapture.studies.simulation import simulate
from recapture.validation.checks import Check

LEVEL = 0.95
_BAND = 0.02  # about the level, in a well-sampled design
_SPARSE_SHORTFALL = 0.05
_SAMPLED = ("mh-mixture", "huggins")  # these have no exact posterior
_TRELLISES = ("trellis", "triple-catch")
_SEED = 1
_NEAR_ZERO = "The rates lie within two standard errors of 0, where their prior cuts them off, so this may exceed 97%."

# The true N, a sparse design and a well-sampled one.
DESIGNS: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
    "petersen": (1000, {"marked": 60, "caught": 60}, {"marked": 250, "caught": 250}),
    "schnabel": (1000, {"occasions": 4, "p": 0.03}, {"occasions": 8, "p": 0.04}),
    "jackson-negative": (5000, {"marked": 100, "caught": 150}, {"marked": 300, "caught": 500}),
    "jackson-positive": (5000, {"marked": 150, "caught": 100}, {"marked": 500, "caught": 400}),
    "trellis": (3000, {"occasions": 4, "caught": 100}, {"occasions": 4, "caught": 400}),
    "triple-catch": (3000, {"caught": 130}, {"caught": 500}),
    "jhe": (200, {"marked": 10, "occasions": 3, "p": 0.2}, {"marked": 40, "occasions": 6, "p": 0.4}),
    "iejhe": (120, {"marked": 10, "occasions": 4, "p": 0.25}, {"marked": 25, "occasions": 14, "p": 0.4}),
    "bowden": (200, {"marked": 10, "sightings": 150}, {"marked": 40, "sightings": 800}),
    "arnason": (100, {"marked": 8, "sightings": 100}, {"marked": 30, "sightings": 300}),
    "m0": (200, {"occasions": 4, "p": 0.08}, {"occasions": 6, "p": 0.2}),
    "mt": (200, {"occasions": 4, "p": 0.08}, {"occasions": 6, "p": 0.2}),
    "mb": (200, {"occasions": 5, "p": 0.15}, {"occasions": 7, "p": 0.3}),
    "removal": (300, {"occasions": 3, "p": 0.2}, {"occasions": 5, "p": 0.4}),
    "mh-beta": (400, {"occasions": 6, "p": 0.1}, {"occasions": 12, "p": 0.25}),
    "mh-mixture": (400, {"occasions": 6, "p_low": 0.08, "p_high": 0.3}, {"occasions": 12}),
    "mh-logit-normal": (400, {"occasions": 5, "p": 0.08}, {"occasions": 10, "p": 0.25}),
    "huggins": (150, {"occasions": 4, "p": 0.12}, {"occasions": 6, "p": 0.25}),
}


def _error(runs: int) -> float:
    return math.sqrt(LEVEL * (1 - LEVEL) / runs)


def _slack(runs: int) -> float:
    """Fewer than 1,000 runs cannot resolve the band."""
    return 3 * max(_error(runs) - _error(1000), 0)


def of_model(model: str, sparse: bool, rates: float | None = None) -> Iterator[Check]:
    """A sparse design must not fall far short. A well-sampled one must be near the level, or above it for a count."""
    runs = 300 if model == "huggins" else 1000  # each of its surveys has a shape of its own, so needs a new program
    N, *designs = DESIGNS[model]
    design: dict[str, Any] = designs[not sparse] | ({"birth_rate": rates, "death_rate": rates} if rates else {})
    label = "sparse" if sparse else "well sampled, fast turnover" if rates else "well sampled"
    study = simulate(model, N, runs=runs, seed=_SEED, mcmc=model in _SAMPLED, progress=False, **design)
    settings = ", ".join(f"{name} {value}" for name, value in design.items())
    source = f"{runs:,} surveys of N = {N}: {settings}; {study.unusable:.0%} unusable"
    is_count = not MODELS[model].module.startswith("open.")
    for row in study.estimates:
        if row.method in ("mle", "posterior", "mcmc") or (model, row.method) == ("huggins", "conditional-mle"):
            whole = is_count and row.method in ("posterior", "mcmc") and row.quantity in ("N", "M")
            tolerance = (_SPARSE_SHORTFALL if sparse else _BAND) + _slack(runs)
            name = f"{label}: coverage of {row.quantity}, {row.method}"
            note = _NEAR_ZERO * (model in _TRELLISES and row.method == "posterior" and not (sparse or rates))
            side: Any = "above" if sparse or whole or note else "both"
            yield Check(model, name, source, LEVEL, row.coverage, tolerance, side, note=note)
    if model == "iejhe" and not sparse:
        yield Check(
            model, "well sampled: mean of the posterior median", source, N, study["N", "posterior"].mean, 0.02 * N
        )


def whites_claims(runs: int = 1000) -> Iterator[Check]:
    run = partial(simulate, population=200, marked=40, runs=runs, seed=_SEED, progress=False)
    source = f"White 1996; {runs:,} surveys of N = 200 with 40 marks"
    flights = run("jhe", occasions=10, p=0.4, sightability_cv=0.9)["N", "mle"]
    yield Check("jhe", "unequal sightability: coverage falls", source, 0.9, flights.coverage, 0, "below")
    counts = run("bowden", sightings=800, sightability_cv=0.9)
    bowden, bootstrap = (counts["N", method].coverage for method in ("bowden", "minta-mangel"))
    yield Check("bowden", "unequal sightability: Bowden's holds up", source, LEVEL, bowden, _BAND + _slack(runs))
    yield Check("bowden", "unequal sightability: Minta-Mangel's is poor", source, 0.9, bootstrap, 0, "below")


def pooling(runs: int = 40) -> Iterator[Check]:
    """Three removal passes at 20 sites, half of them sparse, whose logits of p have an SD of 0.3."""
    rng, sizes = np.random.default_rng(_SEED), np.tile([25, 200], 10)
    found: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
    for run in range(runs):
        p = 1 / (1 + np.exp(-rng.normal(-0.4, 0.3, (len(sizes), 1))))
        catches = rng.multinomial(sizes, np.hstack([p * (1 - p) ** np.arange(3), (1 - p) ** 3]))[:, :3]
        sites: Any = {str(i): Removal(row) for i, row in enumerate(catches)}
        pooled = Groups(sites, hierarchical=True).fit(seed=run, draws=500)
        for label in list(sites)[::2]:
            row = pooled["N", "mcmc", label]
            found[True].append((row.lower or 0, row.upper or 0))
            found[False].append(sites[label].posterior().interval())
    lower, upper = np.transpose(found[True])
    source = f"{runs} surveys of 10 sites with N = 25 and 10 with N = 200"
    ratio = float(np.median(upper - lower) / np.median(np.diff(found[False])))
    yield Check("removal", "pooling: width at sparse sites, against separate fits", source, 0.9, ratio, 0, "below")
    covered = float(np.mean((lower <= 25) & (upper >= 25)))
    yield Check("removal", "pooling: coverage at sparse sites", source, LEVEL, covered, 3 * _error(len(lower)), "above")


STUDIES: tuple[Callable[[], Iterator[Check]], ...] = (
    *(partial(of_model, model, sparse) for model in DESIGNS for sparse in (True, False)),
    *(partial(of_model, model, False, 0.6) for model in _TRELLISES),
    whites_claims,
    pooling,
)
