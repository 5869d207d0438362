"""Evidence for `removal`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.fisheries.removal import Removal
from recapture.validation import count_tests, departures, families, family_tests, point_rows, ranges, textbook, totals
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
from recapture.validation.families import SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum, Values


def _regressions(catches: np.ndarray, effort: np.ndarray, has_effort: bool, level: float) -> Iterator[Known]:
    """Yield Leslie's and DeLury's estimates, where the data allow them.

    The standard error of N is the delta method's, from the covariance of the line's two coefficients.
    """
    rate, before = catches / effort, np.cumsum(catches) - catches
    for method, x, y in (("leslie", before, rate), ("delury", np.cumsum(effort) - effort, np.log(rate))):
        if len(x) < 3 or not np.isfinite(y).all():
            continue
        (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
        if slope >= 0:
            continue
        N = (intercept if method == "leslie" else np.exp(intercept)) / -slope
        gradient = np.array([N / -slope, N / intercept if method == "leslie" else N])
        figures = {
            "N": (N, (gradient @ covariance @ gradient) ** 0.5),
            "catchability": (-slope, covariance[0, 0] ** 0.5),
        }
        for name in ["N", "catchability"][: 1 + has_effort]:
            value, se = figures[name]
            lower, upper = value + se * np.array(stats.t.interval(level, len(x) - 2))
            yield Known(name, method, "NumPy's least squares", value, se, max(lower, 0), upper, "t")


def _whole_numbers(catches: np.ndarray, level: float) -> Iterator[Known]:
    """Yield Carle & Strub's and Zippin's estimates, by trying every whole N.

    Carle & Strub's maximises the likelihood averaged over p, and Zippin's solves the likelihood equation.
    """
    k, total = len(catches), catches.sum()
    N = np.arange(total, 50 * total)
    escapes = (N[:, None] - np.cumsum(catches)).sum(axis=1)
    averaged = textbook.log_choose(N, total) + special.betaln(total + 1, escapes + 1)
    is_past = (escapes / (escapes + total)) ** k < (N - total + 0.5) / (N + 0.5)
    for method, place in (("carle-strub", averaged.argmax()), ("zippin", is_past.argmax())):
        p = total / (escapes[place] + total)
        q = 1 - p
        se = (N[place] * (1 - q**k) * q**k / ((1 - q**k) ** 2 - (p * k) ** 2 * q ** (k - 1))) ** 0.5
        lower, upper = stats.norm.interval(level, N[place], se)
        yield Known("N", method, "Carle & Strub 1978", N[place], se, max(lower, 0), upper, "normal")


def _catchability(effort: np.ndarray, values: Values) -> Values:
    """Return the catchability per unit of effort, -log(1 - p) / mean effort."""
    return {"catchability": -np.log1p(-values["p"]) / effort.mean()}


def _catchability_row(effort: np.ndarray, maximum: Maximum) -> Known:
    """Return the row of the catchability, whose limits are the transformed logit-normal limits of p."""
    p, _, *limits = point_rows.figures(maximum, lambda values: values["p"], "logit-normal")
    value, lower, upper = _catchability(effort, {"p": np.array([p, *limits])})["catchability"]
    se = maximum.se(lambda values: _catchability(effort, values)["catchability"])
    return Known("catchability", "mle", "the limits of p", value, se, lower, upper)


def _tests_with_effort(catches: np.ndarray, effort: np.ndarray) -> Iterator[KnownTest]:
    """Yield the tests of a constant catchability, for passes of unequal effort."""
    ends = np.append(0, np.cumsum(effort)) / effort.sum()

    def chances(q: float) -> np.ndarray:
        return -np.diff(np.exp(-q * ends))

    best = optimize.minimize_scalar(lambda q: -catches @ np.log(chances(q) / chances(q).sum()), (1, 1.1), tol=1e-12)
    counts = count_tests.multinomial(catches, chances, [best.x])
    yield (overall := count_tests.pearson("constant-catchability", counts))
    if (overall.df or 0) > 1:
        yield count_tests.score("catchability-trend", counts, counts.covariance @ (ends[1:] + ends[:-1]) ** 2)


def _example(label: str, catches: np.ndarray, given_effort: Sequence[float] | None = None) -> Example:
    effort = np.array(given_effort or [1.0] * len(catches))
    is_equal = np.ptp(effort) == 0

    def likelihood(N: float, p: float) -> float:
        return textbook.removals(N, catches, 1 - (1 - p) ** (effort / effort.mean()))

    def known(maximum: Maximum) -> Iterator[Known]:
        yield from textbook.conditional(maximum, likelihood, catches.sum())
        yield from _regressions(catches, effort, bool(given_effort), maximum.level)
        if is_equal:
            yield from _whole_numbers(catches, maximum.level)
        if given_effort:
            yield _catchability_row(effort, maximum)

    return Example(
        label,
        Removal(catches.tolist(), effort=given_effort),
        likelihood,
        partial(_catchability, effort),
        known,
        tests=lambda _: (
            family_tests.steady_decline(catches.tolist()) if is_equal else _tests_with_effort(catches, effort)
        ),
        priors={"p": UNIFORM},
        parameters={"N": ranges.size(catches.sum()), "p": ranges.chance(1 / len(catches))},
    )


def examples() -> Iterator[Example]:
    catches = np.array([45, 27, 22, 11])
    yield (plain := _example("four passes", catches))
    priors = {"N": "lognormal(150, 0.2)", "p": "beta(3, 5)"}
    chosen = replace(plain, label="with chosen priors", model=Removal(catches.tolist(), priors=priors), priors=priors)
    yield replace(chosen, has_power_tail=False, headline=("N", "posterior"))
    yield _example("unequal effort", catches, [10, 12, 19, 15.5])


def random_survey(draw: Draw) -> Example | None:
    passes, N = draw.option("passes", (2, 3, 4, 5, 7)), draw.option("population", (25, 80, 600))
    given = draw.option("effort", ("not given", "not given", "equal", "unequal"))
    effort = draw.rng.uniform(5, 20, passes).round(1) if given == "unequal" else np.full(passes, 7.5)
    left = draw.option("share never caught", (0.01, 0.15, 0.4)) ** (np.cumsum(effort) / effort.sum())
    catches = draw.rng.multinomial(N, -np.diff(left, prepend=1, append=0))[:-1]
    return (
        _example("", catches, None if given == "not given" else effort.tolist())
        if families.declines(catches, effort)
        else None
    )


def calibration_model(drawn: Mapping[str, Json]) -> Removal:
    return Removal(drawn["catches"], priors=SIZE_PRIOR | {"p": SHARE_PRIOR})


def _unequal(rng: np.random.Generator) -> Simulated:
    first = departures.histories(rng, 2000, (0.4,) * 6, spread=1.2).argmax(axis=1)
    return Simulated({"catches": np.bincount(first, minlength=6)}, {"N": 2000})


EVIDENCE = Evidence(
    "removal",
    examples,
    designs=(
        *sparse(15, occasions=[2, 4], p=[0.3, 0.7]),
        *sparse(200, occasions=[2, 3, 6], p=[0.1, 0.25]),
        *ample(300, occasions=[3, 6], p=[0.45, 0.7]),
        *sparse(40, occasions=3, p=0.4, last_effort=[0.4, 2.5]),
        *ample(600, occasions=5, p=0.3, last_effort=[0.5, 2.5]),
        *ample(5000, occasions=[2, 8], p=0.3),
    ),
    studies=(totals.separate_groups,),
    random_surveys=RandomSurveys(random_survey, 20),
    calibration=CalibrationDesign(calibration_model, {"catches": [30, 20, 10]}),
    departures=(Departure("N = 2000, 6 passes, the logit of p has an SD of 1.2 among animals", _unequal),),
)
