"""Sampling by NUTS, which is repeated with more effort until the draws pass the checks of convergence."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Joint, Labelled
from recapture.inference.results import Diagnostics, Run
from recapture.inference.sampling import nuts
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.sampling.nuts import Chains, Settings
from recapture.inference.sampling.predictive import predictive_draws
from recapture.inference.sampling.pymc_model import numbers
from recapture.inference.sampling.stack import az, without_numba, xr
from recapture.inference.sampling.target import target_of
from recapture.likelihoods.base import Likelihood


class Effort(NamedTuple):
    draws: int  # in each chain
    target_accept: float


_USUAL = Effort(2500, 0.9)
_IF_LARGE = Effort(1500, 0.9)
_IF_CHECKS_FAIL = (Effort(4000, 0.98), Effort(8000, 0.997))
_HOPELESS_RHAT = 1.5  # chains that disagree so much are not brought together by more draws


def until_converged(
    sampler: Callable[[Settings], Chains],
    posterior_at: Callable[[np.ndarray, np.random.Generator], xr.Dataset],
    run: Run,
    first: Effort,
) -> dict[str, xr.Dataset]:
    """Return the groups `posterior` and `sample_stats`. `posterior_at` turns the sampled points into variables.

    If `run.draws` is None and the `first` run has not converged, it is repeated, up to twice, with more draws and
    shorter steps. The last run is returned, with its diagnostics in the posterior's attributes.
    """
    progress = sys.stderr.isatty() if run.progress is None else run.progress
    rng = np.random.default_rng(run.seed)
    # One chain has no R-hat, so it could never pass.
    may_repeat = run.draws is None and run.chains > 1
    for effort in (first._replace(draws=run.draws or first.draws), *(_IF_CHECKS_FAIL if may_repeat else ())):
        settings = Settings(run.seed, effort.draws, run.tune, run.chains, effort.target_accept, progress)
        chains = sampler(settings)
        posterior = posterior_at(chains.points, rng)
        diagnostics = diagnose(posterior, chains.statistics)
        is_hopeless = diagnostics.rhat_max > _HOPELESS_RHAT or chains.is_crawling or chains.meets_an_edge
        if diagnostics.converged or is_hopeless:
            break
    about = {
        "sampler": chains.sampler,
        "seed": run.seed,
        "tuning_steps": run.tune,
        "target_accept": effort.target_accept,
    }
    posterior.attrs, chains.statistics.attrs = about | vars(diagnostics), {}
    return {"posterior": posterior, "sample_stats": chains.statistics}


def sample(joint: Joint[Likelihood], collapsed: Collapsed | None, run: Run) -> xr.DataTree:
    """Return draws from a solver's joint model, with the groups `posterior`, `sample_stats` and `observed_data`.

    If there is a `collapsed` model, that is sampled in place of the `joint`, and its draws are then completed.
    """
    sampled = collapsed.joint if collapsed else joint
    data = numbers(sampled)
    target = target_of(sampled, data)

    def posterior_at(points: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
        variables: Mapping[str, Labelled] = target.quantities(points, data, rng)
        if collapsed:
            variables = collapsed.complete({name: each.value for name, each in variables.items()}, rng)
        return _dataset(variables, joint)

    outcome = joint.likelihood.outcome
    observed = xr.Dataset({outcome: _outcome_array(outcome, joint.likelihood.data[outcome], ())})
    density = target.density(data)
    groups = until_converged(
        partial(nuts.sample, density), posterior_at, run, _IF_LARGE if density.is_large else _USUAL
    )
    return xr.DataTree.from_dict(groups | {"observed_data": observed})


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
