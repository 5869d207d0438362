"""Evidence for `stratified`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.contract import Simulated
from recapture.models.fisheries.stratified import Stratified
from recapture.validation import claims, count_tests, textbook
from recapture.validation.batches import Values
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import (
    LEVEL,
    Calibration,
    Departure,
    Evidence,
    Example,
    Known,
    KnownTest,
    ample,
    sparse,
)
from recapture.validation.families import OPEN_SIZE, SHARE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood

# Made up: two releases with three recoveries, and three weeks at a trap. Those differ plainly, since the witness of a
# posterior cannot reach into the neck at sigma = 0; a test holds that to a sum instead.
_TABLE, _GONE, _UNMARKED = np.array([[40, 14, 3], [5, 25, 38]]), np.array([150, 240]), np.array([230, 260, 150])
_RELEASED, _BACK, _TRAPPED = np.array([120, 200, 90]), np.array([42, 16, 16]), np.array([140, 310, 95])


def _shares(values: Values, largest: int) -> np.ndarray:
    if "shares" in values:
        return values["shares"]
    odds = np.insert(values["odds"], largest, 1.0, axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


def _poisson(counts: np.ndarray, unseen: float, means: np.ndarray) -> float:
    """With the animals never seen as the last cell, and the cells' common scale at its best."""
    every = np.append(counts, unseen)
    return float(
        special.xlogy(every, means / means.sum() * every.sum()).sum() - special.xlogy(unseen, unseen) - counts.sum()
    )


def _table_means(odds: np.ndarray, p: np.ndarray) -> np.ndarray:
    caught = _shares({"odds": odds}, largest=7).reshape(2, 4)
    return np.append(caught, (1 - p) / p @ caught)


_TABLE_COUNTS = np.append(np.column_stack([_TABLE, _GONE]), _UNMARKED)


def _of_table(N: float, odds: np.ndarray, p: np.ndarray) -> float:
    return _poisson(_TABLE_COUNTS, N - _TABLE_COUNTS.sum(), _table_means(odds, p))


def _table_sizes(values: Values) -> Values:
    weights = _shares(values, largest=7).reshape(-1, 2, 4).sum(axis=-1) / values["p"]
    return {
        "N_stratum[1]": values["N"] * weights[:, 0] / weights.sum(1),
        "N_stratum[2]": values["N"] * weights[:, 1] / weights.sum(1),
    }


def _of_weeks(N: float, odds: np.ndarray, p: np.ndarray) -> float:
    caught, unseen = _shares({"odds": odds}, largest=1), N - _RELEASED.sum() - _TRAPPED.sum()
    return textbook.bernoulli(_BACK, _RELEASED, p) + _poisson(_TRAPPED, unseen, np.append(caught, caught @ (1 / p - 1)))


def _week_sizes(values: Values) -> Values:
    weights = _shares(values, largest=1) / values["p"]
    sizes = _RELEASED + (values["N"][:, None] - _RELEASED.sum()) * weights / weights.sum(axis=1, keepdims=True)
    return {f"N_stratum[{week}]": each for week, each in enumerate(sizes.T, 1)}


def _normal(method: str, source: str, value: float, variance: float) -> Known:
    lower, upper = stats.norm.interval(LEVEL, value, variance**0.5)
    return Known("N", method, source, value, variance**0.5, lower, upper, "normal")


def _pooled(released: int, unmarked: int, back: int) -> Known:
    N = released * (unmarked + back) / back
    return _normal("pooled-petersen", "Seber 1982", N, N**2 * (1 / back - 1 / released) * unmarked / (unmarked + back))


def _known_of_table(_: PyMCLikelihood) -> Iterator[Known]:
    yield _pooled(_TABLE.sum() + _GONE.sum(), _UNMARKED.sum(), _TABLE.sum())


def _known_of_weeks(_: PyMCLikelihood) -> Iterator[Known]:
    n, m, u = _RELEASED, _BACK, _TRAPPED
    yield _pooled(n.sum(), u.sum(), m.sum())
    variance = (n + 1) * (m + u + 1) * (n - m) * u / ((m + 1) ** 2 * (m + 2))
    yield _normal("chapman", "Seber 1982", ((n + 1) * (m + u + 1) / (m + 1) - 1).sum(), variance.sum())
    yield Known("N", "mle", "the sum of Petersen's estimates", (n * (m + u) / m).sum())


def _mixing(table: np.ndarray, gone: np.ndarray, unmarked: np.ndarray) -> Iterator[KnownTest]:
    for name, two_rows in (("complete-mixing", [table.sum(1), gone]), ("equal-proportions", [table.sum(0), unmarked])):
        found = stats.chi2_contingency(two_rows, correction=False)
        yield KnownTest(name, "SciPy's test of a table", found.statistic, found.dof, found.pvalue)


def _tests_of_table(found: PyMCLikelihood) -> Iterator[KnownTest]:
    yield from _mixing(_TABLE, _GONE, _UNMARKED)
    means = _table_means(found.best["odds"][0], found.best["p"][0])[:-1]
    deviance = stats.power_divergence(_TABLE_COUNTS, means * _TABLE_COUNTS.sum() / means.sum(), lambda_=0).statistic
    yield count_tests.chi_square("deviance", "SciPy's G", deviance, 1)


def _tests_of_weeks(_: PyMCLikelihood) -> Iterator[KnownTest]:
    return _mixing(np.diag(_BACK), _RELEASED - _BACK, _TRAPPED)


def _weeks(is_hierarchical: bool) -> Stratified:
    counts: dict[str, Json] = {"released": _RELEASED, "recaptured": _BACK, "unmarked": _TRAPPED}
    return Stratified(**counts, hierarchical=is_hierarchical)


def examples() -> Iterator[Example]:
    table = Stratified(_TABLE.tolist(), not_recovered=_GONE.tolist(), unmarked=_UNMARKED.tolist())
    yield Example(
        "a table", table, _of_table, _table_sizes, _known_of_table, False, _tests_of_table, priors={"p": UNIFORM}
    )
    weeks = Example("weeks", _weeks(False), _of_weeks, _week_sizes, _known_of_weeks, False, _tests_of_weeks)
    yield replace(weeks, priors={"p": UNIFORM}, is_sampled=False)
    priors = {"mu": "normal(0, 2)", "sigma": "normal(0, 1)"}
    yield replace(weeks, label="weeks, partly pooled", model=_weeks(True), headline=("N", "mcmc"), priors=priors)


def darrochs_formula() -> Iterator[Check]:
    """For a square table, N is the catches times the inverse of the recaptures times the releases."""
    square, source = _TABLE[:, :2], Source("stratified", "Darroch 1961")
    N = (square.sum(axis=0) + _UNMARKED[:2]) @ np.linalg.solve(square, square.sum(axis=1) + _GONE)
    ours = Stratified(square.tolist(), not_recovered=_GONE.tolist(), unmarked=_UNMARKED[:2].tolist())
    yield source.agrees("a square table: N", N, ours.profile().value)
    # To exchange the two samples changes nothing.
    wide = Stratified(_TABLE.tolist(), not_recovered=_GONE.tolist(), unmarked=_UNMARKED.tolist()).profile()
    tall = Stratified(_TABLE.T.tolist(), not_recovered=_UNMARKED.tolist(), unmarked=_GONE.tolist()).profile()
    yield source.agrees("more releases than recoveries: N", wide.value, tall.value)


def surveyed(drawn: Mapping[str, Json]) -> Stratified:
    counts = {name: drawn[name] for name in ("recaptured", "unmarked")}
    return Stratified(released=[60, 80, 50], **counts, priors=OPEN_SIZE | {"p": SHARE})


def _late_run(rng: np.random.Generator) -> Simulated:
    """As many again pass unmarked after the marking has ended, and are caught in the last two recoveries."""
    moves = 0.2 * np.array([[0.6, 0.3, 0.1, 0.0, 4.0], [0.0, 0.4, 0.4, 0.2, 4.0]])
    marked = rng.multinomial(1000, moves)
    unmarked = rng.multinomial(4000, moves).sum(axis=0)[:-1] + rng.poisson([0, 0, 200, 800])
    return Simulated(
        {"recaptures": marked[:, :-1], "not_recovered": marked[:, -1], "unmarked": unmarked}, {"N": 20_000}
    )


EVIDENCE = Evidence(
    "stratified",
    examples,
    designs=(
        *sparse(2000, marked=200, occasions=[3, 8], p=0.2, delayed=[0.0, 0.3]),
        *sparse(150, marked=80, occasions=2, p=0.7, delayed=[0.0, 0.3]),
        *ample(20_000, marked=3000, occasions=[3, 6], p=0.2, delayed=[0.0, 0.3]),
    ),
    studies=(darrochs_formula,),
    long_studies=(claims.pooled_weeks,),
    calibration=Calibration(surveyed, {"recaptured": [20, 20, 20], "unmarked": [300, 400, 300]}),
    departures=(Departure("N = 20,000, of which half pass after the marking has ended", _late_run),),
    runs=300,
)
