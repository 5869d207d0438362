"""NUTS draws from a PyMC model, and our own checks of them."""

import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from recapture.inference.parameters import Joint, Labelled
from recapture.inference.results import Diagnostics
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.sampling.predictive import predictive_draws
from recapture.inference.sampling.pymc_model import coordinates, numbers, reusable_model
from recapture.inference.sampling.stack import az, from_pyfunc, group, nutpie, pt, xr
from recapture.inference.sampling.tape import Tape

# Draws a chain and target acceptance rate. Default sampling moves to the next only if the checks fail.
_EFFORTS = ((2500, 0.9), (4000, 0.98), (8000, 0.997))
_DEAR_DRAWS = 1500
_MOST_KEPT = 32
# Numbers in a gradient. Below this, threads spend their time waiting for Python's lock; above, draws are dear.
_LARGE_FROM = 15_000
_programs: dict[Any, "_Program"] = {}


class _Program:
    """A PyMC model's log-density with its gradient, and its named quantities, for any data of one shape."""

    def __init__(self, joint: Joint) -> None:
        model = reusable_model(joint)
        shapes = {model.rvs_to_values[model[name]]: shape for name, shape in coordinates(joint).items()}
        free = {value: shape for value, shape in shapes.items() if value.name.endswith("_free")}
        picks = {value: shape for value, shape in shapes.items() if value not in free}
        log_density, *quantities = model.replace_rvs_by_values([*model.potentials, *model.deterministics])
        self.density = Tape(free, [log_density, *pt.grad(log_density, list(free))], model.data_vars)
        self.quantities = Tape(free | picks, quantities, model.data_vars)
        self.free, self.picks = (sum(map(math.prod, each.values())) for each in (free, picks))
        self.variables = [(v.name, v.dtype, model.named_vars_to_dims.get(v.name, ())) for v in model.deterministics]

    def for_nutpie(self, data: dict[str, np.ndarray]) -> Any:
        def density() -> Any:
            run = self.density.function(data)
            return lambda z: ((found := run(z))[0], found[1:])

        def start(seed: int) -> np.ndarray:
            return np.random.default_rng(seed).uniform(-1, 1, self.free)

        kept = [np.dtype(float)], [(self.free,)], ["z"]
        return from_pyfunc(self.free, density, lambda *_: lambda z: {"z": z}, *kept, make_initial_point_fn=start)

    def values(self, z: np.ndarray, data: dict[str, np.ndarray], rng: np.random.Generator) -> Mapping[str, Labelled]:
        """Each quantity's draws, with its dim."""
        # The variables that pick each count are independent of the rest, so they need no sampler.
        points = np.concatenate([z, rng.logistic(size=(*z.shape[:2], self.picks))], axis=-1)
        flat = np.array(list(map(self.quantities.function(data), points.reshape(-1, points.shape[-1]))))
        columns = np.split(flat, np.cumsum([math.prod(shape) for shape in self.quantities.shapes])[:-1], axis=1)
        return {
            name: Labelled(values.reshape(*z.shape[:2], *shape).astype(dtype), dims[0] if dims else None)
            for (name, dtype, dims), shape, values in zip(self.variables, self.quantities.shapes, columns)
        }


def _dataset(variables: Mapping[str, Labelled], joint: Joint) -> Any:
    found = xr.Dataset(
        {name: (("chain", "draw", dim)[: values.ndim], values) for name, (values, dim) in variables.items()}
    )
    return found.assign_coords({dim: list(joint.coords.get(dim, range(size))) for dim, size in found.sizes.items()})


def _program(joint: Joint, data: dict[str, np.ndarray]) -> _Program:
    structure = (
        type(joint.likelihood),
        (joint.arguments, joint.derived, joint.density),
        tuple((name, value.shape) for name, value in data.items()),
        tuple((name, type(p.prior), p.bounds, p.guide) for name, p in joint.parameters.items()),
        tuple((dim, len(labels)) for dim, labels in joint.coords.items()),
    )
    if structure not in _programs:
        if len(_programs) >= _MOST_KEPT:
            del _programs[next(iter(_programs))]
        with np.errstate(all="ignore"):
            _programs[structure] = _Program(joint)
    return _programs[structure]


def sample(
    joint: Joint,
    collapsed: Collapsed | None,
    seed: int,
    draws: int | None,
    tune: int,
    chains: int,
    progress: bool | None,
) -> Any:
    sampled = collapsed.joint if collapsed else joint
    data = numbers(sampled)
    program = _program(sampled, data)
    progress = sys.stderr.isatty() if progress is None else progress
    rng = np.random.default_rng(seed)
    large = program.density.size > _LARGE_FROM
    efforts = [(_DEAR_DRAWS, _EFFORTS[0][1]), *_EFFORTS[1:]] if large else _EFFORTS
    for length, target_accept in efforts if draws is None else [(draws, _EFFORTS[0][1])]:
        trace = _run(
            program.for_nutpie(data),
            progress,
            seed=seed,
            draws=length,
            tune=tune,
            chains=chains,
            cores=None if large else 1,
            target_accept=target_accept,
        )
        variables = program.values(group(trace, "posterior")["z"].values, data, rng)
        if collapsed:
            variables = collapsed.complete({name: values for name, (values, _) in variables.items()}, rng)
        posterior = _dataset(variables, joint)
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
    replicates = _outcome_array(joint, predictive_draws(joint, posterior), ("chain", "draw"))
    coords = {dim: posterior[dim] for dim in ("chain", "draw")}
    tree["posterior_predictive"] = xr.Dataset({joint.likelihood.outcome: replicates}, coords)


def _outcome_array(joint: Joint, values: np.ndarray, leading: tuple[str, ...]) -> Any:
    dims = [f"{joint.likelihood.outcome}_dim_{axis}" for axis in range(values.ndim - len(leading))]
    return xr.DataArray(values.astype(np.int64), dims=[*leading, *dims])


def diagnose(posterior: Any, statistics: Any) -> Diagnostics:
    def each_variable(check: Any) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a count that never varies has no R-hat, and needs none
            return np.concatenate([np.ravel(value) for value in check(posterior).data_vars.values()])

    return Diagnostics(
        rhat_max=float(np.nanmax([1.0, *each_variable(az.rhat)])) if posterior.sizes["chain"] > 1 else math.nan,
        ess_bulk_min=float(np.nanmin([posterior.sizes["chain"] * posterior.sizes["draw"], *each_variable(az.ess)])),
        divergences=int(statistics["diverging"].sum()),
    )
