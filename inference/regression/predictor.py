"""One parameter that follows a formula: link(parameter) = design matrix x coefficients + offset + random effects."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Normal
from recapture.likelihoods.arrays import Array, exp, expit, log, logit, with_shape
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.design import DesignMatrix
from recapture.surveys.formulas.terms import Formula, RandomTerm
from recapture.surveys.formulas.variables import Combinations, Frame, VariableTable, level_text

_SLOPE_SPREAD = 1.5  # the prior SD of a slope, for one SD of its column, over that of the intercept


class Link(NamedTuple):
    """A link function with its inverse. `most` is the parameter's upper bound, and `interval` names its Wald limits."""

    of: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    most: float
    interval: str


LOGIT, LOG = Link(logit, expit, 1.0, "logit-normal"), Link(log, exp, np.inf, "log-normal")


class Modelled(NamedTuple):
    """A parameter that can take a formula. Its coefficients go by `name`, and its fitted values by `fitted_as`.

    `centre` and `spread` are the mean and SD of the default prior on its intercept, on the scale of the `link`. If that
    is vague, `effect_spread` takes the place of the spread in the priors on the other coefficients and the SDs.
    """

    name: str
    fitted_as: str
    link: Link = LOGIT
    centre: float = 0.0
    spread: float = 1.75  # a probability is then about uniform
    effect_spread: float | None = None


class Unknowns(NamedTuple):
    """The values of a predictor's unknowns, as numbers or as PyMC variables. Numbers may have leading axes of draws.

    `effects` has a vector for each random term, and `sds` their SDs, followed by that of any term that is integrated.
    """

    coefficients: Array
    effects: Sequence[Array] = ()
    sds: Sequence[Array] = ()


class RandomEffect(NamedTuple):
    """A random `term`, with the combinations of its variables, which are its `levels`."""

    term: RandomTerm
    levels: Combinations

    @property
    def labels(self) -> list[str]:
        return self.labels_of(self.levels.frame)

    def labels_of(self, frame: Frame) -> list[str]:
        return [":".join(map(level_text, row)) for row in zip(*(frame[name].tolist() for name in self.term.by))]

    def places(self, frame: Frame) -> np.ndarray:
        """Return the level of each row of the frame, or -1 for one that the data do not have."""
        known = {label: place for place, label in enumerate(self.labels)}
        return np.array([known.get(label, -1) for label in self.labels_of(frame)], dtype=int)

    @property
    def step_sds(self) -> np.ndarray:
        """The relative SD of each step of a walk. If the levels are numbers, its variance grows with the step."""
        along = self.levels.frame[self.term.by[0]]
        steps = np.diff(along) if along.dtype.kind == "f" else np.ones(len(along) - 1)
        return np.sqrt(steps / steps.mean())


@dataclass(frozen=True, eq=False)
class Predictor:
    """A `parameter` with its `formula`, learnt from the variables in `table`.

    `integrated` is any random term that the likelihood averages over, so that only its SD is an unknown.
    """

    parameter: Modelled
    formula: Formula
    table: VariableTable
    design: DesignMatrix
    random: tuple[RandomEffect, ...]
    integrated: RandomTerm | None

    @classmethod
    def of(
        cls, parameter: Modelled, formula: Formula, table: VariableTable, integrable: RandomTerm | None = None
    ) -> Predictor:
        """Learn a formula from the data, or raise an `InputError`. The `integrable` term needs no variable."""
        rest = formula._replace(random=tuple(each for each in formula.random if each != integrable))
        if integrable and set(integrable.by) & set(rest.names):
            raise InputError(f"{integrable} can be used only as the random effect (1 | {integrable})")
        design = DesignMatrix.learnt(rest, table)
        random = tuple(RandomEffect(each, table.combinations(each.by)) for each in rest.random)
        for each in random:
            if len(each.labels) < 3:
                raise InputError(
                    f"{each.term} has {len(each.labels)} level(s), too few for an SD; make it a plain term"
                )
            if _spans(design, each, table):
                raise InputError(f"the other terms already give each level of {each.term} a value; leave one out")
        return cls(parameter, formula, table, design, random, integrable if rest != formula else None)

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def names(self) -> list[str]:
        """The variables on which its fitted values depend."""
        return [name for name in self.formula.names if name in self.table.variables]

    @property
    def coefficient_rows(self) -> list[str]:
        return [f"{self.name}:{label}" for label in self.design.labels]

    @property
    def random_terms(self) -> list[RandomTerm]:
        return [*(each.term for each in self.random), *filter(None, [self.integrated])]

    def sd_row(self, term: RandomTerm) -> str:
        return f"{self.name}:sd({term})"

    def variable(self, what: str, term: RandomTerm | None = None) -> str:
        """Return the name of one of its variables in a statement, such as survival_sd_time."""
        return re.sub(r"\W+", "_", f"{self.name} {what} {term or ''}").strip("_")

    @property
    def in_symbols(self) -> str:
        """The linear predictor as a printed statement shows it, in which X is the design matrix."""
        effects = [self.variable("by", each.term) for each in self.random]
        return " + ".join([f"X * {self.variable('coefficients')}", *["offset"] * bool(self.design.offsets), *effects])

    # Centring and scaling

    @cached_property
    def scales(self) -> np.ndarray:
        """The SD of each column, shape (coefficients,), except that a column of 0 and 1 has the scale 1."""
        mean, variance = self.design.mean, self.design.covariance.diagonal()
        return np.where(np.isclose(variance, mean * (1 - mean), rtol=1e-9, atol=1e-20), 1.0, np.sqrt(variance))

    @cached_property
    def _mean_offset(self) -> float:
        return float(np.mean(self._offset))

    def centring(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the shift that turn the coefficients as given into the centred ones.

        They differ only in the intercept, which when centred is the mean of the linear predictor. The search and the
        priors use those, since the intercept at covariates of 0 may lie far from any data.
        """
        matrix, shift = np.eye(len(self.scales)), np.zeros(len(self.scales))
        if self.design.has_intercept:
            matrix[0], shift[0] = self.design.mean, self._mean_offset
        return matrix, shift

    def default_priors(self) -> Priors:
        """Return a normal prior for each centred coefficient, and a half-normal one for each SD, by the row's name."""
        centre, spread = self.parameter.centre, self.parameter.spread
        of_effects = self.parameter.effect_spread or spread
        means, sds = np.zeros(len(self.scales)), _SLOPE_SPREAD * of_effects / self.scales
        first = self.design.terms[0]
        if all(each.levels is not None for each in first.codings):  # an intercept, or the factor that stands for one
            means[: len(first.labels)], sds[: len(first.labels)] = centre, spread
        found = {row: Normal(_short(mean), _short(sd)) for row, mean, sd in zip(self.coefficient_rows, means, sds)}
        return found | {self.sd_row(term): Normal(0, _short(of_effects)) for term in self.random_terms}

    # The linear predictor

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each term, its columns at the combinations of its own variables, and each cell's index among those."""
        every = [self.table.combinations(term.names) for term in self.design.terms]
        return [(term.matrix(own.frame, len(own.weights)), own.row_of) for term, own in zip(self.design.terms, every)]

    @cached_property
    def _offset(self) -> np.ndarray:
        frame, weights, index = self.table.combinations(
            {name for each in self.formula.offsets for name in each.names()}
        )
        return self.design.offset(frame, len(weights))[index]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the table's cells, with a length of 1 along each axis on which the predictor does not depend."""
        shapes = [self.table.variables[name].values.shape for name in self.names]
        return np.broadcast_shapes((1,) * self.table.is_needed.ndim, *shapes)

    def over_cells(self, unknowns: Unknowns) -> Array:
        """Return the linear predictor at one value of the unknowns, in its `shape`.

        Each term is worked out at its own few combinations, and only the sum is spread over the cells.
        """
        ends = np.cumsum([0, *(matrix.shape[1] for matrix, _ in self._blocks)]).tolist()
        parts = [
            ((matrix * unknowns.coefficients[start:end]).sum(axis=1), index)
            for (matrix, index), start, end in zip(self._blocks, ends, ends[1:])
        ]
        parts += [(effects, each.levels.row_of) for effects, each in zip(unknowns.effects, self.random)]
        in_order = sorted(parts, key=lambda part: part[1].size)
        total, *rest = (with_shape(values[index], index.shape) for values, index in in_order)
        return sum([*rest, self._offset] if self.design.offsets else rest, total)

    def at(self, frame: Frame, rows: int, unknowns: Unknowns) -> Array:
        """Return the linear predictor at the `rows` of a frame, shape (..., rows).

        A random effect counts as 0 if the frame lacks its variables, or at a level that the data do not have.
        """
        found = unknowns.coefficients @ self.design.matrix(frame, rows).T + self.design.offset(frame, rows)
        for effects, each in zip(unknowns.effects, self.random):
            if set(each.term.by) <= set(frame):
                places = each.places(frame)
                found = found + effects[..., places] * (places >= 0)
        return found


def _spans(design: DesignMatrix, effect: RandomEffect, table: VariableTable) -> bool:
    """Say whether the fixed terms leave this random effect nothing to explain."""
    frame, weights, _ = table.combinations(
        dict.fromkeys([*effect.term.by, *(n for t in design.terms for n in t.names)])
    )
    matrix, trial = design.matrix(frame, len(weights)), np.sin(1.0 + effect.places(frame) ** 2)  # as good as random
    return bool(np.abs(trial - matrix @ np.linalg.lstsq(matrix, trial)[0]).max() < 1e-7)


def _short(x: float) -> float:
    return float(f"{x:.3g}")
