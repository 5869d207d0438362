"""Evidence for `removal`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.models.contract import Simulated
from recapture.models.fisheries.removal import Removal
from recapture.validation import count_tests, departures, family_tests, point_rows, textbook, totals
from recapture.validation.batches import Values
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
from recapture.validation.families import SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood

_CATCHES = np.array([45, 27, 22, 11])
_EFFORT = np.array([10, 12, 19, 15.5])


def _likelihood(N: float, p: float) -> float:
    return textbook.removals(N, _CATCHES, p)


def _with_effort(N: float, p: float) -> float:
    return textbook.removals(N, _CATCHES, 1 - (1 - p) ** (_EFFORT / _EFFORT.mean()))


def _regressions(effort: np.ndarray, has_effort: bool) -> Iterator[Known]:
    """The error of N is the delta method's, from the covariance of the line's two coefficients."""
    rate, before = _CATCHES / effort, np.cumsum(_CATCHES) - _CATCHES
    for method, x, y in (("leslie", before, rate), ("delury", np.cumsum(effort) - effort, np.log(rate))):
        (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
        N = (intercept if method == "leslie" else np.exp(intercept)) / -slope
        gradient = np.array([N / -slope, N / intercept if method == "leslie" else N])
        figures = {
            "N": (N, (gradient @ covariance @ gradient) ** 0.5),
            "catchability": (-slope, covariance[0, 0] ** 0.5),
        }
        for name in ["N", "catchability"][: 1 + has_effort]:
            lower, upper = stats.t.interval(LEVEL, len(x) - 2, *figures[name])
            yield Known(name, method, "NumPy's least squares", *figures[name], max(lower, 0), upper, "t")


def _whole_numbers() -> Iterator[Known]:
    """By trying every N. Carle & Strub's maximises the likelihood averaged over p; Zippin's solves its equation."""
    k, total, N = len(_CATCHES), sum(_CATCHES), np.arange(sum(_CATCHES), 1000)
    escapes = (N[:, None] - np.cumsum(_CATCHES)).sum(axis=1)
    averaged = textbook.choose(N, total) + special.betaln(total + 1, escapes + 1)
    is_past = (escapes / (escapes + total)) ** k < (N - total + 0.5) / (N + 0.5)
    for method, place in (("carle-strub", averaged.argmax()), ("zippin", is_past.argmax())):
        p = total / (escapes[place] + total)
        q = 1 - p
        se = (N[place] * (1 - q**k) * q**k / ((1 - q**k) ** 2 - (p * k) ** 2 * q ** (k - 1))) ** 0.5
        lower, upper = stats.norm.interval(LEVEL, N[place], se)
        yield Known("N", method, "Carle & Strub 1978", N[place], se, lower, upper, "normal")


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    yield from textbook.conditional(found, _likelihood, sum(_CATCHES))
    yield from _regressions(np.ones(len(_CATCHES)), has_effort=False)
    yield from _whole_numbers()


def _catchability(values: Values) -> Values:
    return {"catchability": -np.log1p(-values["p"]) / _EFFORT.mean()}


def _known_with_effort(found: PyMCLikelihood) -> Iterator[Known]:
    yield from textbook.conditional(found, _with_effort, sum(_CATCHES))
    yield from _regressions(_EFFORT, has_effort=True)
    p, _, *limits = point_rows.figures(found, lambda values: values["p"], "logit-normal")
    value, lower, upper = _catchability({"p": np.array([p, *limits])})["catchability"]
    se = found.se(lambda values: _catchability(values)["catchability"])
    yield Known("catchability", "mle", "the limits of p", value, se, lower, upper)


def _tests_with_effort(_: PyMCLikelihood) -> Iterator[KnownTest]:
    ends = np.append(0, np.cumsum(_EFFORT))

    def chances(q: float) -> np.ndarray:
        return np.diff(stats.expon.cdf(q * ends))

    best = optimize.minimize_scalar(
        lambda q: -_CATCHES @ np.log(chances(q) / chances(q).sum()), (0.02, 0.03), tol=1e-12
    )
    counts = count_tests.multinomial(_CATCHES, chances, [best.x])
    yield count_tests.pearson("constant-catchability", counts)
    yield count_tests.score("catchability-trend", counts, counts.covariance @ (ends[1:] + ends[:-1]) ** 2)


def examples() -> Iterator[Example]:
    example = partial(
        Example, likelihood=_likelihood, known=_known, tests=lambda _: family_tests.steady_decline(_CATCHES.tolist())
    )
    catches = _CATCHES.tolist()
    yield example("four passes", Removal(catches), priors={"p": UNIFORM})
    priors = {"N": "lognormal(150, 0.2)", "p": "beta(3, 5)"}
    chosen = Removal(catches, priors=priors)
    yield example("with chosen priors", chosen, has_power_tail=False, headline=("N", "posterior"), priors=priors)
    unequal = Removal(catches, effort=_EFFORT.tolist())
    yield Example(
        "unequal effort",
        unequal,
        _with_effort,
        _catchability,
        _known_with_effort,
        tests=_tests_with_effort,
        priors={"p": UNIFORM},
    )


def surveyed(drawn: Mapping[str, Json]) -> Removal:
    return Removal(drawn["catches"], priors=SIZE | {"p": SHARE})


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
    calibration=Calibration(surveyed, {"catches": [30, 20, 10]}),
    departures=(Departure("N = 2000, 6 passes, the logit of p has an SD of 1.2 among animals", _unequal),),
)
