"""Evidence for `pne`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.resight.arnason import Arnason
from recapture.models.resight.pne import PNE
from recapture.validation import claims, count_tests, point_rows, resight_sessions, textbook
from recapture.validation.batches import Values
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import Calibration, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.resight_sessions import EFFECTS, WEIGHTS

# Made up: the sightings of 24 marked animals in two sessions.
_FIRST = (0, 3, 1, 6, 0, 12, 0, 2, 1, 1, 5, 0, 15, 0, 4, 0, 2, 1, 3, 0, 0, 1, 2, 7)
_SECOND = (2, 0, 1, 4, 0, 1, 9, 3, 14, 0, 1, 6, 0, 4, 0, 1, 2, 2, 0, 1, 1, 0, 3, 5)
_COUNTS = np.column_stack([_FIRST, _SECOND])
_UNMARKED, _UNREAD = (620, 700), (6, 3)


def _chances(times: np.ndarray, rate: float, sigma: float, is_cut_inside: bool = False) -> np.ndarray:
    own = rate * np.exp(sigma * EFFECTS - sigma**2 / 2)
    poisson = np.exp(special.xlogy(times[:, None], own) - own - special.gammaln(times[:, None] + 1))
    return poisson / (-np.expm1(-own) if is_cut_inside else 1) @ WEIGHTS


def _unmarked(j: int, N: float, marks: float, rate: float, sigma: float) -> float:
    alpha, mean = np.log(rate) - sigma**2 / 2, rate + _UNREAD[j] / marks
    variance = mean + np.exp(2 * alpha) * (np.exp(2 * sigma**2) - np.exp(sigma**2))
    return resight_sessions.unmarked(_UNMARKED[j], N - marks, mean, variance)


@dataclass(frozen=True)
class _Survey:
    """`marked` is by session. A known M is still a parameter beside an unknown one, and is held near its value."""

    marked: Sequence[int]

    def counts(self, j: int) -> np.ndarray:
        return _COUNTS[_COUNTS[:, j] >= (not self.marked[j]), j]

    def model(self, capture: str = "constant") -> PNE:
        n = len(self.marked)
        return PNE(_COUNTS[:, :n], _UNMARKED[:n], unidentified=_UNREAD[:n], marked=self.marked, capture=capture)

    def likelihood(self, N: np.ndarray, rate: np.ndarray, sigma: float, M: np.ndarray | None = None) -> float:
        total = 0.0
        for j, (size, own, marks) in enumerate(np.broadcast(np.ravel(N), rate, self.marked if M is None else M)):
            counts = self.counts(j)
            total += np.log(_chances(counts, own, sigma)).sum() + _unmarked(j, size, marks, own, sigma)
            if self.marked[j]:
                total -= 50 * (marks - self.marked[j]) ** 2
            else:
                missed = np.log(_chances(np.zeros(1), own, sigma)[0])
                total += textbook.choose(marks, len(counts)) + (marks - len(counts)) * missed
        return total

    def in_mark(self, N: np.ndarray, rate: np.ndarray, sigma: float, M: np.ndarray) -> float:
        """M has no part in it, and is held anywhere."""
        total = -np.sum((M - 30) ** 2)
        for j, (size, own) in enumerate(np.broadcast(np.ravel(N), rate)):
            counts = self.counts(j)
            total += np.log(_chances(counts, own, sigma, is_cut_inside=not self.marked[j])).sum()
            total += _unmarked(j, size, self.marked[j] or len(counts) / -np.expm1(-own), own, sigma)
        return total

    def known(self, found: PyMCLikelihood) -> Iterator[Known]:
        if all(self.marked):
            return
        theirs, sizes = found.replaced(self.in_mark), ["N"] if len(self.marked) == 1 else ["N[1]", "N[2]"]
        intervals = dict.fromkeys([*sizes, "sigma"], "profile") | {"rate": "log-normal", "alpha": "normal"}
        for name, interval in intervals.items():
            quantity = partial(_quantity, name)
            yield Known(name, "mle", "MARK's likelihood", *point_rows.figures(theirs, quantity, interval), interval)

    def tests(self, found: PyMCLikelihood) -> Iterator[KnownTest]:
        fitted, tallies = [found.value("rate"), found.value("sigma")], []
        for j, marked in enumerate(self.marked):
            times = np.arange(not marked, 2 * self.counts(j).max() + 20)
            observed = (self.counts(j) == times[:, None]).sum(axis=1)
            tallies.append(count_tests.multinomial(observed, partial(_chances, times), fitted))
        yield resight_sessions.frequencies(tallies)
        if len(self.marked) > 1:
            totals = np.where((_COUNTS == 0) & (np.array(self.marked) == 0), np.nan, _COUNTS)
            yield from resight_sessions.between_sessions(totals, found, self.model("session"), self.likelihood)


def _alpha(values: Values) -> Values:
    return {"alpha": np.log(values["rate"]) - values["sigma"] ** 2 / 2}


def _quantity(name: str, values: Values) -> np.ndarray:
    return values["N"][:, int(name[2]) - 1] if "[" in name else (values | _alpha(values))[name]


def _example(label: str, marked: Sequence[int], headline: tuple[str, str]) -> Example:
    survey, priors = _Survey(marked), {"M": "scale", "rate": "scale", "sigma": "normal(0, 1)"}
    example = Example(label, survey.model(), survey.likelihood, _alpha, survey.known, False, survey.tests)
    return replace(example, headline=headline, priors=priors)


def examples() -> Iterator[Example]:
    yield _example("marks known", [24], ("N", "mle"))
    yield _example("marks known, then unknown", [24, 0], ("N[2]", "joint-mle"))


def when_all_are_alike() -> Iterator[Check]:
    """The frequencies are those expected of 1,000 marks that are each seen at the rate 2."""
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


def surveyed(drawn: Mapping[str, Json]) -> PNE:
    priors = SIZE | {"rate": "gamma(9, 3)", "sigma": "gamma(4, 8)"}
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
    calibration=Calibration(surveyed, {"counts": [2] * 15, "unmarked": [300]}),
    departures=resight_sessions.departures(is_counted=True),
    long_studies=claims.whites_claims("pne"),
    runs=200,
)
