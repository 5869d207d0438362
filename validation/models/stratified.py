"""Evidence for `stratified`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.fisheries.stratified import Stratified
from recapture.validation import claims, count_tests, point_rows, ranges, textbook
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Departure,
    Evidence,
    Example,
    Known,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import OPEN_SIZE_PRIOR, SHARE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum, Values
from recapture.validation.ranges import Range

# Made up: two releases with three recoveries, and three weeks at a trap. Those differ plainly, since the witness of a
# posterior cannot sample the funnel near sigma = 0; a test checks that case against a sum instead.
_TABLE, _NOT_RECOVERED, _UNMARKED = (
    np.array([[40, 14, 3], [5, 25, 38]]),
    np.array([150, 240]),
    np.array([230, 260, 150]),
)
_RELEASED, _RECAPTURED, _TRAPPED = np.array([120, 200, 90]), np.array([42, 16, 16]), np.array([140, 310, 95])


def _shares(values: Values, largest: int) -> np.ndarray:
    """Return the cells' shares, from the PyMC model's `shares` or from the `odds` against the `largest` cell."""
    if "shares" in values:
        return values["shares"]
    odds = np.insert(values["odds"], largest, 1.0, axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


def _poisson(counts: np.ndarray, unseen: float, means: np.ndarray) -> float:
    """Return the Poisson log-likelihood of the counts, with the number `unseen` as a last cell.

    The `means` are scaled to the cells' total, which maximises it. Stirling's u log u - u stands for the log factorial
    of the unseen, and the other factorials are left out.
    """
    every = np.append(counts, unseen)
    return float(
        special.xlogy(every, means / means.sum() * every.sum()).sum() - special.xlogy(unseen, unseen) - counts.sum()
    )


def _pooling(pools: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Return which strata are in each pool, shape (pools, strata), and the pools' labels, in order of appearance."""
    members = np.array([np.equal(pools, pool) for pool in dict.fromkeys(pools)], dtype=int)
    labels = []
    for strata in (np.flatnonzero(row) + 1 for row in members):
        is_run = len(strata) > 2 and (np.diff(strata) == 1).all()
        labels.append(f"{strata[0]} to {strata[-1]}" if is_run else "+".join(map(str, strata)))
    return members, labels


def _by_stratum(labels: Sequence[str], sizes: np.ndarray, p: np.ndarray) -> Values:
    """Return each stratum's size and p under the names of their rows."""
    both = (("N_stratum", sizes), ("p", p))
    return {f"{stem}[{label}]": each for stem, values in both for label, each in zip(labels, values.T)}


def _normal(method: str, source: str, value: float, variance: float, level: float) -> Known:
    lower, upper = stats.norm.interval(level, value, variance**0.5)
    return Known("N", method, source, value, variance**0.5, max(lower, 0), upper, "normal")


def _pooled(released: int, unmarked: int, recaptured: int, level: float) -> Known:
    """Return the pooled Petersen estimate, which ignores the strata."""
    N = released * (unmarked + recaptured) / recaptured
    variance = N**2 * (1 / recaptured - 1 / released) * unmarked / (unmarked + recaptured)
    return _normal("pooled-petersen", "Seber 1982", N, variance, level)


def _mixing(table: np.ndarray, not_recovered: np.ndarray, unmarked: np.ndarray) -> Iterator[KnownTest]:
    """Yield the tests of complete mixing and of equal proportions."""
    for name, two_rows in (
        ("complete-mixing", [table.sum(1), not_recovered]),
        ("equal-proportions", [table.sum(0), unmarked]),
    ):
        found = stats.chi2_contingency(two_rows, correction=False)
        yield KnownTest(name, "SciPy's test of a table", found.statistic, found.dof, found.pvalue)


def _corrected(maximum: Maximum, seen: float, biases: np.ndarray, variances: np.ndarray) -> Iterator[Known]:
    """Yield the `corrected-mle` row, if the manual's rule calls for one.

    `biases` and `variances` hold what each stratum adds to the bias and to the variance of N.
    """
    value, se, *limits = point_rows.figures(maximum, lambda values: values["N"], "profile", "N")
    bias = biases.sum() - np.average(biases, weights=variances) if variances.any() else 0.0
    if bias > se / 4:
        kept = max(1 - bias / (value - seen), 0.5)
        value, lower, upper = (seen + kept * (each - seen) for each in (value, *limits))
        yield Known("N", "corrected-mle", "the manual", value, kept * se, lower, upper)


def _bias_of_table(cells: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each stratum's bias and variance, by changing one recapture at a time in Darroch's linear equations.

    `cells` are the fitted counts, with a row for each stratum that ends with the animals caught there alone. Strata
    whose p is 1 are left out.
    """
    cells, missed = cells[p < 1 - 1e-6], 1 / p[p < 1 - 1e-6] - 1
    table, once = cells[:, :-1], cells[:, -1]
    spread = table * (missed * (1 + missed))[:, None]
    equations, alone = table / (spread.sum(axis=0) + 1e-6), missed @ table

    def never_seen(recaptures: np.ndarray) -> complex:
        return once @ np.linalg.solve(equations @ recaptures.T, equations @ alone)

    biases, variances = np.zeros((2, len(table)))
    for i, j in zip(*np.nonzero(table > 1e-9)):
        step = np.outer(np.arange(len(table)) == i, np.arange(len(table.T)) == j)
        derivative = never_seen(table + 1e-20j * step).imag / 1e-20  # a complex step has no cancellation
        curvature = (
            derivative / (never_seen(table + step) - never_seen(table)).real - 1 if abs(derivative) > 1e-9 else 0.0
        )
        biases[i] -= table[i, j] * derivative * curvature / (1 + abs(curvature))
        variances[i] += spread[i, j] * (derivative / missed[i]) ** 2
    return biases, variances


def _of_table(
    label: str,
    model: Stratified,
    table: np.ndarray,
    not_recovered: np.ndarray,
    unmarked: np.ndarray,
    labels: Sequence[str],
) -> Example:
    """Return the example for a `table` of recaptures, shape (releases, recoveries), after any pooling.

    The table's shorter side has the `labels`, and a p for each stratum.
    """
    is_transposed = len(table) > len(table.T)
    caught = np.column_stack([table.T, unmarked] if is_transposed else [table, not_recovered])
    counts, largest = np.append(caught, not_recovered if is_transposed else unmarked), int(caught.argmax())

    def means(odds: np.ndarray, p: np.ndarray) -> np.ndarray:
        shares = _shares({"odds": odds}, largest).reshape(caught.shape)
        return np.append(shares, (1 - p) / p @ shares)

    def likelihood(N: float, odds: np.ndarray, p: np.ndarray) -> float:
        return _poisson(counts, N - counts.sum(), means(odds, p))

    def quantities(values: Values) -> Values:
        weights = _shares(values, largest).reshape(-1, *caught.shape).sum(axis=-1) / values["p"]
        return _by_stratum(labels, values["N"][:, None] * weights / weights.sum(axis=1, keepdims=True), values["p"])

    def known(maximum: Maximum) -> Iterator[Known]:
        yield _pooled(table.sum() + not_recovered.sum(), unmarked.sum(), table.sum(), maximum.level)
        [odds], [p] = maximum.best["odds"], maximum.best["p"]
        cells = _shares({"odds": odds}, largest).reshape(caught.shape) * counts.sum() / means(odds, p)[:-1].sum()
        yield from _corrected(maximum, counts.sum(), *_bias_of_table(cells, p))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        """Yield the tests of mixing and the deviance, from which each p below 1 takes a degree of freedom."""
        yield from _mixing(table, not_recovered, unmarked)
        [odds], [p] = maximum.best["odds"], maximum.best["p"]
        fitted = means(odds, p)[:-1]
        deviance = 2 * special.kl_div(counts, fitted * counts.sum() / fitted.sum()).sum()
        df = max(table.shape) - int(np.sum(p < 1 - 1e-6))
        yield count_tests.chi_square("deviance", "an independent likelihood", deviance, df)

    parameters = {
        "N": ranges.size(counts.sum(), caught.sum() * counts[caught.size :].sum() / table.sum() + caught.sum()),
        "odds": Range(np.delete(caught, largest) / caught.max(), 0.0),
        "p": ranges.chance(np.full(len(caught), table.sum() / (table.sum() + counts[caught.size :].sum()))),
    }
    return Example(
        label, model, likelihood, quantities, known, False, tests, priors={"p": UNIFORM}, parameters=parameters
    )


def _of_weeks(
    label: str, model: Stratified, n: np.ndarray, m: np.ndarray, u: np.ndarray, labels: Sequence[str]
) -> Example:
    """Return the example for a weekly trap.

    In each week, after any pooling, `n` marks were released, `m` came back, and `u` unmarked animals were caught.
    """
    largest, petersen = int(u.argmax()), (n * (m + u) / m).sum()

    def likelihood(N: float, odds: np.ndarray, p: np.ndarray) -> float:
        caught, unseen = _shares({"odds": odds}, largest), N - n.sum() - u.sum()
        return textbook.bernoulli(m, n, p) + _poisson(u, unseen, np.append(caught, caught @ (1 / p - 1)))

    def quantities(values: Values) -> Values:
        weights = _shares(values, largest) / values["p"]
        sizes = n + (values["N"][:, None] - n.sum()) * weights / weights.sum(axis=1, keepdims=True)
        return _by_stratum(labels, sizes, values["p"])

    def known(maximum: Maximum) -> Iterator[Known]:
        yield _pooled(n.sum(), u.sum(), m.sum(), maximum.level)
        variance = (n + 1) * (m + u + 1) * (n - m) * u / ((m + 1) ** 2 * (m + 2))
        yield _normal(
            "chapman", "Seber 1982", ((n + 1) * (m + u + 1) / (m + 1) - 1).sum(), variance.sum(), maximum.level
        )
        yield Known("N", "mle", "the sum of Petersen's estimates", petersen)
        biases = n * (m + u) / m - ((n + 1) * (m + u + 1) / (m + 1) - 1)
        yield from _corrected(maximum, n.sum() + u.sum(), biases, u**2 * n * (n - m) / m**3)

    parameters = {
        "N": ranges.size(n.sum() + u.sum(), petersen),
        "odds": Range(np.delete(u, largest) / u.max(), 0.0),
        "p": ranges.chance(m / n),
    }
    example = Example(label, model, likelihood, quantities, known, False, lambda _: _mixing(np.diag(m), n - m, u))
    return replace(example, priors={"p": UNIFORM}, parameters=parameters)


def examples() -> Iterator[Example]:
    table = Stratified(_TABLE.tolist(), not_recovered=_NOT_RECOVERED.tolist(), unmarked=_UNMARKED.tolist())
    # The published maximum is of Poisson cells, and the statement's are multinomial. That moves N by a few animals.
    yield replace(_of_table("a table", table, _TABLE, _NOT_RECOVERED, _UNMARKED, "12"), approximation=0.05)
    counts: dict[str, Json] = {"released": _RELEASED, "recaptured": _RECAPTURED, "unmarked": _TRAPPED}
    weeks = _of_weeks("weeks", Stratified(**counts), _RELEASED, _RECAPTURED, _TRAPPED, "123")
    yield replace(weeks, is_sampled=False, approximation=0.05)
    pooled, priors = Stratified(**counts, hierarchical=True), {"mu": "normal(0, 2)", "sigma": "normal(0, 1)"}
    yield replace(weeks, label="weeks, partly pooled", model=pooled, headline=("N", "mcmc"), priors=priors)


def _random_pools(draw: Draw, side: str, pools: int) -> list[int]:
    """Return a random pool for each stratum. The numbers that name the pools are in no order."""
    how = draw.option(f"pools of {side}", ("none", "adjacent", "not adjacent"))
    found = [*range(pools), *(draw.rng.integers(0, pools - 1, draw.count(1, 3)).tolist() if how != "none" else [])]
    names = draw.rng.permutation(pools) + 1
    return names[sorted(found) if how == "adjacent" else found].tolist()


def _random_weeks(draw: Draw, pools: int) -> Example | None:
    """Draw a weekly survey, or return None if some pool has no recapture."""
    of_weeks = _random_pools(draw, "releases", pools)
    members, labels = _pooling(of_weeks)
    p = draw.rng.uniform(0.05, 0.4, len(of_weeks))
    released = draw.rng.poisson(draw.option("marks a week", (15, 150)), len(p))
    counts = {"released": released, "recaptured": draw.rng.binomial(released, p), "unmarked": draw.rng.poisson(500 * p)}
    pooled_by = draw.option("pooled by", ("pool_releases", "pool_recoveries"))
    arguments: dict[str, Json] = {**counts, pooled_by: of_weeks}
    n, m, u = (members @ each for each in counts.values())
    return _of_weeks("", Stratified(**arguments), n, m, u, labels) if m.all() else None


def _random_table(draw: Draw, rows: int, columns: int) -> Example | None:
    """Draw a table that has so many rows and columns after pooling.

    Animals mostly keep their place in the run, so the table is far from singular, and its far cells are empty.
    """
    of_rows, of_columns = _random_pools(draw, "releases", rows), _random_pools(draw, "recoveries", columns)
    (in_row, row_labels), (in_column, column_labels) = _pooling(of_rows), _pooling(of_columns)
    distance = np.subtract.outer(np.linspace(0, 1, rows) @ in_row, np.linspace(0, 1, columns) @ in_column)
    moves = special.softmax(-draw.option("fidelity", (3, 12)) * distance**2, axis=1)
    caught = np.column_stack([moves * draw.rng.uniform(0.15, 0.4, len(of_columns)), np.zeros(len(of_rows))])
    marked = draw.rng.multinomial(draw.rng.integers(80, 250, len(of_rows)), caught)
    unmarked = draw.rng.multinomial(draw.rng.integers(30, 1200, len(of_rows)), caught).sum(axis=0)[:-1]
    if (rows, columns) == (2, 3):  # the first recovery holds only marks, so the first release's p is on its bound of 1
        unmarked[in_column[0] == 1] = 0
    table, not_recovered = marked[:, :-1], marked[:, -1]
    given: dict[str, Json] = (
        {"released": marked.sum(axis=1)} if draw.whether("releases given") else {"not_recovered": not_recovered}
    )
    model = Stratified(
        table.tolist(), unmarked=unmarked.tolist(), pool_releases=of_rows, pool_recoveries=of_columns, **given
    )
    labels = column_labels if rows > columns else row_labels
    return _of_table("", model, in_row @ table @ in_column.T, in_row @ not_recovered, in_column @ unmarked, labels)


def random_survey(draw: Draw) -> Example | None:
    shape = draw.option("pooled shape", ((2,), (5,), (2, 2), (3, 3), (2, 3), (2, 4), (3, 2)))
    return _random_weeks(draw, *shape) if len(shape) == 1 else _random_table(draw, *shape)


def darrochs_formula() -> Iterator[Check]:
    """Check N against Darroch's formula for a square table, and that transposing a table leaves N unchanged.

    By that formula, N is the catches times the inverse of the recaptures times the releases.
    """
    square, source = _TABLE[:, :2], Source("stratified", "Darroch 1961")
    N = (square.sum(axis=0) + _UNMARKED[:2]) @ np.linalg.solve(square, square.sum(axis=1) + _NOT_RECOVERED)
    ours = Stratified(square.tolist(), not_recovered=_NOT_RECOVERED.tolist(), unmarked=_UNMARKED[:2].tolist())
    yield source.agrees("a square table: N", N, ours.profile().value)
    # To exchange the two samples changes nothing.
    wide = Stratified(_TABLE.tolist(), not_recovered=_NOT_RECOVERED.tolist(), unmarked=_UNMARKED.tolist()).profile()
    tall = Stratified(_TABLE.T.tolist(), not_recovered=_UNMARKED.tolist(), unmarked=_NOT_RECOVERED.tolist()).profile()
    yield source.agrees("more releases than recoveries: N", wide.value, tall.value)


def calibration_model(drawn: Mapping[str, Json]) -> Stratified:
    counts = {name: drawn[name] for name in ("recaptured", "unmarked")}
    return Stratified(released=[60, 80, 50], **counts, priors=OPEN_SIZE_PRIOR | {"p": SHARE_PRIOR})


def _late_run(rng: np.random.Generator) -> Simulated:
    """Simulate a run of which half passes unmarked after the marking has ended, in the last two recoveries."""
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
    random_surveys=RandomSurveys(random_survey, 14),
    calibration=CalibrationDesign(calibration_model, {"recaptured": [20, 20, 20], "unmarked": [300, 400, 300]}),
    departures=(Departure("N = 20,000, of which half pass after the marking has ended", _late_run),),
    runs=300,
)
