"""The examples of the models with formulas: made-up animals, the model of them, and the witnesses of its tests."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.model import Model
from recapture.validation import count_tests, formula_rows, open_rows, ranges
from recapture.validation.evidence import Example, KnownTest
from recapture.validation.lifetimes import OpenSurvey, simulate_histories
from recapture.validation.maximum import Maximum, at_points
from recapture.validation.open_variants import OpenVariant
from recapture.validation.ranges import Ranges
from recapture.validation.state_paths import ANIMAL, StatePaths

Terms = Mapping[str, Sequence[str]]  # of each parameter, after its intercept

_OF_AGE = ("transience", "earlier-captures", "unequal-capture")
# The tests that the manual says are not made, if a formula has one of these terms.
_ALLOWED_FOR = {
    "new": _OF_AGE,
    "previous": ("trap-dependence", "unequal-capture"),
    "behaviour": ("trap-response",),
    ANIMAL: (*_OF_AGE, "trap-dependence", "capture-spread", "absence"),
}


def made_up(
    rng: np.random.Generator,
    terms: Terms,
    given: Literal["release", "first session", "capture"],
    entrants: Sequence[int],
    lengths: Sequence[int],
    days: Sequence[float],
    p: float = 0.55,
    share_lost: float = 0.04,
    **how: float,
) -> StatePaths:
    """Simulate so many `entrants` of each sex. The rest of `how` they behave is for `simulate_histories`.

    Every second sample has a flood. Males survive worse, and the animals that are caught more often are larger.
    """
    flood, gaps = np.arange(len(lengths)) % 2.0, np.diff(days) / np.diff(days).mean() if len(days) > 1 else np.ones(0)
    by_sex = [
        simulate_histories(rng, entrants, special.expit(level - 0.6 * flood[:-1]) ** gaps, p, lengths, **how)
        for level in (1.2, 0.8)
    ]
    captures, sex = np.vstack(by_sex), np.repeat(["F", "M"], list(map(len, by_sex)))
    has_size = any("size" in each for each in terms.values())
    size, lost = np.round(rng.normal(20 + 0.5 * captures.sum(axis=1), 3)) * has_size, rng.random(len(sex)) < share_lost
    every = StatePaths(OpenSurvey(captures, lost, lengths, days), np.ones(len(sex)), sex, size, flood, terms, given)
    whole = np.column_stack([captures, lost, sex == "M", size])
    return every.of_rows(*np.unique(whole, axis=0, return_index=True, return_counts=True)[1:])


def model_of(make: Callable[..., Model], paths: StatePaths, **more: Json) -> Model:
    """Return the model with these terms as its formulas."""
    survey, covariates = paths.survey, {"sex": paths.sex, "size": paths.size}
    histories = {
        "captures": survey.captures,
        "counts": np.where(survey.lost, -1, 1) * paths.animals,
        "covariates": covariates,
    }
    formulas = {name: f"~ {' + '.join(terms) or 1}" for name, terms in paths.terms.items()}
    timing = {"days": survey.days, "occasion_data": {"flood": paths.flood}} if paths.samples > 1 else {}
    return make(histories, **formulas, **timing, **more)


def example(
    model: Model, paths: StatePaths, tests: Callable[[Maximum], Iterable[KnownTest]], is_sampled: bool = False
) -> Example:
    main = formula_rows.main(paths)
    method = "whole-animals" if main.startswith("N") else "mle" if paths.given == "release" else "conditional-mle"
    return Example(
        ", ".join(f"{name} ~ {' + '.join(terms) or 1}" for name, terms in paths.terms.items()),
        model,
        formula_rows.log_likelihood(paths),
        partial(formula_rows.quantities, paths),
        partial(formula_rows.known, paths),
        has_power_tail=False,
        tests=tests,
        headline=(main, method),
        priors=formula_rows.priors(paths),
        is_sampled=is_sampled,
        parameters=formula_rows.parameters(paths),
        lets_animals_differ=any(paths.has(name, "sex", "size", ANIMAL) for name in paths.terms),
    )


def strata(paths: StatePaths) -> list[OpenSurvey]:
    """Return the survey in parts, by sex and by the quartiles of size, as far as the formulas use them."""
    paths = paths.one_by_one()
    kind, survey = np.zeros(len(paths.sex)), paths.survey
    if any(paths.has(name, "sex") for name in paths.terms):
        kind += paths.sex == "M"
    if any(paths.has(name, "size") for name in paths.terms):
        kind += 2 * (paths.size[:, None] > np.quantile(paths.size, [0.25, 0.5, 0.75], method="inverted_cdf")).sum(
            axis=1
        )
    parts = (kind == each for each in np.unique(kind))
    return [OpenSurvey(survey.captures[rows], survey.lost[rows], survey.lengths, survey.days) for rows in parts]


def open_tests(paths: StatePaths, more: Iterable[KnownTest] = ()) -> Iterator[KnownTest]:
    """Yield the tests between samples, and any `more`, less those that the formulas allow for."""
    used = {term for terms in paths.terms.values() for term in terms}
    is_markov = "stay_away" in paths.terms  # which, like previous, lets one sample's capture bear on the next
    used |= {"previous"} if is_markov else set()
    whole = paths.one_by_one().survey
    every = [
        _overall(whole, "new" in used, "previous" in used),
        *open_rows.between_samples(strata(paths)),
        *more,
    ]
    if not used & set(_ALLOWED_FOR) and "leave" not in paths.terms:
        ways = {name: "time" if paths.has(name, "flood", "Time") else "constant" for name in paths.terms}
        variant = OpenVariant(whole, ways["survival"], ways["capture"], ways.get("entry", "time"))
        every += _constancy_given_release(whole, ways) if paths.given == "release" else open_rows.constancy(variant)
    allowed = {name for term in used for name in _ALLOWED_FOR.get(term, ())}
    return (each for each in every if each.name not in allowed)


def _constancy_given_release(survey: OpenSurvey, ways: Mapping[str, str]) -> Iterator[KnownTest]:
    """Yield the likelihood ratio of each constant parameter to one that goes by time, from Jolly's counts."""
    _, m, R, r, z = np.array(open_rows.samples(survey), dtype=float).T

    def log_likelihood(survival: np.ndarray, capture: np.ndarray) -> float:
        S, p = survival ** np.diff(survey.days), capture * np.ones(len(m) - 1)
        chi = np.ones(len(m))
        for t in reversed(range(len(S))):
            chi[t] = 1 - S[t] + S[t] * (1 - p[t]) * chi[t + 1]
        return (r + z)[:-1] @ np.log(S) + m[1:] @ np.log(p) + z[1:] @ np.log1p(-p) + (R - r) @ np.log(chi)

    def fitted(by_time: Sequence[str]) -> tuple[float, int]:
        own = Ranges({name: ranges.chance(np.full(len(m) - 1 if name in by_time else 1, 0.6)) for name in ways})
        is_confounded = len(by_time) == 2
        return Maximum(own, at_points(own, log_likelihood), 0.95).log_likelihood, len(own.start) - is_confounded

    varying = [name for name, way in ways.items() if way == "time"]
    for name in (name for name in ways if name not in varying):
        gain, df = np.subtract(fitted([*varying, name]), fitted(varying))
        yield count_tests.chi_square(f"constant-{name}", "an independent likelihood ratio", 2 * gain, int(df))


def _overall(survey: OpenSurvey, has_transients: bool, has_trap_dependence: bool) -> KnownTest:
    """Return the sum of tests 3.SR, 3.Sm, 2.CT and 2.CL, less those that the model allows for."""
    merged, tables = survey.merged == 1, []
    for t in range(1, merged.shape[1] - 1):
        is_old, returns, wait = merged[:, :t].any(axis=1), survey.last > t, merged[:, t + 1 :].argmax(axis=1)
        waits, spans = range(merged.shape[1] - t - 1), (is_old | merged[:, t]) & returns
        released = merged[:, t] & (returns | ~survey.lost)
        tables += [] if has_transients else [_crossed(is_old[released], returns[released], (True, False))]
        tables.append(_crossed(is_old[released & returns], wait[released & returns], waits))
        tables += [] if has_trap_dependence else [_crossed(merged[spans, t], wait[spans] == 0, (True, False))]
        tables.append(_crossed(merged[spans, t], wait[spans], waits[1:]))
    pooled = [each for each in (_pooled(table) for table in tables if table.sum(axis=1).all()) if each.shape[1] > 1]
    statistic, df = sum(map(open_rows.chi_square_of, pooled)), sum(each.shape[1] - 1 for each in pooled)
    return count_tests.chi_square("overall", "SciPy's tests of each table, pooled as in U-CARE", statistic, df)


def _crossed(is_first_row: np.ndarray, column: np.ndarray, columns: Iterable[int]) -> np.ndarray:
    return np.array([[np.sum(row & (column == each)) for each in columns] for row in (is_first_row, ~is_first_row)])


def _pooled(table: np.ndarray) -> np.ndarray:
    """Merge the last two columns, and next those at the thinner end, while any cell expects under 2."""
    while table.shape[1] > 2 and stats.contingency.expected_freq(table).min() < 2:
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        table = table[:, ::-1] if table[:, 0].sum() < table[:, -1].sum() else table
    return table[:, table.any(axis=0)]
