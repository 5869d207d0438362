"""Evidence for `pne`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.resight.arnason import Arnason
from recapture.models.resight.pne import PNE
from recapture.validation import claims, count_tests, point_rows, ranges, resight_sessions, textbook
from recapture.validation.checks import Check, Source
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
from recapture.validation.families import SIZE_PRIOR
from recapture.validation.maximum import Maximum, Values
from recapture.validation.ranges import Range
from recapture.validation.resight_sessions import EFFECTS, WEIGHTS

# Made up: the sightings of 24 marked animals in two sessions.
_FIRST = (0, 3, 1, 6, 0, 12, 0, 2, 1, 1, 5, 0, 15, 0, 4, 0, 2, 1, 3, 0, 0, 1, 2, 7)
_SECOND = (2, 0, 1, 4, 0, 1, 9, 3, 14, 0, 1, 6, 0, 4, 0, 1, 2, 2, 0, 1, 1, 0, 3, 5)


def _chances(times: np.ndarray, rate: float, sigma: float, is_truncated: bool = False) -> np.ndarray:
    """Return the Poisson log-normal probability of each number of `times`, when the mean is `rate`.

    If `is_truncated`, each animal's Poisson distribution is truncated at 0 before the average over animals is taken.
    """
    rates = rate * np.exp(sigma * EFFECTS - sigma**2 / 2)
    poisson = np.exp(special.xlogy(times[:, None], rates) - rates - special.gammaln(times[:, None] + 1))
    return poisson / (-np.expm1(-rates) if is_truncated else 1) @ WEIGHTS


@dataclass(frozen=True, eq=False)
class _Survey:
    """A witness for the Poisson log-normal model.

    `counts` has the shape (marked animals, sessions). `marked`, `unmarked` and `unread` are by session, and `marked` is
    0 where it is unknown. Beside an unknown M, a known one is still a parameter, which a penalty keeps near its value.
    """

    counts: np.ndarray
    marked: Sequence[int]
    unmarked: Sequence[int]
    unread: Sequence[int]
    capture: str = "constant"

    @cached_property
    def listed(self) -> list[np.ndarray]:
        """The counts of each session. Where the number of marks is unknown, those never seen are left out."""
        return [own[own >= (not marked)] for own, marked in zip(self.counts.T, self.marked)]

    def _of_unmarked(self, j: int, N: float, marks: float, rate: float, sigma: float) -> float:
        """Return the log-likelihood of session j's total of unmarked sightings."""
        alpha, mean = np.log(rate) - sigma**2 / 2, rate + self.unread[j] / marks
        variance = mean + np.exp(2 * alpha) * (np.exp(2 * sigma**2) - np.exp(sigma**2))
        return resight_sessions.unmarked(self.unmarked[j], N - marks, mean, variance)

    def _of_counts(self, j: int, rate: float, sigma: float, is_truncated: bool = False) -> float:
        """Return the log-likelihood of session j's counts of the marked animals."""
        times, animals = np.unique(self.listed[j], return_counts=True)
        return animals @ np.log(_chances(times, rate, sigma, is_truncated))

    def likelihood(self, N: np.ndarray, rate: np.ndarray, sigma: float, M: np.ndarray | None = None) -> float:
        """Return the joint log-likelihood, in which an unknown number of marks is the parameter M."""
        total = 0.0
        for j, (size, own, marks) in enumerate(np.broadcast(np.ravel(N), rate, self.marked if M is None else M)):
            total += self._of_counts(j, own, sigma) + self._of_unmarked(j, size, marks, own, sigma)
            if self.marked[j]:
                total -= 50 * (marks - self.marked[j]) ** 2
            else:
                seen, missed = len(self.listed[j]), np.log(_chances(np.zeros(1), own, sigma)[0])
                total += textbook.log_choose(marks, seen) + (marks - seen) * missed
        return total

    def likelihood_in_mark(
        self, fixed_M: np.ndarray, N: np.ndarray, rate: np.ndarray, sigma: float, M: np.ndarray
    ) -> float:
        """Return the log-likelihood as program MARK has it, with truncated counts where the marks are unknown.

        M has no part in it, so a penalty keeps M at `fixed_M`, which may be any possible value.
        """
        total = -np.sum((M - fixed_M) ** 2)
        for j, (size, own) in enumerate(np.broadcast(np.ravel(N), rate)):
            total += self._of_counts(j, own, sigma, is_truncated=not self.marked[j])
            total += self._of_unmarked(j, size, self.marked[j] or len(self.listed[j]) / -np.expm1(-own), own, sigma)
        return total

    def _widened(self, maximum: Maximum) -> Known:
        """Return the `t-profile` row of the latest session's N.

        Its profile limits are moved out on the log scale by the ratio of Student's t to the normal quantile.
        """
        name = "N" if len(self.marked) == 1 else f"N[{len(self.marked)}]"
        value, se, *limits = point_rows.figures(maximum, partial(_quantity, name), "profile", name)
        ratio = (
            stats.t.interval(maximum.level, sum(map(len, self.listed)) - 1)[1] / stats.norm.interval(maximum.level)[1]
        )
        lower, upper = np.exp(np.log(value) + ratio * (np.log(limits) - np.log(value)))
        return Known(name, "t-profile", "an independent likelihood, and SciPy's t", value, se, lower, upper)

    def known(self, maximum: Maximum) -> Iterator[Known]:
        """Yield the `t-profile` row and, if any session's marks are unknown, the rows of MARK's likelihood."""
        yield self._widened(maximum)
        if all(self.marked):
            return
        as_in_mark = maximum.replaced(partial(self.likelihood_in_mark, maximum.best["M"][0] + np.equal(self.marked, 0)))
        intervals = {"N": "profile", "sigma": "profile", "rate": "log-normal", "alpha": "normal"}
        for name in _named(as_in_mark.best):
            interval = intervals[name.partition("[")[0]]
            figures = point_rows.figures(as_in_mark, partial(_quantity, name), interval, name)
            yield Known(name, "mle", "MARK's likelihood", *figures, interval)

    def tests(self, maximum: Maximum) -> Iterator[KnownTest]:
        tallies, rates = [], np.broadcast_to(maximum.best["rate"][0], len(self.marked))
        for counts, marked, rate in zip(self.listed, self.marked, rates):
            times = np.arange(not marked, 2 * counts.max() + 20)

            def chances(rate: float, variance: float, times: np.ndarray = times) -> np.ndarray:
                return _chances(times, rate, np.sqrt(variance))

            observed = (counts == times[:, None]).sum(axis=1)
            tallies.append(count_tests.multinomial(observed, chances, [rate, maximum.value("sigma") ** 2]))
        yield resight_sessions.frequencies(tallies)
        if len(self.marked) > 1 and self.capture == "constant":
            totals = np.where((self.counts == 0) & (np.array(self.marked) == 0), np.nan, self.counts)
            yield from resight_sessions.between_sessions(
                totals, maximum, replace(self, capture="session").example("").maximum()
            )

    def example(self, label: str) -> Example:
        model = PNE(self.counts, self.unmarked, unidentified=self.unread, marked=self.marked, capture=self.capture)
        listed, rate = np.array(list(map(len, self.listed))), self.counts.mean()
        parameters = {
            "N": ranges.size(np.squeeze(listed + 1), np.squeeze(listed + np.divide(self.unmarked, rate))),
            "rate": Range(np.full(len(listed), rate) if self.capture == "session" else rate, 0.0),
            "sigma": ranges.sd(0.5),
        }
        if not all(self.marked):
            least = np.squeeze(np.where(self.marked, 0, listed))
            parameters["M"] = ranges.size(least, np.full(least.shape, len(self.counts)))
        has_posterior = len(listed) == 1 and all(self.marked)
        return Example(
            label,
            model,
            self.likelihood,
            _alpha,
            self.known,
            has_power_tail=False,
            tests=self.tests,
            headline=resight_sessions.headline(listed.tolist(), self.capture == "constant", has_posterior, "t-profile"),
            priors={"M": "scale", "rate": "scale", "sigma": "normal(0, 1)"},
            parameters=parameters,
        )


def _by_session(stem: str, values: np.ndarray) -> Values:
    return {stem: values} if values.ndim == 1 else {f"{stem}[{j}]": each for j, each in enumerate(values.T, 1)}


def _alpha(values: Values) -> Values:
    """Return alpha = log(rate) - sigma^2 / 2, the mean of the log of an animal's rate, by row name."""
    return _by_session("alpha", (np.log(values["rate"]).T - values["sigma"] ** 2 / 2).T)


def _named(values: Values) -> Values:
    """Return the quantities that MARK reports, by row name."""
    return (
        _by_session("N", values["N"])
        | _by_session("rate", values["rate"])
        | _alpha(values)
        | {"sigma": values["sigma"]}
    )


def _quantity(name: str, values: Values) -> np.ndarray:
    return _named(values)[name]


def examples() -> Iterator[Example]:
    counts = np.column_stack([_FIRST, _SECOND])
    yield _Survey(counts[:, :1], [24], [620], [6]).example("marks known")
    yield _Survey(counts, [24, 0], [620, 700], [6, 3]).example("marks known, then unknown")


def random_survey(draw: Draw) -> Example | None:
    designs = ("known", "unknown", "unknown, known", "known, known, known", "unknown, unknown")
    is_known = [each == "known" for each in draw.option("marks", designs).split(", ")]
    marks, sigma = draw.option("marked animals", (12, 25, 40)), draw.option("sigma", (0.0, 0.6))
    effects = draw.rng.normal(0, sigma, (marks + draw.count(60, 200), len(is_known)))
    counts = draw.rng.poisson(draw.rng.uniform(2, 3.5, len(is_known)) * np.exp(effects))
    unread = draw.rng.poisson(draw.option("unread", (0, 3)), len(is_known)).tolist()
    capture = draw.option("capture", ("constant", "session")) if len(is_known) > 1 else "constant"
    marked, unmarked = [marks * each for each in is_known], counts[marks:].sum(axis=0).tolist()
    return _Survey(counts[:marks], marked, unmarked, unread, capture).example("")


def when_all_are_alike() -> Iterator[Check]:
    """Check that `pne` approaches `arnason` when the animals are all alike.

    The frequencies are those expected of 1,000 marks that are each seen at the rate 2.
    """
    times = np.arange(1, 9)
    frequencies = np.floor(1000 * stats.poisson.pmf(times, 2) + 0.5).astype(int)
    ours = PNE(np.repeat(times, frequencies), unmarked=8000).fit()
    simpler = Arnason(8000 + times @ frequencies, frequencies=frequencies.tolist())
    source = Source("pne", "arnason, on 1,000 marks that are all alike")
    yield source.within("sigma", 0, ours["sigma", "joint-mle"].value or 0, 0.05)
    for name, method in (("N", "mle"), ("N", "joint-mle"), ("M", "joint-mle")):
        yield source.agrees(f"{name}, {method}", simpler.profile(name).value, ours[name, method].value, 0.003)
    for name in "NM":
        yield source.agrees(f"{name}, se", simpler.profile(name).se, ours[name, "joint-mle"].se, 0.02)


def calibration_model(drawn: Mapping[str, Json]) -> PNE:
    priors = SIZE_PRIOR | {"rate": "gamma(9, 3)", "sigma": "gamma(4, 8)"}
    return PNE(drawn["counts"], drawn["unmarked"], marked=15, priors=priors)


EVIDENCE = Evidence(
    "pne",
    examples,
    designs=(
        *sparse(100, marked=[5, 12], sightings=[100, 600], sigma=0.7),
        *sparse(100, marked=[8, 20], sightings=[150, 500], sigma=0.5, marks="unknown"),
        *ample(400, marked=80, sightings=1600, sigma=[0.0, 0.8], marks=["known", "unknown"]),
        *ample(400, marked=30, sightings=1200, sigma=0.5, sessions=3, unread=0.04),
    ),
    studies=(when_all_are_alike,),
    random_surveys=RandomSurveys(random_survey, 5),
    calibration=CalibrationDesign(calibration_model, {"counts": [2] * 15, "unmarked": [300]}),
    departures=resight_sessions.departures(is_counted=True),
    long_studies=claims.whites_claims("pne"),
    runs=200,
)
