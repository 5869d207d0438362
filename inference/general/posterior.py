"""Draws from the posterior of any PyMC model, with whole counts."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from recapture.inference.general import labels, structure, thinning
from recapture.inference.general.graphs import Graphs
from recapture.inference.general.smoothing import MOST_TOGETHER, Smoothed
from recapture.inference.general.support import LARGEST_COUNT, Support
from recapture.inference.results import Run
from recapture.inference.sampling import mcmc, nuts
from recapture.inference.sampling.count_slice import CountSlice
from recapture.inference.sampling.nuts import Chains, Settings
from recapture.inference.sampling.stack import building_graphs, xr
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array
from recapture.surveys.errors import InputError

_TRIAL_RUN = Settings(seed=0, draws=100, tune=150, chains=2, target_accept=0.8, progress=False)
_FIRST_RUN = mcmc.Effort(draws=1000, target_accept=0.9)
_ESCAPED = LARGEST_COUNT / 100  # no population, nor any coefficient, is so large
_VANISHED = 1e-80
_MOST_ESCAPED = 0.01  # of the draws
_POINTS_TRIED = 20  # draws at which the bounds of the counts are checked
_FEW_FOR_SLICES = 20  # unknowns, with which `CountSlice` is quick enough to be tried unasked
_MOST_FOR_SLICES = 120  # unknowns; the cost of `CountSlice` grows as their square


class StatementSampler:
    """The posterior of the model in `graphs`, under its data as they now stand. `start` is a possible point.

    NUTS samples it, unless many counts depend on one another, their bounds move with other unknowns, or the density
    drops to 0 beside the draws. `CountSlice` then does, which is slower.
    """

    def __init__(self, graphs: Graphs) -> None:
        self.graphs = graphs
        self._terms = {**graphs.likelihood, **graphs.priors}
        self.support = Support(graphs, self._terms, graphs.start)
        self.start = self.support.possible_start(graphs.start)
        self.bounds = self.support.bounds(self.start[None])
        self.uses_slices = self.support.rank.max(initial=0) >= MOST_TOGETHER
        self._points: np.ndarray = np.zeros(0)  # of the latest run
        self._values: np.ndarray = np.zeros(0)  # the same, followed by the counts that were summed out

    @cached_property
    def _smoothed(self) -> Smoothed:
        return Smoothed(self.graphs, list(self._terms.values()), self.support, self.bounds, self.start)

    def sample(self, run: Run, shortcut: Callable[[Settings], Chains | None] = lambda _: None) -> xr.DataTree:
        """Return the groups `posterior`, `sample_stats` and `observed_data`.

        A `shortcut` is a quicker sampler of a model that has no counts. It may decline, by returning None.
        """
        usual = self._sampler()
        groups = mcmc.until_converged(lambda each: shortcut(each) or usual(each), self._posterior_at, run, _FIRST_RUN)
        points = self._points.reshape(-1, len(self.start))
        if self._may_use_slices and Chains(points, groups["sample_stats"], "").meets_an_edge:
            self.uses_slices = True  # which need no gradient, and so can follow an edge
            return self.sample(run)
        exceeding = self.support.exceeding(self.bounds, points[:: max(len(points) // _POINTS_TRIED, 1)])
        if len(exceeding) and not self.uses_slices:
            # The bounds of the counts move with other unknowns, so no fixed ones serve. The slices need none.
            self.uses_slices = True
            return self.sample(run)
        model, observed = self.graphs.model, xr.Dataset()
        for name, values in self.graphs.observed.items():
            observed[name] = xr.DataArray(values, labels.axes_of(model, name, values.shape))
        return xr.DataTree.from_dict(groups | {"observed_data": observed})

    @property
    def _may_use_slices(self) -> bool:
        return not self.uses_slices and not self.graphs.summed_out and len(self.start) <= _FEW_FOR_SLICES

    @cached_property
    def is_proper(self) -> bool:
        """Whether the posterior seems proper. Under improper priors, a short run must not drift away without limit."""
        if not any(map(structure.may_be_improper, self.graphs.model.free_RVs)):
            return True
        chains = self._sampler()(_TRIAL_RUN)
        return not chains.is_crawling and not self.escaping(self._posterior_at(chains.points, np.random.default_rng(0)))

    def escaping(self, posterior: xr.Dataset) -> list[str]:
        """Return the variables with improper priors whose draws run off towards infinity or 0."""
        found = []
        for variable in filter(structure.may_be_improper, self.graphs.model.free_RVs):
            size = np.abs(posterior[variable.name].values)
            has_escaped = (size > _ESCAPED) | ((size < _VANISHED) & (size.dtype.kind == "f"))
            if has_escaped.mean(axis=(0, 1)).max() > _MOST_ESCAPED:
                found.append(variable.name)
        return found

    def _sampler(self) -> Callable[[Settings], Chains]:
        return self._by_slices if self.uses_slices else partial(nuts.sample, self._smoothed.density)

    def _by_slices(self, settings: Settings) -> Chains:
        """Run `CountSlice` on all the unknowns together."""
        graphs = self.graphs
        if len(self.start) > _MOST_FOR_SLICES or graphs.summed_out:
            names = ", ".join(each.variable.name for each in graphs.unknowns if each.is_count)
            raise InputError(
                f"this model has whole numbers that depend on one another ({names}), and too many other unknowns to "
                f"sample with them; the limit is {_MOST_FOR_SLICES} in all. Sum those out, or make them continuous"
            )
        start = {each.value.name: self.start[each.places].astype(each.value.dtype) for each in graphs.unknowns}
        step = CountSlice(model=graphs.model, initial_point=start)
        points = np.empty((settings.chains, settings.draws, len(self.start)))
        for chain, rng in enumerate(np.random.default_rng(settings.seed).spawn(settings.chains)):
            step.set_rng(rng)
            point: dict[str, np.ndarray] = start
            for draw in range(-settings.tune, settings.draws):
                step.tune = draw < 0
                point = dict(step.step(point)[0])
                if draw >= 0:
                    points[chain, draw] = np.concatenate([np.ravel(point[name]) for name in start])
        never = (("chain", "draw"), np.zeros(points.shape[:2], dtype=bool))
        return Chains(points, xr.Dataset({"diverging": never}), "CountSlice")

    def _posterior_at(self, z: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
        """Return every quantity at the sampled coordinates, after drawing the counts that were summed out."""
        graphs, model = self.graphs, self.graphs.model
        self._points = self._values = z if self.uses_slices else self._smoothed.points(z, rng)
        for each in graphs.summed_out:
            laws = [each.seen, each.scale, *([] if each.shape is None else [each.shape])]
            tape = graphs.tape(laws, self.start)
            seen, scale, *shape = split(tape.runner()(self._points), tape.shapes)
            count = seen + thinning.draw_unseen(rng, shape[0] if shape else None, scale)
            self._values = np.concatenate([self._values, count.reshape(*z.shape[:2], -1)], axis=-1)

        posterior = xr.Dataset(coords={"chain": np.arange(z.shape[0]), "draw": np.arange(z.shape[1])})
        for (name, graph), values in zip(graphs.quantities.items(), self.at_draws(list(graphs.quantities.values()))):
            axes = labels.axes_of(model, name, values.shape[2:])
            attrs = {labels.REPORTED_AS: stem} if (stem := labels.stem_of(model, name)) != name else {}
            kind = np.float64 if graph.dtype.startswith("float") else np.int64
            posterior[name] = xr.DataArray(values.astype(kind), axes, ("chain", "draw", *axes), attrs=attrs)
        return posterior

    def at_draws(self, graphs: Sequence[Array], most: int | None = None) -> list[np.ndarray]:
        """Return the value of each graph at the latest draws, shape (chains, draws, ...).

        With `most`, only so many are taken, evenly spaced, and the shape is (most, ...).
        """
        values = self._values
        if most:
            values = values.reshape(-1, values.shape[-1])
            values = values[np.linspace(0, len(values) - 1, most).astype(int)]
        inputs = self.graphs.inputs | {each.count: self.graphs.shapes[each.count] for each in self.graphs.summed_out}
        with building_graphs(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "slow-operation")  # once for each draw is not slow
            tape = Tape(inputs, graphs, example=values.reshape(-1, values.shape[-1])[0])
        return split(tape.runner()(values), tape.shapes)
