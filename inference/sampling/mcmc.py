"""Sampling by NUTS, which is repeated with more effort until the draws pass the checks of convergence."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Joint, Labelled
from recapture.inference.results import Diagnostics
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.sampling.nuts import Data, Settings, Target
from recapture.inference.sampling.predictive import predictive_draws
from recapture.inference.sampling.pymc_model import numbers
from recapture.inference.sampling.stack import az, building_graphs, without_numba, xr
from recapture.likelihoods.base import Kernel, Likelihood


class _Effort(NamedTuple):
    draws: int  # in each chain
    target_accept: float


_USUAL = _Effort(2500, 0.9)
_IF_LARGE = _Effort(1500, 0.9)
_IF_CHECKS_FAIL = (_Effort(4000, 0.98), _Effort(8000, 0.997))
_MOST_KEPT = 32  # targets in the cache; the oldest is dropped first
_targets: dict[object, Target] = {}


def sample(
    joint: Joint[Likelihood],
    collapsed: Collapsed | None,
    seed: int,
    draws: int | None,
    tune: int,
    chains: int,
    progress: bool | None,
) -> xr.DataTree:
    """Return draws from the posterior, with the groups `posterior`, `sample_stats` and `observed_data`.

    If `draws` is None, a run that has not converged is repeated, up to twice, with more draws and shorter steps. The
    last run is returned, with its diagnostics in the posterior's attributes. If there is a `collapsed` model, that is
    sampled in place of the `joint`, and its draws are then completed.
    """
    sampled = collapsed.joint if collapsed else joint
    data = numbers(sampled)
    target = target_of(sampled, data)
    progress = sys.stderr.isatty() if progress is None else progress
    rng = np.random.default_rng(seed)
    first = _IF_LARGE if target.is_large else _USUAL
    efforts = (first._replace(draws=draws),) if draws else (first, *_IF_CHECKS_FAIL)
    for effort in efforts:
        run = target.sample(data, Settings(seed, effort.draws, tune, chains, effort.target_accept, progress))
        variables: Mapping[str, Labelled] = target.quantities(run.points, data, rng)
        if collapsed:
            variables = collapsed.complete({name: each.value for name, each in variables.items()}, rng)
        posterior = _dataset(variables, joint)
        diagnostics = diagnose(posterior, run.statistics)
        if diagnostics.converged:
            break
    about = {"sampler": run.sampler, "seed": seed, "tuning_steps": tune, "target_accept": effort.target_accept}
    posterior.attrs, run.statistics.attrs = about | vars(diagnostics), {}
    outcome = joint.likelihood.outcome
    observed = xr.Dataset({outcome: _outcome_array(outcome, joint.likelihood.data[outcome], ())})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": run.statistics, "observed_data": observed})


def target_of(joint: Joint[Kernel], data: Data) -> Target:
    """Return the target that NUTS samples for this model, with `data` from `pymc_model.numbers`.

    Building one takes as long as sampling it, so it is kept for other data of the same structure.
    """
    structure = (
        type(joint.likelihood),
        (joint.arguments, joint.derived, joint.density),
        tuple((name, value.shape) for name, value in data.items()),
        tuple((name, type(each.prior), each.bounds, each.guide) for name, each in joint.parameters.items()),
        tuple((dim, len(labels)) for dim, labels in joint.coords.items()),
    )
    if structure not in _targets:
        if len(_targets) >= _MOST_KEPT:
            del _targets[next(iter(_targets))]
        with np.errstate(all="ignore"), building_graphs():
            _targets[structure] = Target(joint)
    return _targets[structure]


def _dataset(variables: Mapping[str, Labelled], joint: Joint[Likelihood]) -> xr.Dataset:
    found = xr.Dataset(
        {name: (("chain", "draw", dim)[: value.ndim], value) for name, (value, dim) in variables.items()}
    )
    return found.assign_coords({dim: list(joint.coords.get(dim, range(size))) for dim, size in found.sizes.items()})


def add_predictive(joint: Joint[Likelihood], tree: xr.DataTree) -> None:
    """Add the group `posterior_predictive` to the tree, with one replicate of the outcome for each draw."""
    posterior, outcome = tree["posterior"].to_dataset(), joint.likelihood.outcome
    replicates = _outcome_array(outcome, predictive_draws(joint, posterior), ("chain", "draw"))
    tree["posterior_predictive"] = xr.Dataset({outcome: replicates}, {dim: posterior[dim] for dim in ("chain", "draw")})


def _outcome_array(name: str, values: np.ndarray, leading: tuple[str, ...]) -> xr.DataArray:
    dims = [f"{name}_dim_{axis}" for axis in range(values.ndim - len(leading))]
    return xr.DataArray(values.astype(np.int64), dims=[*leading, *dims])


def diagnose(posterior: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    """Return the largest R-hat and the least bulk effective size of any variable, and the number of divergences."""

    def each_variable(check: Callable[[xr.Dataset], xr.Dataset]) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"), without_numba():
            warnings.simplefilter("ignore")  # a count that never varies has no R-hat, and needs none
            return np.concatenate([np.ravel(value) for value in check(posterior).data_vars.values()])

    return Diagnostics(
        rhat_max=float(np.nanmax([1.0, *each_variable(az.rhat)])) if posterior.sizes["chain"] > 1 else math.nan,
        ess_bulk_min=float(np.nanmin([posterior.sizes["chain"] * posterior.sizes["draw"], *each_variable(az.ess)])),
        divergences=int(statistics["diverging"].sum()),
    )
