"""Population size and the number of marks together, from sightings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from recapture.estimators import arnason
from recapture.estimators.common import Figure
from recapture.inference.optimise import climb
from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.priors import Prior, Scale
from recapture.inference.profile import Curve
from recapture.inference.quadrature import FAR, log_sum
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.summaries import poor_fit
from recapture.likelihoods.arrays import Array, maximum
from recapture.likelihoods.field import Field
from recapture.likelihoods.occupancy import Occupancy, SightingFrequencies, draw_counts
from recapture.models.base import Model, Priors, Simulated, row
from recapture.models.known_marks import MARKS_ASSUMPTIONS, check_marks
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.sightings import Sightings


def _above_marks(data: Occupancy, values: Values) -> tuple[Array, Array]:
    return values["M"] + (data.unmarked > 0), None


def _given_marks(data: Occupancy, values: Values) -> tuple[Array, Array]:
    M, m = maximum(values["M"], maximum(data.marks[1], 1)), data.marks[0] + 0.5
    return M * (1 + data.unmarked / m), M**2 * data.unmarked * data.sightings / m**3 + 1


class Arnason(Model):
    """Of `sightings` in all, `marked_sightings` were of marked animals, and these were `distinct` individuals.

    `frequencies` (marked animals seen once, twice, ...) may replace those two, and allows the test of fit, whose
    `classes` (upper ends) are otherwise pooled automatically. `released`, the marks ever put out, bounds M and
    gives survival.

    >>> import recapture as rc
    >>> eagles = rc.Arnason(sightings=107, marked_sightings=7, distinct=3, released=56)
    >>> round(float(eagles.posterior("M").density(3)), 4)
    0.5726
    """

    name = "arnason"
    _source = "Arnason, A. N., Schwarz, C. J. & Gerrard, J. M. (1991) Journal of Wildlife Management 55: 718-730"
    _assumptions = (*MARKS_ASSUMPTIONS, "Each marked animal that is seen is identified without error.")
    _no_information = (
        "That needs at least two different marked animals, and one of them seen twice. Make more sightings."
    )
    _inputs = (
        Input("sightings", "count", "all sightings, marked and unmarked (n)", example=107),
        Input("marked_sightings", "count", "sightings of marked animals (m)", required=False, example=7),
        Input("distinct", "count", "different marked animals seen (m')", required=False, example=3),
        Input("frequencies", "counts", "marked animals seen once, twice, ...", required=False, ordered=True),
        Input("released", "count", "marks ever released", required=False, example=56),
        Input("classes", "counts", "upper ends of the classes of the fit test", required=False),
    )
    _design = (setting("marked", "count", "marked animals alive", 12), setting("sightings", "count", "sightings", 100))

    def __init__(
        self,
        sightings: int,
        marked_sightings: int | None = None,
        distinct: int | None = None,
        *,
        frequencies: Sequence[int] | None = None,
        released: int | None = None,
        classes: Sequence[int] | None = None,
        priors: Priors = None,
    ) -> None:
        self._survey = survey = Sightings.of(sightings, marked_sightings, distinct, frequencies, released)
        self._statistics = n, m, seen = survey.sightings, survey.marked_sightings, survey.distinct
        self._case = arnason.case(m, seen)
        self._classes = None if classes is None else checks.counts("classes", classes)
        if self._classes and frequencies is None:
            raise InputError("classes belong to the test of fit, which needs frequencies", "classes")
        if self._classes and any(a >= b for a, b in pairwise((0, *self._classes))):
            raise InputError(f"classes is {list(self._classes)}; the upper ends must increase from 1", "classes")
        super().__init__(Occupancy(n, [m, seen]), vars(survey) | {"classes": self._classes}, priors)

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "M": Scale()}

    def _is_empty(self) -> bool:
        return not self._survey.sightings

    def _parameters(self) -> dict[str, Parameter]:
        data = self._likelihood
        (m, seen), gap = data.marks, float(data.unmarked > 0)
        fewest, most = max(seen, 1), min(self._survey.released or math.inf, self._priors["N"].support[1] - gap)
        M = max(min(seen + seen**2 / (2 * (m - seen) + 1) * seen / (m + 1), most), fewest)
        N = _given_marks(data, {"M": M})[0] + gap
        return {
            "M": Parameter(self._priors["M"], M, fewest, None if most == math.inf else max(most, fewest), count=True),
            "N": Parameter(self._priors["N"], N, fewest + gap, count=True, bounds=_above_marks, guide=_given_marks),
        }

    def _relaxed_joint(self) -> Joint:
        found = self._parameters()
        return self._joint_of(found | {"M": replace(found["M"], lower=found["M"].lower - 1, upper=None)})

    def _check_priors(self) -> None:
        M, N = self._joint().parameters.values()
        if N.upper is not None and N.upper < M.lower + (self._likelihood.unmarked > 0):
            raise InputError("the priors leave no N large enough to hold M")

    def _repeat_order(self) -> float:
        """The order of the tail along which N and M grow together, before N's prior."""
        m, seen = self._likelihood.marks
        return math.inf if self._survey.released else m - seen + self._priors["M"].tail_order - 1

    def _decay(self) -> float:
        return min(self._likelihood.marks[0], self._repeat_order())

    def _make_curves(self) -> dict[str, Curve]:
        if self._case in (1, 2):  # the likelihood has no maximum, so nothing to measure a profile from
            return {}
        data, (n, m, seen), (M, N) = self._likelihood, self._statistics, self._parameters().values()

        def over_N(x: np.ndarray) -> np.ndarray:
            return data.kernel(np.maximum(x * n / m, N.lower), x)

        def over_M(x: np.ndarray) -> np.ndarray:
            def at(u: np.ndarray) -> np.ndarray:
                return data.kernel(x[:, None], np.minimum(seen - 1 + np.exp(u), x[:, None]))

            return climb(at, np.array(-25.0), np.log(x - seen + 1))[1]

        return {"N": Curve(over_M, N.guess, N.lower), "M": Curve(over_N, M.guess, seen - 1)}

    def _make_marginals(self) -> dict[str, Marginal]:
        data, (M, N) = self._likelihood, self._joint().parameters.values()
        gap = float(data.unmarked > 0)

        def sum_over_M(x: np.ndarray) -> np.ndarray:
            most = np.minimum(x - gap, M.upper or FAR)
            return log_sum(lambda y: data.kernel(x[:, None], y) + M.prior.log_density(y), M.lower, most)

        def sum_over_N(y: np.ndarray) -> np.ndarray:
            least = np.maximum(y + gap, N.lower)
            total = log_sum(
                lambda x: data.binomial_factor(x, y[:, None]) + N.prior.log_density(x), least, N.upper or FAR
            )
            return total + data.occupancy_factor(y)

        return {
            "N": count_marginal(sum_over_M, replace(N, lower=max(N.lower, M.lower + gap)), self._order, 97),
            "M": count_marginal(sum_over_N, M, self._repeat_order() + N.prior.tail_order, 97),
        }

    def _likelihood_rows(self, quantity: str, level: float) -> Iterator[Estimate]:
        for found in super()._likelihood_rows(quantity, level):
            if self._case == 4 and found.se is None:  # at the least N, where the curve gives no curvature
                found = replace(found, se=getattr(arnason.maximum_likelihood(*self._statistics), quantity).se)
            yield found

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        n, m, seen = self._statistics
        if self._case in (1, 2):
            yield from (Estimate(quantity, "mle", None) for quantity in "NM")
        if self._case == 2:
            yield row("N", "admissible", Figure(n / m))
            yield row("M", "admissible", Figure(1))
        if self._case == 4:
            joint, limits = arnason.maximum_likelihood(n, m, seen), self.profile("M", level)
            M, lower, upper = (
                arnason.admissible(x, seen, self._survey.released) for x in (joint.M.value, limits.lower, limits.upper)
            )
            yield row("N", "cube-root", arnason.cube_root(joint.N, level), "cube-root")
            yield row("N", "admissible", Figure(M * n / m))
            yield Estimate("M", "admissible", M, None, lower, upper, "profile")

    def _further_rows(self, rows: Sequence[Estimate]) -> Iterator[Estimate]:
        if released := self._survey.released:
            for M in (each for each in rows if each.quantity == "M"):
                value, se, lower, upper = (
                    None if x is None else x / released for x in (M.value, M.se, M.lower, M.upper)
                )
                yield Estimate("survival", M.method, value, se, lower, upper, M.interval)
        if self._case == 4:
            yield Estimate("cov(N,M)", "mle", arnason.maximum_likelihood(*self._statistics).covariance)

    def _tests(self) -> Iterator[Test]:
        if (frequencies := self._survey.frequencies) and self._case == 4:
            classes = self._classes or arnason.pooled_classes(frequencies)
            if self._classes or len(classes) >= 2:
                yield Test("sighting-frequencies", *arnason.fit_test(frequencies, classes))

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        (_, m, seen), released = self._statistics, self._survey.released
        advice = "Report the posterior, which uses only possible values, or the paper's admissible estimate."
        if self._case == 2:
            yield Caution("inadmissible", f"With one marked animal seen, the likelihood has no maximum. {advice}")
        if self._case == 4:
            M = arnason.marks(m, seen)
            if abs(arnason.admissible(M, seen, released) - M) > 1e-9 * M:
                bound = f"fewer than the {seen} seen" if seen > M else f"more than the {released} released"
                yield Caution("inadmissible", f"The likelihood peaks at {M:.2f} marks, {bound}. {advice}")
            if not arnason.design_criteria(m, seen):
                yield Caution(
                    "few-recaptures",
                    "Arnason et al. ask for over 5 different marked animals, seen over twice each on average; "
                    f"here {seen} were seen {m} times. Point estimates may be biased, so report an interval.",
                )
            if self._survey.frequencies and not any(test.p is not None for test in tests):
                yield Caution(
                    "untested", "Too few frequency classes to test equal sightability; it rests on judgement."
                )
        for test in tests:
            yield from poor_fit(test, "marked animals are not equally sightable, so the intervals are too narrow.")

    def _predictive_likelihood(self) -> Any:
        if not self._survey.frequencies or self._case != 4:
            return self._likelihood
        return SightingFrequencies(self._likelihood.sightings, self._likelihood.marks, (*self._survey.frequencies, 0))

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        if not (observed := self._survey.frequencies) or self._case != 4:
            return None
        times = np.arange(1, len(observed) + 1)
        return times, np.array(observed), arnason.expected_frequencies(observed, times.tolist())[:-1]

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        M, n = design["marked"], design["sightings"]
        check_marks(M, population)
        counts = draw_counts(rng, population, M, n) if field.ideal else field.sightings(rng, population, M, n)[:M]
        survey = {"sightings": n, "marked_sightings": counts.sum(), "distinct": np.count_nonzero(counts)}
        return survey, {"N": population, "M": M}

    def _own_design(self, population: int) -> dict[str, Any]:
        n, m, seen = self._statistics
        return {"sightings": n, "marked": max(round(population * m / max(n, 1)), seen, 1)}
