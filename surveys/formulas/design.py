"""The design matrix of a formula, with treatment contrasts against the first level of each factor, as in R."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple, Self

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.columns import Coding
from recapture.surveys.formulas.syntax import Expression
from recapture.surveys.formulas.terms import Formula, Term, term_text
from recapture.surveys.formulas.variables import Frame, VariableTable

INTERCEPT = "intercept"
MOST_COEFFICIENTS = 300
_SPANNED = 1e-9  # the share of a column's length that the others leave, below which it is theirs


class TermColumns(NamedTuple):
    """The columns of one term: the products of those of its `codings`, less any first levels, of which some are kept.

    A factor whose first level is left out has a 1 in `skipped`, and any other part a 0.
    """

    codings: tuple[Coding, ...]
    skipped: tuple[int, ...]
    kept: np.ndarray | slice = slice(None)

    @property
    def names(self) -> list[str]:
        """The variables of the term."""
        return list(dict.fromkeys(name for each in self.codings for name in each.expression.names()))

    @property
    def labels(self) -> list[str]:
        every = product(*(each.labels()[skip:] for each, skip in zip(self.codings, self.skipped)))
        return np.array([":".join(each) or INTERCEPT for each in every])[self.kept].tolist()

    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Return the columns at the `rows` of the frame, shape (rows, columns)."""
        parts = [each.columns(frame)[:, skip:] for each, skip in zip(self.codings, self.skipped)]
        whole = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(rows, -1), parts, np.ones((rows, 1)))
        return whole[:, self.kept]


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """What turns the variables into a linear predictor: the columns of each fixed term, and the offsets.

    `dropped` names the columns that were left out because the others span them, as for a combination of levels that
    never occurs. `mean`, shape (columns,), and `covariance` are those of the columns over the cells.
    """

    terms: tuple[TermColumns, ...]
    offsets: tuple[Coding, ...]
    dropped: tuple[str, ...]
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def learnt(cls, formula: Formula, table: VariableTable) -> Self:
        """Learn the design from the data, or refuse a formula that they cannot support."""
        for name in formula.names:
            table.check(name)

        def coding(part: Expression) -> Coding:
            return Coding.learnt(part, table.combinations(dict.fromkeys(part.names())), table.factors)

        codings = {part: coding(part) for part in dict.fromkeys(part for term in formula.fixed for part in term)}
        terms = list(_with_contrasts(formula.fixed, codings))
        offsets = tuple(coding(Expression("call", "I", (each,))) for each in formula.offsets)
        frame, weights, _ = table.combinations(dict.fromkeys(name for each in terms for name in each.names))
        matrices = [each.matrix(frame, len(weights)) for each in terms]
        kept = _independent(formula.fixed, matrices)
        dropped = tuple(label for each, own in zip(terms, kept) for label in np.array(each.labels)[~own].tolist())
        whole = np.hstack(matrices)[:, np.concatenate(kept)]
        mean = np.average(whole, axis=0, weights=weights)
        covariance = (whole - mean).T * weights @ (whole - mean) / weights.sum()
        return cls(tuple(each._replace(kept=own) for each, own in zip(terms, kept)), offsets, dropped, mean, covariance)

    @property
    def labels(self) -> list[str]:
        """The name of each coefficient, such as "intercept", "sex=Male" or "sex=Male:weight"."""
        return [label for each in self.terms for label in each.labels]

    @property
    def has_intercept(self) -> bool:
        return not self.terms[0].codings

    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Return the design matrix at the `rows` of the frame, shape (rows, coefficients)."""
        return np.hstack([each.matrix(frame, rows) for each in self.terms])

    def offset(self, frame: Frame, rows: int) -> np.ndarray:
        """Return the sum of the offsets at the `rows` of the frame, shape (rows,)."""
        return sum((each.columns(frame)[:, 0] for each in self.offsets), np.zeros(rows))


def _with_contrasts(terms: Sequence[Term], codings: dict[Expression, Coding]) -> Iterator[TermColumns]:
    """Yield the columns of each term. A factor loses its first level if the term without it is in the formula too.

    Without an intercept, the first factor that is a term by itself keeps all its levels, and so stands in for one.
    """
    present, total = {frozenset(term) for term in terms}, 0
    for term in terms:
        own = tuple(codings[part] for part in term)
        skipped = [each.levels is not None and frozenset(term) - {each.expression} in present for each in own]
        if len(own) == 1 and own[0].levels is not None:
            present.add(frozenset())
        for each in own:
            if each.levels is not None and len(each.levels) == 1:
                raise InputError(f"{each.labels()[0]} throughout, so it can have no effect; leave it out")
        total += prod(len(each.labels()) - skip for each, skip in zip(own, skipped))
        if total > MOST_COEFFICIENTS:
            advice = "use a spline such as bs(Time, df=6), or a random effect such as (1 | time)"
            raise InputError(f"it needs over {MOST_COEFFICIENTS} coefficients; {advice}")
        yield TermColumns(own, tuple(map(int, skipped)))


def _independent(terms: Sequence[Term], matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return for each term a mask of the columns that no earlier ones span. Refuse a term that others span wholly."""
    whole = np.hstack(matrices)
    # The triangular factor has the same linear relations among its columns, and few rows.
    columns = np.asarray(np.linalg.qr(whole / np.maximum(np.abs(whole).max(axis=0), 1e-300), mode="r"))
    term_of = np.repeat(np.arange(len(terms)), [each.shape[1] for each in matrices])
    is_new = _are_new(columns)

    def is_spanned(term: int, by: Sequence[int]) -> bool:
        others = columns[:, np.isin(term_of, by)]
        return not _are_new(np.hstack([others, columns[:, term_of == term]]))[others.shape[1] :].any()

    for term in reversed(range(len(terms))) if not is_new.all() else ():
        # Its own interactions may span it where some combinations never occur. Those lose columns instead.
        others = [each for each in range(len(terms)) if not set(terms[term]) <= set(terms[each])]
        if terms[term] and is_spanned(term, others):
            for each in others[::-1]:  # name only those that are to blame
                others = fewer if is_spanned(term, fewer := [other for other in others if other != each]) else others
            blamed = " and ".join(term_text(terms[each]) for each in others if terms[each])
            why = f"is already accounted for by {blamed}; leave one out" if blamed else "never varies; leave it out"
            raise InputError(f"{term_text(terms[term])} {why}")
    return [is_new[term_of == term] for term in range(len(terms))]


def _are_new(columns: np.ndarray) -> np.ndarray:
    """Say for each column whether it lies outside the span of those before it, by Gram and Schmidt's method."""
    basis, found = np.zeros((len(columns), 0)), []
    for column in columns.T:
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # a second pass removes the rounding error of the first
        found.append(np.linalg.norm(rest) > _SPANNED * np.linalg.norm(column))
        if found[-1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(found, dtype=bool)
