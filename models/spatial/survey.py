"""A spatial survey on one mask, with its formulas learnt. It is the `Regression` that `SpatialSolver` fits."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.regression.contract import ByParameter, Reported, RowLabel
from recapture.inference.regression.fitted import FittedCells, fitted_cells
from recapture.inference.regression.predictor import LOG, LOGIT, Modelled, Predictor
from recapture.inference.regression.stating import add_predictors, reported_of
from recapture.inference.results import Replicates
from recapture.inference.statement import PriorMaker, PyMCModel, numbered, written_as
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array, joined, log, times_matrix
from recapture.likelihoods.spatial.trapping import CURVES, SeenAnimals, SpatialValues, StateSpace, Trapping
from recapture.models.spatial import replicates, variables
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import Formula, citing
from recapture.surveys.formulas.variables import Combinations, Frame, VariableTable
from recapture.surveys.spatial.captures import SpatialCaptures
from recapture.surveys.spatial.masks import Mask, nearest

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

    from recapture.likelihoods.spatial.likelihood import SpatialLikelihood

DENSITY, CAPTURE, SIGMA = "density", "capture", "sigma"
FULL, CONDITIONAL = "full", "conditional"
# Densities span many powers of ten, and so do ranges and units of effort. So the priors on the intercepts are vague.
_DENSITY = Modelled(DENSITY, DENSITY, LOG, centre=0.0, spread=10.0, effect_spread=1.5)
_G0 = Modelled(CAPTURE, "g0", LOGIT, centre=-2.0, spread=2.5, effect_spread=1.5)
_LAMBDA0 = Modelled(CAPTURE, "lambda0", LOG, centre=-2.0, spread=5.0, effect_spread=1.5)
_SIGMA = Modelled(SIGMA, SIGMA, LOG, centre=5.0, spread=4.0, effect_spread=0.7)
_MOST_LISTED = 3 * 10**7  # animals times occasions times traps, in the statement


class SpatialForm(NamedTuple):
    """The text of each parameter's formula, the kind of trap, the curve, and any `likelihood` that the user chose."""

    formulas: Mapping[str, str]
    detector: str
    curve: str
    likelihood: str | None
    of_occasions: Frame


def space_of(captures: SpatialCaptures, mask: Mask) -> np.ndarray:
    """Return the area of each cell in each session. A session uses the cells within the mask's reach of its traps."""
    traps, in_use = captures.traps, captures.traps.in_use
    if (in_use == in_use[0]).all():
        return np.tile(mask.area, (captures.sessions, 1))
    reach = nearest(mask.places, traps.places_in_use)[0].max()
    return np.array([mask.area * (nearest(mask.places, traps.places[own])[0] <= reach) for own in in_use])


class SpatialSurvey:
    """The `captures` under a `form` of the model, summed over a `mask`.

    With a covariate of animals the likelihood `is_conditional` on their being seen, and density is then no parameter.
    """

    seen: np.ndarray | None = None
    c_hat = 1.0
    can_replicate = True

    def __init__(self, captures: SpatialCaptures, form: SpatialForm, mask: Mask) -> None:
        self.captures, self.form, self.mask, self.area = captures, form, mask, space_of(captures, mask)
        self._of_detection = variables.of_detection(captures, form.of_occasions)
        self._of_density = variables.of_density(captures, mask, form.of_occasions)
        self.formulas = {name: self._parsed(name, text) for name, text in form.formulas.items()}
        names = [*self.formulas[CAPTURE].names, *self.formulas[SIGMA].names]
        self.kind = variables.kinds_of(self._of_detection, names, captures.animals)
        self.is_conditional = self._is_conditional([name for name in names if self._of_detection[name].of == "animal"])
        self.method = "conditional-mle" if self.is_conditional else "mle"
        of_detection = [_LAMBDA0 if CURVES[form.curve].is_of_hazard else _G0, _SIGMA]
        self.predictors: dict[str, Predictor] = {}
        for each in of_detection if self.is_conditional else [_DENSITY, *of_detection]:
            with citing(each.name, form.formulas[each.name]):
                formula = self.formulas[each.name]
                self.predictors[each.name] = Predictor.of(
                    each, formula, self.table_with(each.name, formula.names, self.kind)
                )

    def _parsed(self, name: str, text: str) -> Formula:
        own, others = (self._of_density, self._of_detection) if name == DENSITY else (self._of_detection, {})
        with citing(name, text):
            return Formula.of(text, partial(variables.name_among, own, others))

    def _is_conditional(self, of_animals: Sequence[str]) -> bool:
        if of_animals and self.form.likelihood == FULL:
            raise InputError(
                f"{of_animals[0]} is not known for the animals never seen, so the likelihood cannot be full"
            )
        is_conditional = bool(of_animals) or self.form.likelihood == CONDITIONAL
        if is_conditional and self.formulas[DENSITY].text.replace(" ", "") not in ("~1", "~session", "~time"):
            why = f"{of_animals[0]} is a covariate of animals, so the" if of_animals else "here the"
            raise InputError(f"{why} likelihood is conditional. That gives each session its density, with no formula")
        return is_conditional

    def table_with(self, parameter: str, names: Collection[str], kind: np.ndarray | None = None) -> VariableTable:
        """Return a parameter's table of these variables. By default, they alone tell the kinds of animal apart."""
        if parameter == DENSITY:
            return variables.density_table(self._of_density, names, self.area > 0)
        kind = variables.kinds_of(self._of_detection, names, self.captures.animals) if kind is None else kind
        return variables.detection_table(self.captures, self._of_detection, names, kind)

    def uses(self, parameter: str, *names: str) -> bool:
        return parameter in self.predictors and bool(set(names) & set(self.formulas[parameter].names))

    def varies_by(self, parameter: str, *kinds: str) -> bool:
        """Say whether a parameter's formula has a variable of any of these kinds, such as "cell" or "occasion"."""
        predictor = self.predictors.get(parameter)
        return bool(predictor and any(predictor.table.variables[name].of in kinds for name in predictor.names))

    def default_priors(self) -> Priors:
        return {name: prior for each in self.predictors.values() for name, prior in each.default_priors().items()}

    # The likelihood

    @cached_property
    def combinations(self) -> dict[str, Combinations]:
        """The combinations of its variables at which each parameter has a value of its own."""
        return {name: each.table.combinations(each.names) for name, each in self.predictors.items()}

    @cached_property
    def trapping(self) -> Trapping:
        traps, (capture, sigma) = self.captures.traps, (self.combinations[name].row_of for name in (CAPTURE, SIGMA))
        return Trapping(traps.places, traps.effort, self.form.detector, CURVES[self.form.curve], capture, sigma)

    @cached_property
    def space(self) -> StateSpace:
        density_of = np.zeros((1, 1), dtype=int) if self.is_conditional else self.combinations[DENSITY].row_of
        return StateSpace(self.mask.places, self.mask.spacing, self.area, density_of)

    @cached_property
    def animals(self) -> SeenAnimals:
        return SeenAnimals(self.kind, self.captures.session, self.captures.last)

    @cached_property
    def likelihood(self) -> SpatialLikelihood:
        from recapture.likelihoods.spatial.likelihood import SpatialLikelihood  # which imports Numba

        return SpatialLikelihood.of(self.trapping, self.animals, self.captures.detections, self.space)

    @cached_property
    def in_strata(self) -> np.ndarray:
        """The animals seen in each stratum, under its session, shape (strata, sessions)."""
        _, session, stratum = self.animals.strata(self.trapping)
        return np.bincount(stratum, minlength=len(session))[:, None] * np.eye(self.captures.sessions)[session]

    def values(self, unknowns: ByParameter) -> SpatialValues:
        """Return the values of the parameters, as numbers or as PyMC variables."""
        found = {DENSITY: np.ones(1)}
        for name, each in self.predictors.items():
            frame, weights, _ = self.combinations[name]
            found[name] = each.parameter.link.inverse(each.at(frame, len(weights), unknowns[name]))
        return SpatialValues(**found)

    def log_likelihood(self, log_histories: Array, expected_seen: Array) -> Array:
        """Return the sum of log I less Lambda; or if it is conditional, the sum of log(I / Lambda)."""
        seen = self.in_strata.sum(axis=1)
        return log_histories.sum() - (seen * log(expected_seen) if self.is_conditional else expected_seen).sum()

    def log_cells(self, unknowns: ByParameter, interior: ByParameter) -> np.ndarray:
        found = self.likelihood.at(self.values(unknowns))
        if self.is_conditional:
            return found.log_histories - np.log(found.expected_seen)[self.likelihood.strata[2]]
        return np.append(found.log_histories, np.log(found.expected_seen))

    # For a comparison

    @property
    def options(self) -> dict[str, str]:
        return {"curve": self.form.curve}

    @property
    def sample_size(self) -> int:
        """That of AICc: the animals seen, as in secr."""
        return self.captures.animals

    @property
    def times(self) -> np.ndarray:
        return variables.session_times(self.captures)

    def pointwise(self, unknowns: ByParameter) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-probability of each animal's history, given that it was seen, and a 1 for each."""
        found = self.likelihood.at(self.values(unknowns))
        seen = found.expected_seen[self.likelihood.strata[2]] if self.is_conditional else found.expected_seen.sum()
        return found.log_histories - np.log(seen), np.ones(self.captures.animals)

    # What follows from the parameters

    @property
    def has_sessions(self) -> bool:
        return self.captures.sessions > 1

    @property
    def has_one_density(self) -> bool:
        """Whether density is one parameter, the same in every cell and session."""
        return not (self.is_conditional or self.predictors[DENSITY].names)

    @property
    def has_trend(self) -> bool:
        """Whether density changes over sessions that are times. Sessions that only have names may be places."""
        return self.uses(DENSITY, "Time") or (self.varies_by(DENSITY, "occasion") and self.captures.are_in_order)

    @property
    def main(self) -> str:
        return DENSITY if self.has_one_density or not self.has_sessions else self.latest_density

    @property
    def latest_density(self) -> str:
        return f"{DENSITY}[{np.flatnonzero(self._has_estimate)[-1] + 1}]"

    @property
    def _has_estimate(self) -> np.ndarray:
        return (self.captures.by_session > 0) | (not self.is_conditional)

    @cached_property
    def _area_at_values(self) -> np.ndarray:
        """The hectares that have each value of density, shape (values, sessions)."""
        density_of = np.broadcast_to(self.space.density_of, self.area.shape)
        return np.transpose([np.bincount(*each, density_of.max() + 1) for each in zip(density_of, self.area)])

    def derived(self, density: Array, expected_seen: Array) -> dict[str, Array]:
        """Return the variables of `derived_rows`, by name. Only a conditional likelihood needs `expected_seen`."""
        area = self.area.sum(axis=1)
        if self.is_conditional:  # each animal seen stands for 1 / Lambda on a hectare
            chance = expected_seen / area[self.likelihood.strata[1]]
            found = {
                "expected_mean_density": times_matrix(1 / expected_seen, self.in_strata),
                "mean_density_variance": times_matrix(1 / expected_seen**2, self.in_strata),
                "N_variance": times_matrix((1 - chance) / chance**2, self.in_strata),
            }
            return found | {"expected_N": found["expected_mean_density"] * area}
        found = {"expected_N": times_matrix(density, self._area_at_values)}
        found["mean_density"] = found["expected_N"] / area
        if self.has_trend:
            span = np.ptp(variables.session_times(self.captures))
            found[MEAN_GROWTH] = (found["mean_density"][-1:] / found["mean_density"][:1]) ** (1 / span)
        return found

    def _labels(self, stem: str, least: np.ndarray | None = None) -> list[RowLabel | None]:
        names = [f"{stem}[{t}]" for t in numbered(self.captures.sessions)] if self.has_sessions else [stem]
        labels = [RowLabel(name, None, 0.0 if least is None else float(least[t])) for t, name in enumerate(names)]
        return [label if has else None for label, has in zip(labels, self._has_estimate)]

    def derived_rows(self) -> Iterator[Reported]:
        """Yield the rows of each session's mean density and N over the mask, and of any trend."""
        if self.is_conditional:
            yield Reported("expected_mean_density", self._labels(DENSITY), "positive", "mean_density_variance")
            yield Reported("expected_N", self._labels("N", self.captures.by_session), "size", "N_variance")
            return
        if self.has_sessions or not self.has_one_density:
            yield Reported("mean_density", self._labels(DENSITY), "positive")
        yield Reported("expected_N", self._labels("N"), "size")
        if self.has_trend:
            yield Reported(MEAN_GROWTH, [RowLabel(MEAN_GROWTH)], "positive")

    @cached_property
    def fitted(self) -> dict[str, FittedCells]:
        """The cells at which each parameter has rows. A density that differs only by session has its mean's."""
        found = {name: fitted_cells(each.table, each.names) for name, each in self.predictors.items()}
        is_by_session = self.varies_by(DENSITY, "occasion") and not self.varies_by(DENSITY, "cell")
        return found | {DENSITY: FittedCells({}, [])} if is_by_session else found

    @cached_property
    def reported(self) -> Sequence[Reported]:
        """The rows: those of density, then of N and any trend, and then the other fitted values and coefficients."""
        of_predictors = list(reported_of(self.predictors, self.fitted))
        first = int(self.has_one_density)
        return [*of_predictors[:first], *self.derived_rows(), *of_predictors[first:]]

    @property
    def drawn(self) -> Sequence[Reported]:
        return [] if self.is_conditional else [Reported("N", self._labels("N"), "size")]

    def level_for(self, name: str, level: float) -> float:
        return level

    def drawn_sizes(self, posterior: Dataset, rng: np.random.Generator) -> Mapping[str, DataArray]:
        """Draw the animals really on the mask: those seen, and a Poisson number that were not."""
        if self.is_conditional:
            return {}
        unseen = (posterior["expected_N"] - posterior["expected_seen"]).clip(0, 1e15)
        return {"N": unseen.copy(data=self.captures.by_session + rng.poisson(unseen.values))}

    # The statement

    def statement(self, prior: PriorMaker) -> PyMCModel:
        """Return the PyMC model: the parameters, the number of animals seen, and their detections given that."""
        import pymc as pm

        from recapture.likelihoods.distributions import spatial

        counts, dims = self._counts(), ("animal", "occasion", "trap")
        with self._empty_model() as model:
            model.add_coords(dict(zip(dims, map(numbered, counts.shape))))
            values, expected_seen = self._add_parameters(prior)
            if not self.is_conditional:
                pm.Poisson("animals_seen", expected_seen, observed=self.captures.by_session, dims="session")
            arrangement = spatial.Arrangement(self.trapping, self.animals, self.space)
            spatial.ArrangedHistories("detections", arrangement, values, observed=counts, dims=dims)
            self._add_derived(values, expected_seen)
        return model

    def compact_statement(self, prior: PriorMaker) -> PyMCModel:
        """Return the same model with its likelihood as one potential, which does not list the zeros in the data."""
        import pymc as pm

        from recapture.likelihoods.distributions import spatial

        with self._empty_model() as model:
            values, expected_seen = self._add_parameters(prior)
            pm.Potential("detections", self.log_likelihood(*spatial.terms(self.likelihood, values)))
            self._add_derived(values, expected_seen)
        return model

    def _empty_model(self) -> PyMCModel:
        import pymc as pm

        return pm.Model(coords={"session": numbered(self.captures.sessions)}, model=None)

    def _add_parameters(self, prior: PriorMaker) -> tuple[SpatialValues, Array]:
        """Add the predictors to the open model, and return their values and Lambda, each with the text that prints."""
        import pymc as pm

        from recapture.likelihoods.distributions import spatial

        values = self.values(add_predictors(self.predictors, self.fitted, prior))
        height = self.predictors[CAPTURE].parameter.fitted_as
        density = "1" if self.is_conditional else DENSITY
        values = SpatialValues(
            written_as(joined(values.capture).copy(), height),
            written_as(joined(values.sigma).copy(), SIGMA),
            written_as(spatial.as_float(joined(values.density)).copy(), density),
        )
        expected_seen = spatial.terms(self.likelihood, values, has_histories=False)[1]
        expected_seen = written_as(expected_seen, f"sum(area * {density} * p_seen({height}, sigma))")
        if not self.is_conditional:
            expected_seen = pm.Deterministic("expected_seen", expected_seen, dims="session")
        return values, expected_seen

    def _add_derived(self, values: SpatialValues, expected_seen: Array) -> None:
        import pymc as pm

        wanted = {name for each in self.derived_rows() for name in (each.variable, each.variance)}
        for name, each in self.derived(values.density, expected_seen).items():
            if name == MEAN_GROWTH:
                pm.Deterministic(name, each[0])
            elif name in wanted:
                pm.Deterministic(name, each, dims="session")

    def _counts(self) -> np.ndarray:
        shape = self.captures.animals, *self.captures.traps.effort.shape[1:]
        if np.prod(shape) > _MOST_LISTED:
            raise InputError(
                f"this needs a count for each animal, occasion and trap, and the limit is {_MOST_LISTED:,}"
            )
        found, (animal, occasion, trap, count) = np.zeros(shape, dtype=np.int32), self.captures.detections
        found[animal, occasion, trap] = count
        return found

    # The data, as the solver sees them

    @property
    def is_empty(self) -> bool:
        return not self.captures.moves

    @cached_property
    def observed(self) -> Mapping[str, np.ndarray]:
        return replicates.tallied(self.captures, self.captures.detections)

    def population_at(self, values: SpatialValues) -> replicates.FittedPopulation:
        """Return the population that these values imply. Under a conditional likelihood, its size is from the data."""
        kind, session, _ = self.likelihood.strata
        sizes = self.space.expected(values.density).sum(axis=1)[session]
        if self.is_conditional:
            sizes = sizes * self.in_strata.sum(axis=1) / self.likelihood.at(values).expected_seen
        return replicates.FittedPopulation(self.trapping, self.space, values, kind, session, sizes)

    def replicate(self, rng: np.random.Generator, unknowns: ByParameter) -> Mapping[str, np.ndarray]:
        return replicates.tallied(self.captures, self.population_at(self.values(unknowns)).surveyed(rng)[1])

    def tallies(self, drawn: Sequence[Mapping[str, np.ndarray]]) -> Replicates:
        stacked = {name: np.array([each[name] for each in drawn]) for name in self.observed}
        return Replicates(dict(self.observed), stacked, {})
