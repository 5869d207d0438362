"""The No-U-Turn sampler, run on a density: nutpie's, or PyMC's own if nutpie's interface has changed."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from recapture.inference.sampling.stack import group, pm, pt, without_compiling, xr
from recapture.inference.tape import machine
from recapture.likelihoods.arrays import Array

_STATISTICS = ["diverging", "energy", "step_size", "n_steps", "tree_depth", "lp"]  # by PyMC's names
_IN_NUTPIE = {"tree_depth": "depth", "lp": "logp"}
# In elements of the tape. Below this, threads that call Python mostly wait for its lock; above it, draws are costly.
_LARGE_FROM = 4_000
_KNOWN_NUTPIE = "0.16."  # in another version the C signatures might differ, which would raise no error
_MANY_STEPS = 500  # for each draw, of at most 1,023
_MANY_DIVERGENCES = 0.2  # of the draws

Data = Mapping[str, np.ndarray]
ValueAndGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]
ArrowTable = Any


class Density(NamedTuple):
    """What NUTS samples: a log-density over so many unbounded `coordinates`.

    `function` makes the function that gives it with its gradient; each thread needs its own. `size` is that of its
    tape. `start` draws a point at which the density is above 0. If the coordinates may be strongly correlated, the
    sampler learns that as it tunes. With a `packed` tape of the same function, nutpie need not call Python, and is
    about three times as fast.
    """

    function: Callable[[], ValueAndGradient]
    size: int
    coordinates: int
    start: Callable[[np.random.Generator], np.ndarray]
    is_correlated: bool = False
    packed: np.ndarray | None = None

    @property
    def is_large(self) -> bool:
        """Whether the gradient is costly enough to warrant fewer draws, and parallel chains even through Python."""
        return self.size > _LARGE_FROM


class Settings(NamedTuple):
    seed: int
    draws: int
    tune: int
    chains: int
    target_accept: float
    progress: bool


class Chains(NamedTuple):
    """A run of NUTS: its `points` in the free coordinates, shape (chains, draws, coordinates), and its statistics."""

    points: np.ndarray
    statistics: xr.Dataset
    sampler: str

    @property
    def is_crawling(self) -> bool:
        """Whether the draws take nearly the most steps that NUTS allows, so that a longer run would take very long."""
        return "n_steps" in self.statistics and float(self.statistics["n_steps"].mean()) > _MANY_STEPS

    @property
    def meets_an_edge(self) -> bool:
        """Whether so many draws diverge that the density must drop to 0 beside them, which no shorter step cures."""
        return float(self.statistics["diverging"].mean()) > _MANY_DIVERGENCES


def _from_tables(points: Sequence[ArrowTable], statistics: Sequence[ArrowTable], draws: int) -> Chains:
    """Return the run from nutpie's raw tables. Each chain has one of each kind, in which the kept draws come last."""
    import pyarrow  # nutpie's own dependency

    def column(tables: Sequence[ArrowTable], name: str) -> np.ndarray:
        kept = [pyarrow.array(each.column(name))[-draws:] for each in tables]
        return np.array([(each.flatten() if name == "z" else each).to_numpy(zero_copy_only=False) for each in kept])

    found = {name: (("chain", "draw"), column(statistics, _IN_NUTPIE.get(name, name))) for name in _STATISTICS}
    coords = {"chain": np.arange(len(points)), "draw": np.arange(draws)}
    return Chains(column(points, "z").reshape(len(points), draws, -1), xr.Dataset(found, coords), "nutpie NUTS")


def sample(density: Density, settings: Settings) -> Chains:
    """Run NUTS by nutpie, or with a warning by PyMC if nutpie fails."""
    try:
        return _by_nutpie(density, settings)
    except Exception as error:  # the part of nutpie that we use is not public, so it could fail in any way
        warnings.warn(f"nutpie failed ({error!r}), so PyMC's own sampler is used; it is slower", stacklevel=2)
        return _by_pymc(density, settings)


def _compiled_model(density: Density) -> object:
    """Return the density as nutpie holds a compiled PyMC model, whose only variable is the vector z."""
    from nutpie.compile_pymc import CompiledPyMCModel

    (gradient, keeper), size = machine.callbacks(), density.coordinates
    given = {
        "compiled_logp_func": gradient,
        "compiled_expand_func": keeper,
        "user_data": density.packed,
        "initial_point_func": lambda seed: density.start(np.random.default_rng(seed)),
        "_n_dim": size,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "dims": {"z": ("coordinate",)},
        "_coords": {"coordinate": [str(place) for place in range(size)]},
    }
    return CompiledPyMCModel(**{field.name: given.get(field.name) for field in fields(CompiledPyMCModel)})


def _python_model(density: Density) -> object:
    """Return the density as nutpie holds a Python function of one vector z."""
    from nutpie.compiled_pyfunc import from_pyfunc

    def make_recorder(*_: int) -> Callable[[np.ndarray], Data]:
        return lambda z: {"z": z}

    return from_pyfunc(
        density.coordinates,
        density.function,
        make_recorder,
        [np.dtype(float)],
        [(density.coordinates,)],
        ["z"],
        make_initial_point_fn=lambda seed: density.start(np.random.default_rng(seed)),
    )


def _by_nutpie(density: Density, settings: Settings) -> Chains:
    import nutpie

    is_compiled = density.packed is not None and nutpie.__version__.startswith(_KNOWN_NUTPIE)
    running = nutpie.sample(
        _compiled_model(density) if is_compiled else _python_model(density),
        seed=settings.seed,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        progress_bar=settings.progress,
        cores=None if is_compiled or density.is_large else 1,
        return_raw_trace=True,  # its assembly of every statistic takes as long as our sampling
        blocking=False,  # or nutpie would answer Ctrl-C by returning the unfinished chains
        **(_low_rank_option(nutpie.sample) if density.is_correlated else {}),
    )
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    points, statistics = trace.get_arrow_trace()
    return _from_tables(points, statistics, settings.draws)


def _low_rank_option(sample: Callable[..., object]) -> dict[str, object]:
    """Return the option that lets the mass matrix follow the strongest correlations, by this nutpie's name."""
    is_renamed = "adaptation" in inspect.signature(sample).parameters
    return {"adaptation": "low_rank"} if is_renamed else {"low_rank_modified_mass_matrix": True}


class _OnTape(Op):
    """The log-density and its gradient as a PyTensor operation, for PyMC's own sampler."""

    itypes: ClassVar = [pt.dvector]
    otypes: ClassVar = [pt.dscalar, pt.dvector]

    def __init__(self, function: ValueAndGradient) -> None:
        self._function = function

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Array]]) -> None:
        outputs[0][0], outputs[1][0] = map(np.asarray, self._function(np.array(inputs[0])))

    def grad(self, inputs: Sequence[Array], output_gradients: Sequence[Array]) -> list[Array]:
        return [output_gradients[0] * self(*inputs)[1]]


def _by_pymc(density: Density, settings: Settings) -> Chains:
    rng = np.random.default_rng(settings.seed)
    with pm.Model(model=None), without_compiling():
        pm.Potential("log_density", _OnTape(density.function())(pm.Flat("z", shape=density.coordinates))[0])
        trace = pm.sample(
            random_seed=settings.seed,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            target_accept=settings.target_accept,
            progressbar=settings.progress,
            cores=1,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{"z": density.start(rng)} for _ in range(settings.chains)],
            compute_convergence_checks=False,
        )
    return Chains(group(trace, "posterior")["z"].values, group(trace, "sample_stats")[_STATISTICS], "PyMC NUTS")
