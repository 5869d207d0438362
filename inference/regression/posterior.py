"""The draws of a model with formulas: its rows, the animals that were really there, and replicated data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.regression.contract import ByParameter, Regression, Reported
from recapture.inference.regression.stating import drawn_unknowns, one_draw
from recapture.inference.results import PredictiveCheck
from recapture.inference.sampling import predictive
from recapture.inference.solver import Draws

if TYPE_CHECKING:
    import xarray as xr

_REPLICATES = 200
_MOST_CELLS = 1e6  # of the data, beyond which replicates would take minutes


def _drawn_as(reported: Reported) -> str:
    """Return the name of the draws that give a variable's rows."""
    return reported.variable.removeprefix("expected_") if reported.variance else reported.variable


def completed(tree: xr.DataTree, regression: Regression, seed: int) -> xr.DataTree:
    """Return the draws with the data, and with each sum of 1/P drawn about its expectation.

    Given the parameters, each animal seen stands for a geometric number that were not, as follows from the prior 1/N on
    each kind of animal. Their sum is taken as the negative binomial with the same mean and variance, which is exact if
    all have the same P. A quantity that is no count of animals beyond those seen is taken as a gamma variable.
    """
    import xarray as xr

    rng, posterior = np.random.default_rng([seed, 1]), tree["posterior"].to_dataset()
    for each in (each for each in regression.reported if each.variance):
        expected = posterior[each.variable]
        least = np.reshape([label.least if label else 0.0 for label in each.labels], expected.shape[2:])
        mean = np.maximum(expected.values - least, 1e-12)
        # A negative binomial is a Poisson count, which has its own variance, about a gamma mean.
        variance = regression.c_hat * posterior[each.variance].values - mean * least.any()
        shape = mean**2 / np.maximum(variance, 1e-12 * mean**2)
        drawn = rng.gamma(shape, mean / shape)
        drawn = least.astype(np.int64) + rng.poisson(np.minimum(drawn, 1e15)) if least.any() else drawn
        posterior[_drawn_as(each)] = expected.copy(data=drawn)
    posterior = posterior.assign(regression.drawn_sizes(posterior, rng))
    observed = xr.Dataset({name: _with_dims(name, values) for name, values in regression.observed.items()})
    groups = {"posterior": posterior, "sample_stats": tree["sample_stats"].to_dataset(), "observed_data": observed}
    return xr.DataTree.from_dict(groups)


def _with_dims(name: str, values: np.ndarray, leading: tuple[str, ...] = ()) -> xr.DataArray:
    import xarray as xr

    return xr.DataArray(values, dims=[*leading, *(f"{name}_dim_{i}" for i in range(values.ndim - len(leading)))])


def by_row(posterior: xr.Dataset, regression: Regression) -> dict[str, np.ndarray]:
    """Return the draws of each row by its name, with the chains end to end."""
    found: dict[str, np.ndarray] = {}
    for each in sorted((*regression.reported, *regression.drawn), key=lambda each: each.variable != regression.main):
        columns = posterior[_drawn_as(each)].values.reshape(-1, len(each.labels)).T
        found |= {label.name: column for label, column in zip(each.labels, columns) if label}
    return found


def as_in_priors(draws: Draws, regression: Regression) -> Draws:
    """Return the draws of what each prior is on, by its name. For an intercept that is the centred one."""
    found = {"N": draws["N"]} if regression.seen is not None else {}
    for each in regression.predictors.values():
        matrix, shift = each.centring()
        found |= zip(each.coefficient_rows, (draws[each.variable("coefficients")] @ matrix.T + shift).T)
        found |= {each.sd_row(term): draws[each.variable("sd", term)] for term in each.random_terms}
    return found


def evenly_spaced(posterior: xr.Dataset, regression: Regression, number: int) -> Iterator[ByParameter]:
    """Yield the unknowns at so many of the draws, in order, with the chains end to end."""
    drawn = {name: drawn_unknowns(each, posterior) for name, each in regression.predictors.items()}
    for index in np.linspace(0, posterior.sizes["chain"] * posterior.sizes["draw"] - 1, number).round().astype(int):
        yield {name: one_draw(each, index) for name, each in drawn.items()}


def _replicates(posterior: xr.Dataset, regression: Regression, number: int) -> list[Mapping[str, np.ndarray]]:
    rng = np.random.default_rng(int(posterior.attrs["seed"]))
    return [regression.replicate(rng, each) for each in evenly_spaced(posterior, regression, number)]


def predictive_check(posterior: xr.Dataset, regression: Regression) -> PredictiveCheck | None:
    """Compare the data with replicates. There is no check of data that c-hat already says are overdispersed."""
    cells = sum(each.size for each in regression.observed.values())
    if regression.c_hat > 1 or cells > _MOST_CELLS or not regression.can_replicate:
        return None
    return predictive.compare(regression.tallies(_replicates(posterior, regression, _REPLICATES)))


def add_predictive(tree: xr.DataTree, regression: Regression) -> None:
    """Add the group `posterior_predictive`, with one replicate of the data for each draw, if there can be any."""
    if not regression.can_replicate:
        return
    import xarray as xr

    posterior = tree["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    replicates, found = _replicates(posterior, regression, shape[0] * shape[1]), xr.Dataset()
    for name, values in regression.observed.items():
        stacked = np.reshape([each[name] for each in replicates], (*shape, *values.shape))
        found[name] = _with_dims(name, stacked, ("chain", "draw"))
    tree["posterior_predictive"] = found.assign_coords({dim: posterior[dim] for dim in ("chain", "draw")})
