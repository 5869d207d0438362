"""Simulation-based calibration of the MCMC route.

If the truth and the data are drawn from the model's statement, the truth's rank among correct posterior draws is
uniform. A wrong density, Jacobian or choice of integer shows as a departure from that.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from recapture.inference.sampling.draws import draw
from recapture.inference.sampling.stack import pm
from recapture.studies.calibration import rank
from recapture.validation.checks import Check
from recapture.validation.evidence import CalibrationDesign, Evidence

_FALSE_ALARM = 0.002  # the probability that a correct model fails
_DRAWS, _THINNING = 400, 4


def ranks(calibration: CalibrationDesign, runs: int, seed: int = 1) -> dict[str, list[float]]:
    """Return the truth's rank among the posterior draws in each run, for each parameter (a vector's first element).

    The ranks are on the scale 0 to 1, with ties broken at random.
    """
    statement, rng = calibration.make_model(calibration.first).pymc("textbook"), np.random.default_rng(seed)
    names = [variable.name for variable in statement.basic_RVs]
    surveys = pm.draw(statement.basic_RVs, runs, random_seed=seed, mode="FAST_COMPILE")
    found: dict[str, list[float]] = {variable.name: [] for variable in statement.free_RVs}
    for run, values in enumerate(zip(*surveys)):
        drawn = {name: value.tolist() for name, value in zip(names, values)}
        analysis = calibration.make_model(drawn).analysis
        assert analysis
        posterior = draw(analysis.solver, run, _DRAWS, tune=300, chains=1, progress=False)["posterior"]
        for name, so_far in found.items():
            draws, truth = posterior[name].values.reshape(_DRAWS, -1)[::_THINNING, 0], np.ravel(drawn[name])[0]
            so_far.append(rank(rng, draws, truth))
    return found


def of_model(evidence: Evidence, runs: int = 300) -> Iterator[Check]:
    """Check that the ranks of every parameter are uniform, by the largest Kolmogorov distance among them."""
    if not evidence.calibration:
        return
    found = ranks(evidence.calibration, runs)
    distance = max(stats.kstest(each, "uniform").statistic for each in found.values())
    critical = stats.kstwo.isf(_FALSE_ALARM / len(found), runs)
    source = f"{runs} draws from proper priors; Kolmogorov's distance from uniform ranks"
    yield Check(evidence.model, f"calibration of {', '.join(found)}", source, 0, distance, critical)
