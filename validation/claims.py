"""Simulations of White's claims for unequal sightability, and of ours for pooling."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from recapture.models.closed.removal import Removal
from recapture.studies.groups import Groups
from recapture.studies.simulation import simulate
from recapture.validation.checks import Check
from recapture.validation.coverage import LEVEL, error, slack

_BAND = 0.02  # about the level, in a well-sampled design
_SEED = 1


def whites_claims(runs: int = 1000) -> Iterator[Check]:
    run = partial(simulate, population=200, marked=40, runs=runs, seed=_SEED, progress=False)
    source = f"White 1996; {runs:,} surveys of N = 200 with 40 marks"
    flights = run("jhe", occasions=10, p=0.4, sightability_cv=0.9)["N", "mle"]
    yield Check("jhe", "unequal sightability: coverage falls", source, 0.9, flights.coverage, 0, "below")
    counts = run("bowden", sightings=800, sightability_cv=0.9)
    bowden, bootstrap = (counts["N", method].coverage for method in ("bowden", "minta-mangel"))
    yield Check("bowden", "unequal sightability: Bowden's holds up", source, LEVEL, bowden, _BAND + slack(runs))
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
    yield Check("removal", "pooling: coverage at sparse sites", source, LEVEL, covered, 3 * error(len(lower)), "above")
