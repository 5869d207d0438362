"""The functions by which a fit asks for MCMC draws and reads them. Importing this does not import PyMC."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.results import Diagnostics, Run
from recapture.inference.solver import Solver
from recapture.surveys import checks

if TYPE_CHECKING:
    from xarray import DataTree


def draw(
    solver: Solver,
    seed: int | None,
    draws: int | None,
    tune: int = 600,
    chains: int = 4,
    progress: bool | None = None,
) -> DataTree:
    """Check the user's settings, and return draws from the solver's posterior."""
    if draws is not None:
        draws = checks.count("draws", draws, least=10, most=10**6)
    tune = checks.count("tune", tune, least=10, most=10**6)
    chains = checks.count("chains", chains, least=1, most=64)
    seed = checks.seed(seed)
    if progress is not None:
        progress = checks.boolean("progress", progress)
    return solver.sample(Run(seed, draws, tune, chains, progress))


def reported_draws(solver: Solver, tree: DataTree) -> dict[str, np.ndarray]:
    """Return the draws of each quantity that has a row in the output, with the chains end to end."""
    return solver.reported_draws(tree["posterior"].to_dataset())


def diagnostics(tree: DataTree) -> Diagnostics:
    """Return the diagnostics that were stored with these draws."""
    found = tree["posterior"].attrs
    return Diagnostics(float(found["rhat_max"]), float(found["ess_bulk_min"]), int(found["divergences"]))
