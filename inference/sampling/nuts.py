"""The No-U-Turn sampler, run on a density: nutpie's, or PyMC's own if nutpie no longer takes a plain function."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.inference.parameters import Joint, Labelled
from recapture.inference.sampling.compiling import Compiled, program, split
from recapture.inference.sampling.pymc_model import coordinates, reusable_model
from recapture.inference.sampling.stack import group, pm, pt, xr
from recapture.inference.tape.translation import Tape
from recapture.likelihoods.base import Kernel

_STATISTICS = ["diverging", "energy", "step_size", "n_steps", "tree_depth", "lp"]  # by PyMC's names
_IN_NUTPIE = {"tree_depth": "depth", "lp": "logp"}
# In slots of the gradient's tape. Below this, threads would mostly wait for Python's lock; above it, draws are costly.
_LARGE_FROM = 15_000

Data = Mapping[str, np.ndarray]
ArrowTable = Any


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


def _from_tables(points: Sequence[ArrowTable], statistics: Sequence[ArrowTable], draws: int) -> Chains:
    """Return the run from nutpie's raw tables. Each chain has one of each kind, in which the kept draws come last."""
    import pyarrow  # nutpie's own dependency

    def column(tables: Sequence[ArrowTable], name: str) -> np.ndarray:
        kept = [pyarrow.array(each.column(name))[-draws:] for each in tables]
        return np.array([(each.flatten() if name == "z" else each).to_numpy(zero_copy_only=False) for each in kept])

    found = {name: (("chain", "draw"), column(statistics, _IN_NUTPIE.get(name, name))) for name in _STATISTICS}
    coords = {"chain": np.arange(len(points)), "draw": np.arange(draws)}
    return Chains(column(points, "z").reshape(len(points), draws, -1), xr.Dataset(found, coords), "nutpie NUTS")


class Target:
    """A PyMC model's log-density with its gradient, and its named quantities, for any data of one shape."""

    def __init__(self, joint: Joint[Kernel]) -> None:
        self.model = model = reusable_model(joint)
        shapes = {model.rvs_to_values[model[name]]: shape for name, shape in coordinates(joint).items()}
        self.free = {value: shape for value, shape in shapes.items() if value.name.endswith("_free")}
        self._picks = {value: shape for value, shape in shapes.items() if value not in self.free}
        log_density, *quantities = model.replace_rvs_by_values([*model.potentials, *model.deterministics])
        self.graph = [log_density, *pt.grad(log_density, list(self.free))]
        self.density: Tape | Compiled = program(self.free, self.graph, model.data_vars)
        self._quantities = program(self.free | self._picks, quantities, model.data_vars)

    @property
    def is_large(self) -> bool:
        """Whether the gradient is costly enough to warrant parallel chains and fewer draws."""
        return self.density.size > _LARGE_FROM

    def sample(self, data: Data, settings: Settings) -> Chains:
        """Run NUTS for these data by nutpie, or with a warning by PyMC if nutpie fails."""
        try:
            return self._by_nutpie(data, settings)
        except Exception as error:  # the part of nutpie that we use is not public, so it could fail in any way
            warnings.warn(f"nutpie failed ({error!r}), so PyMC's own sampler is used; it starts slowly", stacklevel=2)
            return self._by_pymc(data, settings)

    def quantities(self, points: np.ndarray, data: Data, rng: np.random.Generator) -> dict[str, Labelled]:
        """Return the parameters and derived quantities at the sampled `points`, each of shape (chains, draws, ...).

        The variables that pick each count are independent of the rest, so they are drawn here and need no sampler.
        """
        chains, draws, _ = points.shape
        picks = rng.logistic(size=(chains, draws, sum(map(math.prod, self._picks.values()))))
        flat = np.apply_along_axis(self._quantities.function(data), -1, np.concatenate([points, picks], axis=-1))
        dims = self.model.named_vars_to_dims
        return {
            variable.name: Labelled(values.astype(variable.dtype), *dims.get(variable.name, ()))
            for variable, values in zip(self.model.deterministics, split(flat, self._quantities.shapes))
        }

    def _for_nutpie(self, data: Data) -> object:
        """Return the density in nutpie's form, over one vector z. Each chain makes a copy, with its own memory."""
        from nutpie.compiled_pyfunc import from_pyfunc

        size = sum(map(math.prod, self.free.values()))

        def make_density() -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
            run = self.density.function(data)

            def density(z: np.ndarray) -> tuple[float, np.ndarray]:
                value_and_gradient = run(z)
                return value_and_gradient[0], value_and_gradient[1:]

            return density

        def make_recorder(*_: int) -> Callable[[np.ndarray], Data]:
            return lambda z: {"z": z}

        def start(seed: int) -> np.ndarray:
            return np.random.default_rng(seed).uniform(-1, 1, size)

        return from_pyfunc(
            size, make_density, make_recorder, [np.dtype(float)], [(size,)], ["z"], make_initial_point_fn=start
        )

    def _by_nutpie(self, data: Data, settings: Settings) -> Chains:
        import nutpie

        running = nutpie.sample(
            self._for_nutpie(data),
            seed=settings.seed,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            target_accept=settings.target_accept,
            progress_bar=settings.progress,
            cores=None if self.is_large else 1,
            return_raw_trace=True,  # its assembly of every statistic takes as long as our sampling
            blocking=False,  # or nutpie would answer Ctrl-C by returning the unfinished chains
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        points, statistics = trace.get_arrow_trace()
        return _from_tables(points, statistics, settings.draws)

    def _by_pymc(self, data: Data, settings: Settings) -> Chains:
        names = [value.name for value in self.free]
        pm.set_data({variable.name: data[variable.name] for variable in self.model.data_vars}, model=self.model)
        trace = pm.sample(
            model=self.model,
            random_seed=settings.seed,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            target_accept=settings.target_accept,
            progressbar=settings.progress,
            cores=1,
            nuts_sampler="pymc",
            var_names=names,
            compute_convergence_checks=False,
        )
        posterior = group(trace, "posterior")
        points = [posterior[name].values.reshape(settings.chains, settings.draws, -1) for name in names]
        return Chains(np.concatenate(points, axis=-1), group(trace, "sample_stats")[_STATISTICS], "PyMC NUTS")
