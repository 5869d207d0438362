"""What Bailey's open-population models share: a continuous N, and one or two constant rates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Gamma, Prior, Scale
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.summaries import listing
from recapture.likelihoods.arrays import Array, exp, log
from recapture.likelihoods.field import Field
from recapture.likelihoods.trellis import Trellis
from recapture.models.base import Model, Priors
from recapture.models.open.posterior import OpenPosterior
from recapture.models.open.profiles import OpenProfiles
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import setting
from recapture.surveys.trellis import TrellisTable

RATES = ("birth_rate", "death_rate")
BAILEY = "Bailey, N. T. J. (1951) Biometrika 38: 293-306"
RATE_DESIGN = {name: setting(name, "positive", f"{name.replace('_', ' ')} a day", 0.15) for name in RATES}
_FEW_RECAPTURES = 10


class OpenPopulation(Model):
    _rates: ClassVar[tuple[str, ...]]  # those that the design can estimate; the other cancels, and is set to 0
    _size: ClassVar[str] = "N"  # the parameter that is the population on day 0
    _assumptions = (
        "Birth and death rates are constant, and the marks so many that the rates act deterministically.",
        "Immigration counts as birth and emigration as death; no animal leaves and returns.",
        "No mark is lost or overlooked, and nearly all animals caught are released.",
        "Marked and unmarked animals are equally likely to be caught, and samples are small beside the population.",
    )

    def __init__(self, table: TrellisTable, origin: float, arguments: dict[str, Any], priors: Priors) -> None:
        self._table = table
        likelihood = Trellis(np.subtract(table.day, origin), table.caught, table.newly_marked, table.recaptures)
        super().__init__(likelihood, arguments, priors)

    @property
    def _sizes(self) -> dict[str, int]:
        """The populations reported, with their occasions."""
        return {"N": int(np.flatnonzero(self._likelihood.day == 0)[0])}

    def _default_priors(self) -> dict[str, Prior]:
        # An exponential rate with mean 1 / gap makes the survival over one gap uniform.
        return {"N": Scale()} | dict.fromkeys(self._rates, Gamma(1, np.diff(self._likelihood.day).mean()))

    def _is_empty(self) -> bool:
        return not np.cumsum(self._likelihood.newly_marked)[:-1] @ self._likelihood.caught[1:]

    @classmethod
    def _above_marks(cls, data: Trellis, values: Values) -> tuple[Array, Array]:
        birth, death = (values.get(name, 0.0) for name in RATES)
        return exp(data.least_log_size(data.least, birth, death)), None

    @classmethod
    def _given_rates(cls, data: Trellis, values: Values) -> tuple[Array, Array]:
        """About the N that expects the recaptures seen."""
        birth, death = (values.get(name, 0.0) for name in RATES)
        marks = exp(data.log_marks_alive(death) - (birth - death) * data.day[1:])
        recaptured = data.recaptured.sum() + 0.5
        return log(
            ((data.caught - data.recaptured + 0.5 * (data.caught > 0))[1:] * marks).sum() / recaptured
        ), recaptured**-0.5

    def _parameters(self) -> dict[str, Parameter]:
        data = self._likelihood
        rate = 1 / np.ptp(data.day)
        unit = 4 * rate / math.sqrt(data.recaptured.sum() + 1)  # about the standard error
        least = float(data.least[data.day == 0][0])
        rates = {name: Parameter(self._priors[name], rate, 0.0, unit=unit) for name in self._rates}
        wall = float(self._above_marks(data, dict.fromkeys(self._rates, rate))[0])
        guess = wall * (1.1 + data.caught[1:].sum() / (data.recaptured.sum() + 1) / 2)
        return rates | {
            self._size: Parameter(self._priors["N"], guess, least, bounds=self._above_marks, guide=self._given_rates)
        }

    def _relaxed_joint(self) -> Joint:
        return self._joint_of({k: replace(p, lower=None) if k in RATES else p for k, p in self._parameters().items()})

    @classmethod
    def _likelihood_arguments(cls, values: Values) -> Values:
        return {"N": values[cls._size]} | {name: values.get(name, 0.0) for name in RATES}

    def _decay(self) -> float:
        return float(self._likelihood.recaptured.sum())

    def _make_curves(self) -> dict[str, Curve]:
        profiles = OpenProfiles(self._likelihood, self._likelihood.least, self._rates)
        sizes = {name: profiles.of_size(occasion) for name, occasion in self._sizes.items()}
        return sizes | {name: profiles.of_rate(name) for name in self._rates}

    @cached_property
    def _quadrature(self) -> OpenPosterior:
        parameters = dict(self._joint().parameters)
        return OpenPosterior(self._likelihood, self._likelihood.least, parameters.pop(self._size), parameters)

    def _make_marginals(self) -> dict[str, Marginal]:
        order = self._order if len(self._rates) == 1 else None
        rates = partial(map, self._posterior, self._rates)
        sizes = {name: self._quadrature.of_size(occasion, order, rates) for name, occasion in self._sizes.items()}
        return sizes | {name: self._quadrature.of_rate(name) for name in self._rates}

    def _is_proper(self) -> bool:
        # Under the defaults, one recapture suffices. Other priors may let a rate drift to the end of its range.
        if not super()._is_proper():
            return False
        return not self._chosen_priors() or all(self._quadrature.contains(k, self._posterior(k)) for k in self._rates)

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        fitted = {each.quantity: each.value for each in rows if each.method == "mle"}
        if negative := [name for name in self._rates if (fitted[name] or 0) < -1e-9]:
            yield Caution(
                "inadmissible",
                f"The maximum-likelihood {listing(negative)} is below 0, which no population can have: either chance "
                "with few recaptures, or a failed assumption. Report the posterior, whose rates are 0 or more.",
            )
        handled = np.maximum(self._likelihood.caught, self._likelihood.newly_marked)
        lowest = [
            (each.quantity, each.lower) for each in rows if each.quantity in self._sizes and each.lower is not None
        ]
        if low := [name for name, lower in lowest if lower < handled[self._sizes[name]]]:
            yield Caution(
                "large-samples",
                f"The lower limit of {listing(low)} is below the animals caught that day. Bailey's likelihood takes "
                "samples as small beside the population; unless animals were counted twice, N is at least that.",
            )
        if flat := [name for name, value in fitted.items() if value is None or math.isinf(value)]:
            message = f"These recaptures give no finite estimate of {listing(flat)}."
            yield Caution("not-estimable", f"{message} A posterior for them rests largely on the prior.")
        if 0 < self._decay() < _FEW_RECAPTURES:
            message = (
                f"With {self._decay():.0f} recapture(s), point estimates are biased and standard errors unreliable."
            )
            yield Caution("few-recaptures", f"{message} Report the profile or posterior interval.")

    def _own_rates(self) -> dict[str, float]:
        return {name: max(np.nan_to_num(self.profile(name).value, posinf=0.0), 0.0) for name in self._rates}


def draw_recaptures(
    rng: np.random.Generator, field: Field, design: Trellis, N: float, rates: dict[str, Any]
) -> np.ndarray:
    birth, death = (rates.get(name, 0.0) for name in RATES)
    with np.errstate(all="ignore"):
        if not design.possible(N, birth, death) or np.any(design.caught > exp(design.log_population(N, birth, death))):
            raise InputError("this design marks or catches more animals than the population holds")
    # The animals marked were caught once already, so under unequal catchability they are the more catchable.
    return design.draw(rng, N, birth, death, field.marked_visibility * (1 + field.sightability_cv**2))
