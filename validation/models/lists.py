"""Evidence for `lists`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.lists.lists import Lists
from recapture.studies.comparison import compare
from recapture.validation import comparisons, departures, point_rows, ranges, textbook
from recapture.validation.checks import Check
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Evidence,
    Example,
    Known,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import SHARE_PRIOR
from recapture.validation.maximum import Maximum, Values
from recapture.validation.ranges import Range

_NAMES = "ABCDEF"
Term = tuple[int, ...]  # the places of the lists that interact


def cells_of(lists: int) -> np.ndarray:
    """Return every combination of the lists, shape (cells, lists). The first is that of no list."""
    return np.array(list(product((0, 1), repeat=lists)))


def label_of(term: Term) -> str:
    return ":".join(_NAMES[i] for i in term)


@dataclass(frozen=True, eq=False)
class ListTable:
    """A witness for the log-linear model of several lists.

    `counts` has every cell but the first, and `given` holds the interactions that are given to the model.
    """

    lists: int
    counts: np.ndarray
    given: Sequence[Term] = ()

    @cached_property
    def cells(self) -> np.ndarray:
        return cells_of(self.lists)

    @cached_property
    def terms(self) -> list[Term]:
        """The interactions that are given, and those that they imply."""
        every = (each for size in range(2, self.lists + 1) for each in combinations(range(self.lists), size))
        return [each for each in every if any(set(each) <= set(term) for term in self.given)]

    def _on_all(self, terms: Sequence[Term]) -> np.ndarray:
        """Return whether each cell is on all the lists of each term, shape (cells, terms)."""
        return np.array([self.cells[:, term].all(axis=1) for term in terms]).reshape(-1, len(self.cells)).T

    @cached_property
    def finite(self) -> list[Term]:
        """The terms whose lists share a case. Each of the others has a coefficient of minus infinity."""
        return [term for term, shared in zip(self.terms, self.counts @ self._on_all(self.terms)[1:]) if shared]

    @cached_property
    def is_possible(self) -> np.ndarray:
        """Whether each cell can hold a case, which it cannot under a coefficient of minus infinity."""
        return self._on_all([term for term in self.terms if term not in self.finite]).sum(axis=1) == 0

    @cached_property
    def design(self) -> np.ndarray:
        """The design matrix, with a row for each cell and columns for the intercept, the lists and the finite terms."""
        return np.column_stack([np.ones(len(self.cells)), self.cells, self._on_all(self.finite)])

    def likelihood(self, N: float, p: np.ndarray, interaction: Sequence[float] = ()) -> float:
        odds = np.exp(self.design @ [0, *special.logit(p), *interaction]) * self.is_possible
        seen = self.counts.sum()
        return float(textbook.log_choose(N, seen) + special.xlogy([N - seen, *self.counts], odds / odds.sum()).sum())

    @cached_property
    def poisson_fit(self) -> tuple[float, np.ndarray, int]:
        """The deviance, the fitted counts and the degrees of freedom, by iteratively reweighted least squares."""
        design, counts = self.design[1:][self.is_possible[1:]], self.counts[self.is_possible[1:]]
        fitted = counts + 0.5
        for _ in range(25):
            root = np.sqrt(fitted)
            working = np.log(fitted) + counts / fitted - 1
            fitted = np.exp(design @ np.linalg.lstsq(design * root[:, None], working * root)[0])
        return 2 * special.kl_div(counts, fitted).sum(), fitted, len(design) - int(np.linalg.matrix_rank(design))

    @property
    def has_an_estimate(self) -> bool:
        """Whether every coefficient that is not minus infinity by rule is finite, and told apart from the others."""
        _, fitted, df = self.poisson_fit
        return fitted.min() > 1e-3 and len(fitted) - df == self.design.shape[1]

    def tests(self, _: Maximum) -> Iterator[KnownTest]:
        """Yield the test of the deviance and, for four lists or more, that of the worst pair not in the model."""
        deviance, fitted, df = self.poisson_fit
        k, means = np.arange(120), fitted.clip(max=30)[:, None]
        each = (stats.poisson.pmf(k, means) * 2 * special.xlogy(k, k / means)).sum(axis=1)
        scale = max(np.where(fitted > 30, 1, each).mean(), 1)
        yield KnownTest("deviance", "an independent Poisson fit", deviance, df, stats.chi2.sf(deviance / scale, df))
        others = [pair for pair in combinations(range(self.lists), 2) if pair not in self.terms]
        if self.lists > 3 and len(others) > 1:
            gain = max(deviance - replace(self, given=[*self.given, pair]).poisson_fit[0] for pair in others)
            yield KnownTest("worst-pair", "the same", gain, 1, min(len(others) * stats.chi2.sf(gain, 1), 1))

    def known(self, maximum: Maximum) -> Iterator[Known]:
        """Yield the rows of N and of each interaction, given capture."""
        yield from textbook.conditional(maximum, self.likelihood, self.counts.sum())
        given = textbook.given_seen(maximum, self.likelihood, self.counts.sum())
        for term in self.terms:
            name = f"interaction[{label_of(term)}]"
            if term in self.finite:
                figures = point_rows.figures(given, partial(self._quantity, name), "normal")
                yield Known(name, "conditional-mle", "an independent likelihood, given capture", *figures)
            else:
                yield Known(name, "conditional-mle", "Chan, Silverman & Vincent 2021", -np.inf)

    def _quantity(self, name: str, values: Values) -> np.ndarray:
        return self.named(values)[name]

    def named(self, values: Values) -> Values:
        """Return each list's p and each finite interaction under the names of their rows."""
        found = {f"p[{name}]": own for name, own in zip(_NAMES, values["p"].T)}
        return found | {f"interaction[{label_of(x)}]": values["interaction"][:, i] for i, x in enumerate(self.finite)}

    def example(self, label: str) -> Example:
        parameters = {"N": ranges.size(self.counts.sum()), "p": ranges.chance(np.full(self.lists, 0.25))}
        return Example(
            label,
            Lists(self.cells[1:], self.counts.tolist(), interactions=list(map(label_of, self.given))),
            self.likelihood,
            self.named,
            self.known,
            has_power_tail=False,
            tests=self.tests,
            priors={"p": f"beta({1 / self.lists:.3g}, 1)", "interaction": "normal(0, 2)"},
            parameters=parameters | ({"interaction": Range(np.zeros(len(self.finite)))} if self.finite else {}),
        )


def examples() -> Iterator[Example]:
    counts = np.array([30, 41, 0, 52, 9, 12, 0, 66, 8, 17, 0, 24, 3, 6, 0])  # made up; C and D never overlap
    yield ListTable(4, counts).example("independent")
    yield ListTable(4, counts, [(0, 1), (2, 3)]).example("one pair dependent, and one disjoint")


def random_table(draw: Draw, lists: int) -> ListTable:
    """Draw a table in which some pairs of lists never overlap, as the model is told. Others may fail to by chance."""
    cells, pairs = cells_of(lists), list(combinations(range(lists), 2))
    pairs = [pairs[i] for i in draw.rng.permutation(len(pairs))]
    most_interactions = {2: 0, 3: 1, 4: 4}.get(lists, 5)  # more would leave N poorly determined
    disjoint = pairs[: min(draw.option("disjoint pairs", (0, 1, 2, 3)), most_interactions)]
    dependent: list[Term] = [*pairs[len(disjoint) : most_interactions][: draw.option("dependent pairs", (0, 1, 2))]]
    if lists > 3 and draw.option("a dependent triple", (False, False, True)):
        dependent = [tuple(sorted(draw.rng.permutation(lists)[:3].tolist()))]
    log_odds = cells @ draw.rng.normal(-1, 0.4, lists) + sum(0.6 * cells[:, term].all(axis=1) for term in dependent)
    odds = np.exp(log_odds) * np.prod([~cells[:, pair].all(axis=1) for pair in disjoint], axis=0)
    counts = draw.rng.multinomial(draw.option("population", (120, 1000)), odds / odds.sum())
    return ListTable(lists, counts[1:], [*disjoint, *dependent])


def random_survey(draw: Draw) -> Example | None:
    table = random_table(draw, draw.option("lists", (2, 3, 4, 4, 5, 5)))
    return table.example("") if table.has_an_estimate else None


def compared(surveys: int = 3) -> Iterator[Check]:
    """Check the comparison of every model that adds pairs to those given.

    AICc takes each case on each list as an observation.
    """
    for number in range(surveys):
        draw = Draw("comparison of lists", number)
        lists, tables = draw.option("lists", (3, 3, 4)), list[ListTable]()
        pairs = list(combinations(range(lists), 2))
        while not (tables and all(each.has_an_estimate for each in tables)):
            cells, given, free = cells_of(lists), pairs[:-3], pairs[-3:]
            counts = draw.rng.multinomial(
                draw.count(200, 600), special.softmax(cells @ draw.rng.normal(-0.5, 0.3, lists))
            )
            if given:  # the first two of four lists never overlap, and their interaction still counts as a parameter
                counts[cells[:, :2].all(axis=1)] = 0
            tables = [ListTable(lists, counts[1:], [*given, *more]) for n in range(4) for more in combinations(free, n)]
        known, seen = {}, int(counts[1:].sum())
        for table in tables:
            maximum = textbook.given_seen(table.example("").maximum(), table.likelihood, seen)
            label = ",".join(map(label_of, table.terms)) or "independent"
            known[label] = comparisons.from_a_profile(maximum.log_likelihood, lists + len(table.terms), maximum)
        ranked = compare(tables[0].example("").model, level=draw.level())
        yield from comparisons.checks("lists", f"random comparison {number}", ranked, known, seen * lists, seen)


def calibration_model(drawn: Mapping[str, Json]) -> Lists:
    """Return a model of the counts drawn. There are so many cases that no two lists are ever disjoint."""
    cells = ["100", "010", "110", "001", "101", "011", "111"]
    priors = {"N": (800, 1600), "p": SHARE_PRIOR, "interaction": "normal(0, 0.4)"}
    return Lists(cells, drawn["counts"], interactions="A:B", priors=priors)


EVIDENCE = Evidence(
    "lists",
    examples,
    designs=(
        *sparse(60, occasions=[2, 3], p=[0.15, 0.5]),
        *sparse(1000, occasions=8, p=0.02),
        *sparse(200, occasions=3, p=0.15, interaction=[-2.0, 1.0]),
        *ample(1000, occasions=[3, 6], p=0.2, interaction=[0.0, 1.0]),
    ),
    studies=(compared,),
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"counts": [20] * 7}),
    departures=(departures.closed("the logit of p has an SD of 1 among cases", N=1000, p=(0.25,) * 4, spread=1.0),),
    runs=300,
)
