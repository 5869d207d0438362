"""Simulation-based calibration of a PyMC model (Talts et al. 2018).

If the truth is drawn from the priors and the data from the model, then the truth is one more draw from the posterior.
So its rank among the draws is uniform, and an interval holds it as often as its level says.
"""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference import summaries
from recapture.inference.progress import progress_bar
from recapture.inference.results import Caution, Run
from recapture.models.own import checked_model
from recapture.output.calibration import Calibrated, Calibration
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

_DRAWS, _TUNE, _THINNING = 400, 300, 4  # of one chain; thinning leaves nearly independent draws to rank among
_SIGNIFICANCE = 0.01  # of all the quantities together
_MOST_RUNS = 10**5


def calibrate(
    model: pm.Model, runs: int = 100, *, level: float = 0.95, seed: int | None = None, progress: bool | None = None
) -> Calibration:
    """Draw truths from a PyMC model's priors and data from those, fit each by MCMC, and see where the truths lie.

    That tests the sampler on this model, and shows how well the design would estimate each quantity. It cannot test the
    model's assumptions, since the data obey them.

    Parameters
    ----------
    model : pm.Model
        The model, whose priors must all be proper. Its observed values give only the shapes of the data.
    runs : int, default 100
        The number of data sets.
    level : float, default 0.95
        The level of the intervals whose coverage is counted.
    seed : int, optional
        The seed of the truths, the data and the sampler. By default one is chosen, and reported.
    progress : bool, optional
        Whether to show a bar. By default it shows on a terminal.
    """
    from recapture.inference.general import labels, replicates, structure
    from recapture.inference.general.graphs import Graphs
    from recapture.inference.general.posterior import StatementSampler

    runs, level = checks.count("runs", runs, least=10, most=_MOST_RUNS), checks.share("level", level)
    seed, model = checks.seed(seed), checked_model(model)
    if flat := [each.name for each in model.free_RVs if structure.is_flat(each)]:
        raise InputError(f"the prior on {summaries.listing(flat)} is improper and has no draws; give it a proper one")
    graphs = Graphs(model, with_new_data=True)
    drawn, rng = replicates.from_priors(model, runs, seed), np.random.default_rng(seed)
    rows = labels.rows_of(model, graphs.quantity_shapes)

    ranks, covered, widths = (defaultdict[str, list[float]](list) for _ in range(3))
    refused = divergent = 0
    with progress_bar("Calibrating", progress) as advance:
        for run in range(runs):
            advance(run / runs)
            graphs.set_observed({name: drawn[name][run] for name in graphs.observed})
            try:
                tree = StatementSampler(graphs).sample(Run(int(rng.integers(2**31)), _DRAWS, _TUNE, 1, False))
            except InputError:
                refused += 1
                continue
            divergent += bool(tree["posterior"].attrs["divergences"])
            draws = labels.labelled_draws(tree["posterior"].to_dataset())
            for variable, names in rows.items():
                for name, truth in zip(names, np.ravel(drawn[variable][run])):
                    _, lower, upper = summaries.draw_quantiles(draws[name], level)
                    ranks[name].append(rank(rng, draws[name][::_THINNING], truth))
                    covered[name].append(lower <= truth <= upper)
                    widths[name].append(upper - lower)
    if not ranks:
        raise InputError("no data set that was drawn from the priors could be fitted")
    quantities = tuple(_summary(name, ranks[name], covered[name], widths[name]) for name in ranks)
    cautions = _cautions(quantities, runs, refused, divergent, bool(model.potentials))
    return Calibration(
        runs - refused, level, seed, quantities, {name: np.array(ranks[name]) for name in ranks}, cautions
    )


def rank(rng: np.random.Generator, draws: np.ndarray, truth: float) -> float:
    """Return the truth's place among the draws, from 0 to 1. Ties are broken at random, so that it is uniform."""
    return float(((draws < truth).sum() + rng.uniform(0, (draws == truth).sum() + 1)) / (len(draws) + 1))


def _summary(name: str, ranks: list[float], covered: list[float], widths: list[float]) -> Calibrated:
    from scipy import stats

    return Calibrated(
        name, float(np.mean(covered)), float(np.median(widths)), float(stats.kstest(ranks, "uniform").pvalue)
    )


def _cautions(
    quantities: tuple[Calibrated, ...], runs: int, refused: int, divergent: int, has_potentials: bool
) -> tuple[Caution, ...]:
    found = []
    if failed := [each.quantity for each in quantities if each.p * len(quantities) < _SIGNIFICANCE]:
        message = f"The ranks of {summaries.listing(failed)} are not uniform, so their posteriors cannot be trusted."
        cause = " The draws from the priors ignore this model's potentials, which may be the cause." * has_potentials
        found.append(Caution("poor-coverage", message + cause))
    if refused:
        message = (
            f"{refused} of the {runs} data sets could not be fitted, and are left out. The priors allow such data."
        )
        found.append(Caution("no-information", message, serious=refused > runs / 20))
    if divergent:
        message = f"The sampler diverged in {divergent} of the {runs} fits."
        found.append(Caution("not-converged", message, serious=False))
    return tuple(found)
