"""Mark-resight when animals move on and off the area."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from recapture.inference.allocation import allocate
from recapture.inference.optimise import climb, maximise
from recapture.inference.parameters import Parameter, Values
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.priors import Beta, Prior, Scale
from recapture.inference.profile import Curve
from recapture.inference.quadrature import cell_masses, log_sum
from recapture.inference.results import Estimate
from recapture.inference.sampling.collapsed import Collapsed, tabulated
from recapture.likelihoods.arrays import Array, column, length, log, log_rising
from recapture.likelihoods.field import Field
from recapture.likelihoods.movement import Movement
from recapture.models.base import Model, Priors, Simulated
from recapture.models.known_marks import MARKS_ASSUMPTIONS
from recapture.models.resight.jhe import FLIGHT_DESIGN, FLIGHT_INPUTS, WHITE, flight_design, fly
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input
from recapture.surveys.samples import Resightings


@dataclass(frozen=True)
class _BetaBinomial(Prior):
    """The animals present out of N, when the chance of presence is beta."""

    alpha: float
    beta: float

    def given(self, N: Array, present: Array) -> Array:
        def weight(k: Array, a: Array) -> Array:  # Gamma(k + a) / Gamma(k + 1)
            return log_rising(k + 1, a) - log(k + a)

        return weight(present, self.alpha) + weight(N - present, self.beta) - weight(N, self.alpha + self.beta)


def _within_population(data: Movement, values: Values) -> tuple[Array, Array]:
    return None, column(values["N"]) - data.least_present


class IEJHE(Model):
    """As `JHE`, with `marked_total` marks in the population, of which `marked` are on the area.

    N is the whole population that uses the area, `N[i]` those on it on occasion i, and `N_mean` their mean.
    The exact posterior is of N alone; MCMC gives the others.

    >>> import recapture as rc
    >>> sheep = rc.IEJHE(marked_total=25, marked=[22, 24, 19], marked_seen=[12, 9, 10], unmarked_seen=[61, 48, 45])
    >>> round(sheep.profile("N_mean").value)
    129
    """

    name = "iejhe"
    _source = f"{WHITE}, equation 2"
    _assumptions = (
        "No animal is born or dies, though animals may move on and off the area between occasions.",
        "The number of marked animals on the area is known on every occasion, and they move as the others do.",
        *MARKS_ASSUMPTIONS[1:],
        "No animal is counted twice on one occasion.",
    )
    _inputs = (
        Input("marked_total", "counts", "marks in the whole population", example=(25,) * 4, shared=True),
        *FLIGHT_INPUTS,
    )
    _design = FLIGHT_DESIGN
    _usual_field = Field(presence=0.85)

    def __init__(
        self,
        marked_total: int | Sequence[int],
        marked: int | Sequence[int],
        marked_seen: Sequence[int],
        unmarked_seen: Sequence[int],
        *,
        priors: Priors = None,
    ) -> None:
        self._survey = survey = Resightings.of(marked_total, marked, marked_seen, unmarked_seen)
        super().__init__(
            Movement(survey.marked_total, survey.seen, [survey.marked, survey.marked_seen]), vars(survey), priors
        )

    def _default_priors(self) -> dict[str, Prior]:
        # N is learnt through 1 / presence, whose posterior mean under Beta(a, b) is (T + a + b - 1) / (M + a - 1).
        # That is T / M only near Beta(1, 0); a uniform prior adds 1 / T to the estimate however many the occasions.
        return {"N": Scale(), "presence": Beta(1, 0.1)}

    def _is_empty(self) -> bool:
        return not self._likelihood.marks[0] @ self._likelihood.seen

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {"occasion": range(1, len(self._survey.marked) + 1)}

    def _parameters(self) -> dict[str, Parameter]:
        data, presence = self._likelihood, self._priors["presence"]
        if not isinstance(presence, Beta):
            raise InputError(f"the prior on presence is {presence}; it must be beta(alpha, beta)")
        least = max(data.least, 1)
        N = max(data.marked_total @ data.seen / (data.marks[1].sum() + 0.5), least + 2)
        prior = _BetaBinomial(presence.alpha, presence.beta)
        absent = Parameter(
            prior, 0.2 * (N - data.least_present), 0 * data.seen, count=True, dim="occasion", bounds=_within_population
        )
        return {"N": Parameter(self._priors["N"], N, least, count=True), "absent": absent}

    @classmethod
    def _likelihood_arguments(cls, values: Values) -> Values:
        return {"N": values["N"], "present": column(values["N"]) - values["absent"]}

    @classmethod
    def _log_density(cls, likelihood: Movement, priors: Mapping[str, Any], values: Values) -> Array:
        N, present = cls._likelihood_arguments(values).values()
        shared = column(priors["N"].log_density(N)) / length(likelihood.seen)
        return likelihood.by_occasion(N, present) + priors["absent"].given(column(N), present) + shared

    @classmethod
    def _derived(cls, likelihood: Movement, values: Values) -> dict[str, tuple[Array, str | None]]:
        present = values["N"][..., None] - values["absent"]
        return {"present": (present, "occasion"), "N_mean": (present.mean(axis=-1), None)}

    def _decay(self) -> float:
        return float(self._likelihood.marks[1].sum())

    def _by_occasion(self, N: np.ndarray, present: np.ndarray) -> np.ndarray:
        """For `present` of shape (values of N, occasions, points)."""
        return self._likelihood.by_occasion(N[:, None], present.swapaxes(1, 2)).swapaxes(1, 2)

    def _best_present(self, N: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least = self._likelihood.least_present

        def present(u: np.ndarray) -> np.ndarray:
            return np.minimum(least[:, None] + np.expm1(u), N[:, None, None])

        peak, height = climb(lambda u: self._by_occasion(N, present(u)), np.array(0.0), np.log1p(N[:, None] - least))
        return present(peak[..., None])[..., 0], height.sum(axis=-1)

    def _best_at_mean(self, mean: np.ndarray) -> np.ndarray:
        data = self._likelihood
        share = (data.marks[0] + 0.5) / (data.marked_total + 1)

        def surface(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
            N = np.maximum(fixed, data.least) + fixed * np.exp(z[..., 0])
            total = np.broadcast_to(fixed * len(share), N.shape)
            return allocate(lambda x: data.by_occasion(N, x), total, data.least_present, N[..., None], share)

        starts = np.log(1 / share.mean() - 1) + np.array([-8.0, -2, -1, -0.4, 0, 0.4, 1, 2])
        return maximise(surface, mean, np.tile(starts[:, None], (len(mean), 1, 1)), tolerance=1e-7).value

    def _make_curves(self) -> dict[str, Curve]:
        N, least = self._parameters()["N"], self._likelihood.least_present
        presence = self._likelihood.marks[0].sum() / self._likelihood.marked_total.sum()
        return {
            "N": Curve(lambda x: self._best_present(x)[1], N.guess, N.lower),
            "N_mean": Curve(self._best_at_mean, N.guess * presence, least.mean(), reach=25),
        }

    def _over_absent(self, how: Callable[..., Any], N: np.ndarray) -> list[Any]:
        """A sum on each occasion, for a few values of N at a time. The prior peaks where none is absent."""
        least, prior = self._likelihood.least_present, _BetaBinomial(*astuple(self._priors["presence"]))

        def summed(x: np.ndarray) -> Any:
            def at(absent: np.ndarray) -> np.ndarray:
                on_area = np.maximum(x[:, None, None] - absent, least[:, None])
                return self._by_occasion(x, on_area) + prior.given(x[:, None, None], on_area)

            return how(at, 0.0, x[:, None] - least)

        return [summed(piece) for piece in np.array_split(N, min(len(N), 1 + len(N) * len(least) // 4000))]

    def _make_marginals(self) -> dict[str, Marginal]:
        def summed(N: np.ndarray) -> np.ndarray:
            return np.concatenate(self._over_absent(log_sum, N)).sum(axis=-1)

        return {"N": count_marginal(summed, self._joint().parameters["N"], self._order, 49)}

    def _collapsed(self) -> Collapsed:
        # Sampling a count for every occasion beside N takes minutes; given N they are independent, and easy to draw.
        def complete(drawn: Values, rng: np.random.Generator) -> Any:
            N = drawn["N"]
            distinct, which = np.unique(N.astype(float), return_inverse=True)
            with np.errstate(all="ignore"):
                edges, log_mass = (np.concatenate(each) for each in zip(*self._over_absent(cell_masses, distinct)))
            absent = np.empty((*N.shape, edges.shape[1]), dtype=np.int64)
            for j in range(edges.shape[1]):
                cell = (log_mass[which, j] + rng.gumbel(size=(*N.shape, log_mass.shape[-1]))).argmax(axis=-1)
                absent[..., j] = np.round(rng.uniform(edges[which, j, cell], edges[which, j, cell + 1]))
            derived = self._derived(self._likelihood, {"N": N, "absent": absent})
            return {"N": (N, None), "absent": (absent, "occasion"), **derived}

        return Collapsed(tabulated(self.posterior()), complete)

    def _further_rows(self, rows: Sequence[Estimate]) -> Iterator[Estimate]:
        if rows[0].value is not None and np.isfinite(rows[0].value):
            present = self._best_present(np.array([rows[0].value]))[0][0]
            yield from (Estimate(f"N[{i}]", "mle", value) for i, value in enumerate(present, 1))

    def _reported_draws(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        by_occasion = super()._reported_draws({"N": draws["present"]})
        return {"N": draws["N"], "N_mean": draws["N_mean"], **by_occasion}

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        counts, present = fly(rng, field, population, design)
        return counts | {"marked_total": design["marked"]}, {"N": population, "N_mean": present.mean()}

    def _own_design(self, population: int) -> dict[str, Any]:
        presence = sum(self._survey.marked) / max(sum(self._survey.marked_total), 1)
        return flight_design(self._survey) | {"presence": presence}
