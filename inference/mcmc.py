"""NUTS draws from a PyMC model, and our own checks of them."""

import math
import sys
import warnings
from typing import Any

import numpy as np

from recapture.inference.parameters import Joint
from recapture.inference.predictive import predictive_draws
from recapture.inference.pymc_model import numbers, reusable_model
from recapture.inference.results import Diagnostics
from recapture.inference.stack import az, group, nutpie, replaceable_data, without_c_compiler, xr

# Draws a chain and target acceptance rate. Default sampling moves to the next only if the checks fail.
_EFFORTS = ((2500, 0.9), (4000, 0.98), (8000, 0.997))
_MOST_COMPILED = 32
_compiled: dict[Any, Any] = {}


def _compile(joint: Joint) -> Any:
    data = numbers(joint)
    structure = (
        type(joint.likelihood),
        joint.log_density,
        tuple((name, value.shape) for name, value in data.items()),
        tuple((name, type(p.prior), p.bounds, p.guide) for name, p in joint.parameters.items()),
        tuple((dim, len(labels)) for dim, labels in joint.coords.items()),
    )
    if structure not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        with without_c_compiler():
            model = reusable_model(joint)
            names = [variable.name for variable in model.deterministics]
            _compiled[structure] = nutpie.compile_pymc_model(model, var_names=names), names
    compiled, names = _compiled[structure]
    return compiled.with_data(**{name: data[name] for name in replaceable_data(compiled)}), names


def sample(joint: Joint, seed: int, draws: int | None, tune: int, chains: int, progress: bool | None) -> Any:
    compiled, names = _compile(joint)
    progress = sys.stderr.isatty() if progress is None else progress
    for length, target_accept in _EFFORTS if draws is None else [(draws, _EFFORTS[0][1])]:
        trace = _run(compiled, progress, seed=seed, draws=length, tune=tune, chains=chains, target_accept=target_accept)
        posterior = group(trace, "posterior")[names]
        posterior = posterior.assign_coords(
            {dim: list(joint.coords[dim]) for dim in joint.coords if dim in posterior.dims}
        )
        statistics = group(trace, "sample_stats")[["diverging", "energy", "step_size", "n_steps", "depth", "logp"]]
        statistics = statistics.rename(depth="tree_depth", logp="lp")  # PyMC's names
        health = diagnose(posterior, statistics)
        if health.converged:
            break
    posterior.attrs = {"sampler": "nutpie NUTS", "seed": seed, "tuning_steps": tune, "target_accept": target_accept}
    posterior.attrs |= vars(health)
    statistics.attrs = {}
    outcome = joint.likelihood.outcome
    observed = xr.Dataset({outcome: _outcome_array(joint, getattr(joint.likelihood, outcome), ())})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics, "observed_data": observed})


def _run(compiled: Any, progress: bool, **settings: Any) -> Any:
    # Not blocking, because nutpie would otherwise answer Ctrl-C by returning the unfinished chains.
    running = nutpie.sample(compiled, blocking=False, save_warmup=False, progress_bar=progress, **settings)
    try:
        return running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise


def add_predictive(joint: Joint, tree: Any) -> None:
    posterior = tree["posterior"].to_dataset()
    replicates = _outcome_array(joint, predictive_draws(joint, posterior, posterior.attrs["seed"]), ("chain", "draw"))
    coords = {dim: posterior[dim] for dim in ("chain", "draw")}
    tree["posterior_predictive"] = xr.Dataset({joint.likelihood.outcome: replicates}, coords)


def _outcome_array(joint: Joint, values: np.ndarray, leading: tuple[str, ...]) -> Any:
    dims = [f"{joint.likelihood.outcome}_dim_{axis}" for axis in range(values.ndim - len(leading))]
    return xr.DataArray(values.astype(np.int64), dims=[*leading, *dims])


def diagnose(posterior: Any, statistics: Any) -> Diagnostics:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a count that never varies has no R-hat, and needs none
        rhat, ess = (
            np.concatenate([np.ravel(value) for value in check(posterior).data_vars.values()])
            for check in (az.rhat, az.ess)
        )
    single = posterior.sizes["chain"] < 2
    return Diagnostics(
        rhat_max=math.nan if single else float(np.max(rhat[~np.isnan(rhat)], initial=1.0)),
        ess_bulk_min=float(np.min(ess[~np.isnan(ess)], initial=posterior.sizes["chain"] * posterior.sizes["draw"])),
        divergences=int(statistics["diverging"].sum()),
    )
