"""How often the 95% intervals hold the truth, for every model and for White's claims."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.models.closed.removal import Removal
from recapture.models.examples import starter
from recapture.studies.groups import Groups
from recapture.studies.simulation import simulate
from recapture.validation.checks import Check
from recapture.validation.evidence import Design

LEVEL = 0.95
_BAND = 0.02  # about the level, in a well-sampled design
_SPARSE_SHORTFALL = 0.05
_SEED = 1


def _error(runs: int) -> float:
    return math.sqrt(LEVEL * (1 - LEVEL) / runs)


def _slack(runs: int) -> float:
    """Fewer than 1,000 runs cannot resolve the band."""
    return 3 * max(_error(runs) - _error(1000), 0)


def of_design(model: str, design: Design) -> Iterator[Check]:
    """A sparse design must not fall far short. A well-sampled one must be near the level, or above it for a count."""
    exact = starter(model).analysis.solver.marginals
    runs = 1000 if exact else 300  # each survey then needs MCMC
    N, label = design.population, "sparse" if design.is_sparse else "well sampled"
    study = simulate(model, N, runs=runs, seed=_SEED, mcmc=not exact, progress=False, **design.settings)
    settings = ", ".join(f"{name} {value}" for name, value in design.settings.items())
    source = f"{runs:,} surveys of N = {N}: {settings}; {study.unusable:.0%} unusable"
    has_profile = any(row.method == "mle" for row in study.estimates)
    tolerance = (_SPARSE_SHORTFALL if design.is_sparse else _BAND) + _slack(runs)
    for row in study.estimates:
        is_posterior = row.method in ("posterior", "mcmc")
        if is_posterior or row.method == ("mle" if has_profile else "conditional-mle"):
            check = Check(
                model, f"{label}: coverage of {row.quantity}, {row.method}", source, LEVEL, row.coverage, tolerance
            )
            yield replace(check, side="above") if design.is_sparse or is_posterior else check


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
        sites = {str(i): Removal(row.tolist()) for i, row in enumerate(catches)}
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
