"""What the closed-capture models share."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.estimators import assumptions
from recapture.inference.parameters import Parameter, Values
from recapture.inference.profile import Profile, profile
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.summaries import poor_fit, profile_row
from recapture.likelihoods.arrays import Array, exp, expm1, log_falling, xlog1m
from recapture.likelihoods.closed import ClosedCaptures
from recapture.likelihoods.field import Field, check_listable
from recapture.likelihoods.logit_normal import RESOLVED_SD
from recapture.models.base import Simulated
from recapture.models.nuisance import NuisanceModel
from recapture.surveys import checks
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import Input, setting

OTIS = "Otis, D. L., Burnham, K. P., White, G. C. & Anderson, D. R. (1978) Wildlife Monographs 62"
CLOSURE = ("No animal is born, dies, arrives or leaves during the survey.", "No mark is lost or misread.")
CAPTURE_DESIGN: tuple[Input, ...] = (
    setting("occasions", "count", "capture occasions", 6),
    setting("p", "share", "capture probability on an occasion", 0.25),
)


def unseen_given_detection(data: ClosedCaptures, values: Values) -> tuple[Array, Array]:
    """Under the 1/N prior, the animals never seen are negative binomial."""
    missed = data.log_chances(**values)[1]
    unseen = data.animals * exp(missed) / -expm1(missed)
    return data.animals + unseen, unseen / -expm1(missed)


def history_tests(histories: Histories, time_varies: bool) -> Iterator[Test]:
    if not time_varies:
        yield Test("time-variation", *assumptions.time_variation(histories.caught.tolist(), histories.frequencies))
        for times, statistic in assumptions.time_variation_by_frequency(histories).items():
            yield Test(f"time-variation[{times}]", *statistic)
    if closure := assumptions.closure(histories):
        yield Test("closure", *closure)


def history_cautions(histories: Histories | None, tests: Sequence[Test]) -> Iterator[Caution]:
    meanings = {
        "time-variation": "catches differ between occasions more than this model allows. Compare it with mt, or with "
        "huggins and a time effect.",
        "closure": "captures of each animal cluster in time, as when animals arrive or leave (or react to traps). If "
        "the population was open, N is overstated; shorten the survey or use trellis.",
    }
    for test in tests:
        if test.name in meanings:
            yield from poor_fit(test, meanings[test.name])
    if histories and (lost := int(histories.losses[:-1].sum())):
        yield Caution(
            "losses-on-capture",
            f"{lost} animal(s) were not released, but this model counts them as still at large, which overstates N. "
            "If they are many, analyse the rest and add them to the estimate.",
        )


def extreme_spread(sigma: float) -> Iterator[Caution]:
    if sigma > RESOLVED_SD:
        yield Caution(
            "weakly-identified",
            f"The logit of capture has a fitted SD of {sigma:.1f} among animals, so most are all but uncatchable or "
            "always caught. N then rests on the normal shape assumed, not on the data. Report a lower bound (chao).",
        )


class ClosedModel(NuisanceModel):
    _no_information = "Too few animals were caught again: the likelihood keeps rising with N. Add occasions or effort."
    _reads_histories = True
    _design = CAPTURE_DESIGN
    _time_varies: ClassVar[bool] = False
    _histories: Histories | None = None

    @abstractmethod
    def _detection(self, p: float) -> dict[str, Parameter]:
        """The parameters other than N, given a rough capture probability."""

    @classmethod
    @abstractmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        """For simulation: by animal, by occasion, or both."""

    def _captures(self) -> float:
        return float(self._likelihood.captures)

    def _is_empty(self) -> bool:
        return not self._likelihood.animals

    def _parameters(self) -> dict[str, Parameter]:
        seen, captures, t = max(float(self._likelihood.animals), 1), self._captures(), self._likelihood.occasions
        guess = seen + 1 + seen * min(seen / (captures - seen + 2) / 4, 3 if self._captures() == seen else math.inf)
        N = Parameter(self._priors["N"], guess, seen, count=True, guide=unseen_given_detection)
        return self._detection((captures + 0.5) / (guess * t + 1)) | {"N": N}

    def _profile_of(self, level: float, conditional: bool) -> Profile:
        full, S = self._curves["N"], self._likelihood.animals

        def given_seen(N: np.ndarray) -> np.ndarray:
            # Dividing the likelihood by the best binomial chance of seeing S of N leaves a curve that peaks at the
            # conditional estimate S / P(seen), and whose curvature gives the Horvitz-Thompson variance.
            return full.log_likelihood(N) - log_falling(N, S) - S * np.log(S / N) - xlog1m(N - S, S / N)

        return profile(replace(full, log_likelihood=given_seen) if conditional else full, level)

    def _highest(self, level: float, conditional: bool) -> tuple[Estimate, float]:
        """The estimate of N, and the log-likelihood there."""
        found = self._profile_of(level, conditional)
        return profile_row("N", found, "conditional-mle" if conditional else "mle"), found.maximum

    def _likelihood_rows(self, quantity: str, level: float) -> Iterator[Estimate]:
        return (self._highest(level, conditional)[0] for conditional in (False, True))

    def _tests(self) -> Iterator[Test]:
        if self._histories:
            yield from history_tests(self._histories, self._time_varies)

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        return history_cautions(self._histories, tests)

    def _log_conditional(self, captures: np.ndarray, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log-probability of each history given capture, by draw."""
        detection = {name: values for name, values in draws.items() if name != "N"}
        missed = self._likelihood.log_chances(**detection)[1]
        return self._likelihood.log_histories(captures, **detection) - np.log(-np.expm1(missed))[:, None]

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        t = checks.count("occasions", design["occasions"], least=2, most=checks.MAX_OCCASIONS)
        check_listable(population * t)
        p = np.broadcast_to(cls._capture_chances(rng, population, design), (population, t))
        return {"histories": field.histories(rng, p, design.get("response", 1.0))}, {"N": population}

    def _own_design(self, population: int) -> dict[str, Any]:
        fitted = self._fitted(max(population, self._likelihood.animals))
        known = {each.name for each in self._design}
        design = {name: float(np.clip(np.mean(fitted[name]), 1e-9, None)) for name in known & set(fitted)}
        return design | {"occasions": self._likelihood.occasions}
