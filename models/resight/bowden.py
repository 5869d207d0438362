"""Mark-resight from each marked animal's own count, allowing unequal sightability."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from recapture.estimators import resighting
from recapture.inference.parameters import Parameter, Values, bounded
from recapture.inference.priors import Beta, Prior, Scale
from recapture.inference.quadrature import log_integral
from recapture.inference.results import Caution, Estimate, Test
from recapture.likelihoods.arrays import Array, log_rising
from recapture.likelihoods.field import Field
from recapture.likelihoods.gamma_poisson import GammaPoisson
from recapture.models.base import Priors, Simulated, row
from recapture.models.known_marks import MARKS_ASSUMPTIONS, check_marks
from recapture.models.nuisance import NuisanceModel
from recapture.models.resight.jhe import WHITE
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.sightings import MarkedCounts

_MOST_PLOTTED = 1000  # sightings of one animal, each a bar
_RULES = ("white", "original")


def _given_rate(data: GammaPoisson, values: Values) -> tuple[Array, Array]:
    unmarked, spread = (data.unmarked + 0.5) / values["rate"], values["heterogeneity"] / (1 - values["heterogeneity"])
    return data.marked + unmarked + spread, (unmarked + spread) * (1 / values["rate"] + spread)


class Bowden(NuisanceModel):
    """`counts` holds the sightings of each marked animal, zeros included; `unmarked` is the total for the rest.

    `unidentified` sightings were of marked animals whose mark could not be read. `stopping_rule` is "white" or
    "original", for the Minta-Mangel bootstrap. The likelihood is gamma-Poisson.

    >>> import recapture as rc
    >>> round(rc.dataset("badger-counts").fit()["N", "bowden"].value, 2)
    23.33
    """

    name = "bowden"
    _source = f"Bowden's and Minta & Mangel's estimators, as given by {WHITE}"
    _assumptions = (
        MARKS_ASSUMPTIONS[0],
        "The number of marked animals is known, and none is mistaken for unmarked.",
        "Animals may differ in sightability, but the marked ones are a random sample of them.",
    )
    _inputs = (
        Input(
            "counts",
            "counts",
            "sightings of each marked animal, zeros included",
            example=(0, 1, 1, 2, 3, 5, 6, 9),
            aliases=("count", "sightings"),
        ),
        Input("unmarked", "count", "sightings of unmarked animals", example=80),
        Input("unidentified", "count", "sightings of marks that could not be read", required=False),
        Input("stopping_rule", "choice", "of the Minta-Mangel bootstrap", required=False, choices=_RULES),
    )
    _design = (
        setting("marked", "count", "marked animals", 25),
        setting("sightings", "count", "expected sightings of all animals", 400),
        setting("heterogeneity", "positive", "1 / (1 + shape) of the gamma distribution of sighting rates", 0.2),
    )

    def __init__(
        self,
        counts: Sequence[int],
        unmarked: int,
        *,
        unidentified: int = 0,
        stopping_rule: str = "white",
        priors: Priors = None,
    ) -> None:
        self._survey = survey = MarkedCounts.of(counts, unmarked, unidentified)
        arguments = vars(survey) | {"stopping_rule": checks.choice("stopping_rule", stopping_rule, _RULES)}
        super().__init__(GammaPoisson([*survey.counts, survey.unidentified, survey.unmarked]), arguments, priors)

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "rate": Scale(), "heterogeneity": Beta(1, 1)}

    def _is_empty(self) -> bool:
        return not self._likelihood.sightings.any()

    def _parameters(self) -> dict[str, Parameter]:
        data = self._likelihood
        rate = (data.marked_sightings + 0.5) / data.marked
        return {
            "rate": Parameter(self._priors["rate"], rate, 0.0),
            "heterogeneity": Parameter(self._priors["heterogeneity"], 0.2, 0.0, 1.0),
            "N": Parameter(
                self._priors["N"], data.least + data.unmarked / rate, data.least, count=True, guide=_given_rate
            ),
        }

    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        rate = self._likelihood.sightings.sum() / N
        return [{"rate": rate, "heterogeneity": h} for h in (0.01, 0.1, 0.4, 0.8, 0.99, 0.9999)]

    def _width(self) -> int:
        return len(set(self._survey.counts))

    def _integrated(self, N: np.ndarray) -> np.ndarray:
        if self._priors["rate"] != Scale():
            return super()._integrated(N)
        # With few animals the rate has a tail as long as 1 / shape, which no grid holds; under 1/rate none is needed.
        share = self._joint().parameters["heterogeneity"]

        def at(z: np.ndarray) -> np.ndarray:
            heterogeneity, log_slope = bounded(z, share.lower, share.upper)
            weight = log_slope + share.prior.log_density(heterogeneity)
            return weight + self._likelihood.given_total(N[:, None], 1 / heterogeneity - 1)

        return log_integral(at, np.full(len(N), -45.0), 36.0, nodes=32)

    def _decay(self) -> float:
        # The rate falls as 1 / N; the gamma's shape may fall with it, which costs only one power for each animal seen.
        data, heterogeneity = self._likelihood, self._priors["heterogeneity"]
        to_one = np.inf if heterogeneity.support[1] < 1 else getattr(heterogeneity, "beta", 1.0)
        animals = max(int(np.count_nonzero(data.counts)), 1)
        return float(min(data.marked_sightings, animals + to_one)) + self._priors["rate"].order_at_zero

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        counts, unmarked = self._survey.counts, self._survey.unmarked
        if any(counts) and not self._survey.unidentified:
            yield row("N", "bowden", resighting.bowden(counts, unmarked, level), "log-t")
            if resighting.can_bootstrap(counts, unmarked):
                exact_total = self._arguments["stopping_rule"] == "white"
                yield row(
                    "N", "minta-mangel", resighting.minta_mangel(counts, unmarked, level, exact_total), "bootstrap"
                )

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        found = {each.method: each for each in rows}
        if self._survey.unidentified:
            yield Caution(
                "not-applicable",
                "Bowden's and Minta & Mangel's formulas have no place for unread marks, and leaving those out would "
                "overstate N. Use the mle or the posterior.",
            )
        if (bowden := found.get("bowden")) and bowden.lower is not None:
            if bowden.lower < self._likelihood.least:
                message = f"Bowden's lower limit is below the {self._likelihood.least:.0f} animals known to exist."
                yield Caution("inadmissible", f"{message} Report the profile or posterior interval.")
            if not bowden.se and self._survey.unmarked:
                message = "Every marked animal was seen equally often, so Bowden's interval has no width."
                yield Caution("few-recaptures", f"{message} Report the profile or posterior interval.")
        if bootstrap := found.get("minta-mangel"):
            if bootstrap.value is None:
                message = (
                    "No sum of the marked counts equals the unmarked total, so White's rule keeps no bootstrap run."
                )
                yield Caution("not-applicable", f"{message} The original stopping rule gives an estimate.")
            else:
                message = "White (1996) found that the Minta-Mangel interval holds the truth too seldom."
                yield Caution("poor-coverage", f"{message} Report Bowden's interval or the posterior.")
        elif bowden:
            yield Caution("not-applicable", "The Minta-Mangel bootstrap is left out, as the counts are too large.")

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        if max(self._survey.counts) > _MOST_PLOTTED or not (fitted := self._fitted(self.profile().value)):
            return None
        observed, shape = np.bincount(self._survey.counts), 1 / max(fitted["heterogeneity"][0], 1e-9) - 1
        mean = fitted["rate"][0] * self._likelihood.counts.sum() / self._likelihood.marked_sightings
        k = np.arange(len(observed))
        log_share = log_rising(shape, k) - special.gammaln(k + 1) + special.xlogy(k, mean / (mean + shape))
        return k, observed, observed.sum() * np.exp(log_share - shape * np.log1p(mean / shape))

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        T, n = checks.count("marked", design["marked"], most=checks.MAX_ANIMALS), design["sightings"]
        check_marks(T, population)
        heterogeneity = design["heterogeneity"] and checks.share("heterogeneity", design["heterogeneity"])
        if field.ideal:
            drawn = GammaPoisson(np.zeros(T + 2)).draw(rng, population, n / population, heterogeneity)
            counts, unmarked = drawn[:T], drawn[-1]
        else:
            cv = field.sightability_cv or (heterogeneity / (1 - heterogeneity)) ** 0.5
            drawn = Field(cv, field.marked_visibility, field.presence).sightings(rng, population, T, n)
            counts, unmarked = drawn[:T], drawn[T:].sum()
        return {"counts": np.sort(counts), "unmarked": unmarked}, {"N": population}

    def _own_design(self, population: int) -> dict[str, Any]:
        heterogeneity = self._fitted(max(population, self._likelihood.least))["heterogeneity"][0]
        sightings = self._likelihood.sightings.sum()
        return {"marked": self._likelihood.marked, "sightings": sightings, "heterogeneity": heterogeneity}
