"""The likelihood of a study as a surface with a known slope, on coordinates in which every boundary is smooth.

Maxima often lie on a boundary: no recruits, no deaths, or no animal missed. So each parameter is the square of a
function of its coordinate, which turns its boundary into an ordinary peak at 0:

    N - animals seen = sinh^2     entrants = sinh^2     survival over a typical gap = sin^2     p = 1 / cosh^2

Far from 0 the hyperbolic ones are on a log scale, where the ridge between a large N and a small p is straight. Only the
shares of the entrants matter, so a penalty that is 0 at any maximum holds their sum to N.

In the names here, `z_x` is the coordinate of x, and `on_x` is the slope of the function in hand against x.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.penalised_profile import Quantity, Surface
from recapture.likelihoods.arrays import backward_recurrence, linear_recurrence, log_falling, xlogy
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.likelihoods.robust_design import SessionCaptures
from recapture.models.open.jolly.survey import JollySurvey
from recapture.surveys.inputs import BY_TIME, CONSTANT

_TINY = 1e-300
_VAST = 1e6  # animals for each one seen; a population beyond this counts as infinite
_OFF_BOUNDARY = 0.01
_STARTS = 6


class JollyParameters(NamedTuple):
    """The parameters at some coordinates. `unseen` is N less the animals seen, with all its digits."""

    N: np.ndarray
    unseen: np.ndarray
    entrants: np.ndarray
    survival: np.ndarray  # as it is reported: for a day, if there are days
    p: np.ndarray
    flow: OpenChances


class _Slopes(NamedTuple):
    """Of any function, against N, the entry shares, and the logs of each gap's survival, of p and of 1 - p."""

    N: np.ndarray
    entry: np.ndarray
    log_survival: np.ndarray
    log_p: np.ndarray
    log_miss: np.ndarray


def names(stem: str, length: int, is_constant: bool = False) -> list[str]:
    return [stem] if is_constant else [f"{stem}[{t}]" for t in range(1, length + 1)]


class JollySurface(Surface):
    """If `is_conditional`, the best binomial chance of seeing so many of N is divided out, as for closed captures."""

    def __init__(self, survey: JollySurvey, is_conditional: bool) -> None:
        self.survey, self.is_conditional, self.data = survey, is_conditional, survey.likelihood
        samples, gaps, variant = survey.table.samples, survey.table.gaps, survey.variant
        self.counts, self.seen = self.data.counts, float(self.data.animals)

        # Each of these has a row for each parameter, saying how it is spread over the samples, gaps or occasions.
        later = np.append(0, np.full(samples - 1, 1 / (samples - 1)))
        self._entry_of = np.eye(samples) if survey.has_free_entry else np.array([np.eye(samples)[0], later])
        self._gap = gaps if variant.survival == BY_TIME else gaps.mean(keepdims=True)
        self._survival_of = np.eye(samples - 1) if variant.survival == BY_TIME else gaps[None] / self._gap
        occasions_of = np.eye(survey.p_of[-1] + 1)[survey.p_of].T
        self._p_of = occasions_of @ np.eye(samples)[survey.sample_of]
        self._ends = np.cumsum([1, len(self._entry_of), len(self._gap), len(self._p_of)])

        # By element of p, the captures, and the misses of animals that were caught at another time in that sample.
        self._hits, self._escapes = occasions_of @ self.counts.caught[survey.sample_of], np.zeros(len(self._p_of))
        if isinstance(self.data, SessionCaptures):
            self._hits = occasions_of @ (self.data.firsts + self.data.repeats)
            self._escapes = occasions_of @ self.data.escapes

        vast = _VAST * self.seen
        chances = names("survival", samples - 1, variant.survival == CONSTANT)
        chances += names("p", len(self._p_of), variant.capture == CONSTANT)
        units = [*self._gap, *np.ones(len(self._p_of))]
        self.quantities = [
            Quantity("N", self.seen, np.inf, 0.5, vast),
            *(Quantity(name, 0.0, 1.0, 0.03 / max(unit, 1)) for name, unit in zip(chances, units)),
            *(Quantity(name, 0.0, np.inf, 0.5, vast) for name in names("N", samples) + names("recruits", samples - 1)),
        ]

    @property
    def parameters(self) -> int:
        """Those that the design can tell apart."""
        survey = self.survey
        return (
            int(self._ends[-1]) - 1 - survey.is_start_confounded - (survey.is_end_confounded and survey.has_free_entry)
        )

    def _parts(self, z: np.ndarray) -> list[np.ndarray]:
        """The coordinates of N, the entrants, survival and p."""
        return [z[..., start:end] for start, end in zip([0, *self._ends], self._ends)]

    def at(self, z: np.ndarray) -> JollyParameters:
        z_size, z_entry, z_survival, z_p = self._parts(z)
        unseen, entrants = np.sinh(z_size[..., 0]) ** 2, np.sinh(z_entry) ** 2 + _TINY
        log_survival, p = np.log(np.sin(z_survival) ** 2 + _TINY), np.cosh(z_p) ** -2.0
        log_missed = np.where(p < 0.5, np.log1p(-np.minimum(p, 0.5)), np.log(np.tanh(z_p) ** 2 + _TINY)) @ self._p_of
        entry = entrants / entrants.sum(axis=-1, keepdims=True) @ self._entry_of
        flow = OpenChances(entry, np.exp(log_survival @ self._survival_of), -np.expm1(log_missed), np.exp(log_missed))
        return JollyParameters(self.seen + unseen, unseen, entrants, np.exp(log_survival / self._gap), p, flow)

    def starts(self) -> np.ndarray:
        """From poor capture to good, and uneven in every coordinate so that they part along any ridge."""
        level = np.linspace(0.15, 0.85, _STARTS)[:, None]
        golden = (np.arange(_STARTS * self._ends[-1]) * 0.618034 % 1).reshape(-1, _STARTS).T - 0.5
        _, z_entry, z_survival, z_p = self._parts(golden)
        recaptured = self._hits.sum() / self.seen - 1
        odds = level / (1 - level) * min(4 * recaptured + 1e-9, 1) * np.exp(z_p)
        unseen = self.seen / odds.mean(axis=1, keepdims=True) / 2
        entrants = (self.counts.unmarked @ (self._entry_of > 0).T + 0.5) * np.exp(z_entry)
        entrants *= (self.seen + unseen) / entrants.sum(axis=1, keepdims=True)
        survival = 0.9 - 0.5 * level + 0.2 * z_survival
        sizes = np.arcsinh(np.sqrt(np.hstack([unseen, entrants])))
        return np.hstack([sizes, np.arcsin(np.sqrt(survival)), np.arcsinh(odds**-0.5)])

    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        z_size, z_entry, z_survival, z_p = self._parts(np.abs(z))
        z_survival = np.clip(np.arcsin(np.abs(np.sin(z_survival))), 1e-4, np.pi / 2 - 1e-4)
        # With no captures, p runs off to 0, from where no spring could draw it back.
        z_p = np.where(self._hits > 0, z_p, np.minimum(z_p, 3.0))
        return np.hstack([np.maximum(np.hstack([z_size, z_entry]), _OFF_BOUNDARY), z_survival, np.maximum(z_p, 1e-4)])

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        at = self.at(z)
        seen, unseen = self.data.log_chances(at.flow)
        if self.is_conditional:
            log_share_unseen = -np.log1p(self.seen / (at.unseen + 1e-200))
            size_term = -xlogy(self.seen, self.seen / at.N) - at.unseen * log_share_unseen
        else:
            size_term = log_falling(at.N, self.seen)
        penalty = self.seen * np.log(at.entrants.sum(axis=-1) / at.N) ** 2 / 2
        return size_term + at.unseen * unseen + seen + self.data.within_samples(at.p) - penalty

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """By running the recursions for psi and chi in reverse, each gathering the slope against its own terms."""
        at, counts, samples = self.at(z), self.counts, self.data.samples
        entry, survival, caught, missed = flow = at.flow
        unmarked, chi = flow.psi(samples), flow.chi(samples)
        seen, unseen = (unmarked * caught).sum(axis=-1), (entry * missed * chi).sum(axis=-1) + _TINY
        on_unseen = (at.unseen / unseen)[..., None]
        on_unmarked = backward_recurrence(counts.unmarked / (unmarked + _TINY), missed[..., :-1] * survival, samples)
        direct = np.append(counts.gone, 0) / (chi + _TINY) + on_unseen * entry * missed
        on_chi = linear_recurrence(direct, survival * missed[..., 1:], samples)[..., :-1]

        through_psi = on_unmarked[..., 1:] * (unmarked * missed)[..., :-1] * survival
        through_chi = on_chi * survival * (missed * chi)[..., 1:]
        on_log_missed = counts.missed + on_unseen * entry * missed * chi
        on_log_missed[..., :-1] += through_psi
        on_log_missed[..., 1:] += through_chi

        on_size = np.where(seen < 0.5, np.log1p(-np.minimum(seen, 0.5)), np.log(unseen))
        if self.is_conditional:
            on_size += np.log1p(self.seen / (at.unseen + 1e-200))
        else:
            on_size += _digamma_gap(at.unseen + 1, self.seen)
        found = _Slopes(
            N=on_size,
            entry=on_unmarked + on_unseen * missed * chi,
            log_survival=counts.crossing + through_psi + through_chi - on_chi * survival,
            log_p=self._hits,
            log_miss=on_log_missed @ self._p_of.T + self._escapes,
        )
        return self._by_coordinate(z, at, found, self.seen * np.log(at.entrants.sum(axis=-1) / at.N))

    def _by_coordinate(self, z: np.ndarray, at: JollyParameters, slopes: _Slopes, pull: np.ndarray) -> np.ndarray:
        """The chain rule. `pull` is that of the penalty, against the log of the entrants' sum over N."""
        z_size, z_entry, z_survival, z_p = self._parts(z)
        common = (slopes.entry * at.flow.entry).sum(axis=-1) + pull
        on_entrants = (slopes.entry @ self._entry_of.T - common[..., None]) / at.entrants.sum(axis=-1, keepdims=True)
        parts = [
            (slopes.N + pull / at.N)[..., None] * np.sinh(2 * z_size),
            on_entrants * np.sinh(2 * z_entry),
            slopes.log_survival @ self._survival_of.T * 2 / np.tan(z_survival),
            4 * slopes.log_miss / np.sinh(2 * z_p) - 2 * slopes.log_p * np.tanh(z_p),
        ]
        return np.concatenate(parts, axis=-1)

    def _all_values(self, at: JollyParameters) -> np.ndarray:
        """The population is that expected, less the earlier losses on capture."""
        entering = at.N[..., None] * at.flow.entry
        inflow = entering.copy()
        inflow[..., 1:] -= self.survey.table.lost[:-1] * at.flow.survival
        population = linear_recurrence(inflow, at.flow.survival, self.data.samples)
        return np.concatenate([at.N[..., None], at.survival, at.p, population, entering[..., 1:]], axis=-1)

    def values(self, z: np.ndarray) -> np.ndarray:
        return self._all_values(self.at(z))

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at, samples = self.at(z), self.data.samples
        values, is_it = self._all_values(at), np.eye(len(self.quantities))[which, None]
        ends = np.cumsum([1, len(self._gap), len(self._p_of), samples])
        is_size, is_survival, is_p, is_population, is_recruits = np.split(is_it, ends, axis=-1)
        on_entering = backward_recurrence(is_population, at.flow.survival, samples)
        released = values[..., ends[2] : ends[3] - 1] - self.survey.table.lost[:-1]
        on_log_survival = on_entering[..., 1:] * released * at.flow.survival
        on_entering[..., 1:] += is_recruits
        on_size = is_size[..., 0] + (on_entering * at.flow.entry).sum(axis=-1)
        found = _Slopes(on_size, on_entering * at.N[..., None], on_log_survival, is_p * at.p, np.zeros(1))
        slopes = self._by_coordinate(z, at, found, np.zeros(1))
        z_survival = self._parts(z)[2]
        self._parts(slopes)[2] += is_survival * at.survival / self._gap * 2 / np.tan(z_survival)
        return (values * is_it).sum(axis=-1), slopes


def _digamma_gap(x: np.ndarray, gap: float) -> np.ndarray:
    """digamma(x + gap) - digamma(x), by its series where the difference would lose its digits."""
    series = np.log1p(gap / x) + gap / (2 * x * (x + gap))
    return np.where(x < 1e4, special.digamma(x + gap) - special.digamma(x), series)
