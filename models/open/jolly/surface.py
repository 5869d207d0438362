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
_INFINITE_BEYOND = 1e6  # animals for each one seen; a population beyond this counts as infinite
_OFF_BOUNDARY = 0.01
_STARTS = 6


class JollyParameters(NamedTuple):
    """The parameters at some coordinates. `unseen` is N less the animals seen, with all its digits."""

    N: np.ndarray
    unseen: np.ndarray
    entrants: np.ndarray
    survival: np.ndarray  # as it is reported: for a day, if there are days
    p: np.ndarray
    chances: OpenChances


class _Partials(NamedTuple):
    """Of any function, against N, the entry shares, and the logs of each gap's survival, of p and of 1 - p."""

    N: np.ndarray
    entry: np.ndarray
    log_survival: np.ndarray
    log_p: np.ndarray
    log_miss: np.ndarray


def quantity_names(stem: str, length: int, is_constant: bool = False) -> list[str]:
    return [stem] if is_constant else [f"{stem}[{t}]" for t in range(1, length + 1)]


class JollySurface(Surface):
    """If `is_conditional`, the best binomial chance of seeing so many of N is divided out, as for closed captures."""

    def __init__(self, survey: JollySurvey, is_conditional: bool) -> None:
        self.survey, self.is_conditional, self.data = survey, is_conditional, survey.likelihood
        samples, gaps, variant = survey.table.samples, survey.table.gaps, survey.variant
        self.counts, self.seen = self.data.counts, float(self.data.animals)

        # Each of these has a row for each parameter, saying how it is spread over the samples, gaps or occasions.
        equal_later_shares = np.append(0, np.full(samples - 1, 1 / (samples - 1)))
        self._entry_design = (
            np.eye(samples) if survey.has_free_entry else np.array([np.eye(samples)[0], equal_later_shares])
        )
        self._survival_gaps = gaps if variant.survival == BY_TIME else gaps.mean(keepdims=True)
        self._survival_design = np.eye(samples - 1) if variant.survival == BY_TIME else gaps[None] / self._survival_gaps
        occasions_of = np.eye(survey.p_of[-1] + 1)[survey.p_of].T
        self._p_design = occasions_of @ np.eye(samples)[survey.sample_of]
        self._ends = np.cumsum([1, len(self._entry_design), len(self._survival_gaps), len(self._p_design)])

        # By element of p, the captures, and the misses of animals that were caught at another time in that sample.
        self._captures, self._known_misses = (
            occasions_of @ self.counts.caught[survey.sample_of],
            np.zeros(len(self._p_design)),
        )
        if isinstance(self.data, SessionCaptures):
            self._captures = occasions_of @ (self.data.firsts + self.data.repeats)
            self._known_misses = occasions_of @ self.data.escapes

        infinite_beyond = _INFINITE_BEYOND * self.seen
        probabilities = quantity_names("survival", samples - 1, variant.survival == CONSTANT)
        probabilities += quantity_names("p", len(self._p_design), variant.capture == CONSTANT)
        units = [*self._survival_gaps, *np.ones(len(self._p_design))]
        self.quantities = [
            Quantity("N", self.seen, np.inf, 0.5, infinite_beyond),
            *(Quantity(name, 0.0, 1.0, 0.03 / max(unit, 1)) for name, unit in zip(probabilities, units)),
            *(
                Quantity(name, 0.0, np.inf, 0.5, infinite_beyond)
                for name in quantity_names("N", samples) + quantity_names("recruits", samples - 1)
            ),
        ]

    @property
    def parameter_count(self) -> int:
        """Those that the design can tell apart."""
        survey = self.survey
        return (
            int(self._ends[-1]) - 1 - survey.is_start_confounded - (survey.is_end_confounded and survey.has_free_entry)
        )

    def _split(self, z: np.ndarray) -> list[np.ndarray]:
        """The coordinates of N, the entrants, survival and p."""
        return [z[..., start:end] for start, end in zip([0, *self._ends], self._ends)]

    def at(self, z: np.ndarray) -> JollyParameters:
        z_size, z_entry, z_survival, z_p = self._split(z)
        unseen, entrants = np.sinh(z_size[..., 0]) ** 2, np.sinh(z_entry) ** 2 + _TINY
        log_survival, p = np.log(np.sin(z_survival) ** 2 + _TINY), np.cosh(z_p) ** -2.0
        log_missed = (
            np.where(p < 0.5, np.log1p(-np.minimum(p, 0.5)), np.log(np.tanh(z_p) ** 2 + _TINY)) @ self._p_design
        )
        entry = entrants / entrants.sum(axis=-1, keepdims=True) @ self._entry_design
        chances = OpenChances(
            entry, np.exp(log_survival @ self._survival_design), -np.expm1(log_missed), np.exp(log_missed)
        )
        return JollyParameters(
            self.seen + unseen, unseen, entrants, np.exp(log_survival / self._survival_gaps), p, chances
        )

    def starts(self) -> np.ndarray:
        """From poor capture to good, and uneven in every coordinate so that they part along any ridge."""
        capture_level = np.linspace(0.15, 0.85, _STARTS)[:, None]
        jitter = (np.arange(_STARTS * self._ends[-1]) * 0.618034 % 1).reshape(-1, _STARTS).T - 0.5
        _, entry_jitter, survival_jitter, p_jitter = self._split(jitter)
        recaptures_per_animal = self._captures.sum() / self.seen - 1
        odds = capture_level / (1 - capture_level) * min(4 * recaptures_per_animal + 1e-9, 1) * np.exp(p_jitter)
        unseen = self.seen / odds.mean(axis=1, keepdims=True) / 2
        entrants = (self.counts.unmarked @ (self._entry_design > 0).T + 0.5) * np.exp(entry_jitter)
        entrants *= (self.seen + unseen) / entrants.sum(axis=1, keepdims=True)
        survival = 0.9 - 0.5 * capture_level + 0.2 * survival_jitter
        z_sizes = np.arcsinh(np.sqrt(np.hstack([unseen, entrants])))
        return np.hstack([z_sizes, np.arcsin(np.sqrt(survival)), np.arcsinh(odds**-0.5)])

    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        z_size, z_entry, z_survival, z_p = self._split(np.abs(z))
        z_survival = np.clip(np.arcsin(np.abs(np.sin(z_survival))), 1e-4, np.pi / 2 - 1e-4)
        # With no captures, p runs off to 0, from where no spring could draw it back.
        z_p = np.where(self._captures > 0, z_p, np.minimum(z_p, 3.0))
        return np.hstack([np.maximum(np.hstack([z_size, z_entry]), _OFF_BOUNDARY), z_survival, np.maximum(z_p, 1e-4)])

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        params = self.at(z)
        log_p_histories, log_p_unseen = self.data.log_chances(params.chances)
        if self.is_conditional:
            log_share_unseen = -np.log1p(self.seen / (params.unseen + 1e-200))
            size_term = -xlogy(self.seen, self.seen / params.N) - params.unseen * log_share_unseen
        else:
            size_term = log_falling(params.N, self.seen)
        penalty = self.seen * np.log(params.entrants.sum(axis=-1) / params.N) ** 2 / 2
        return size_term + params.unseen * log_p_unseen + log_p_histories + self.data.within_samples(params.p) - penalty

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """By running the recursions for psi and chi in reverse, each gathering the slope against its own terms."""
        params, counts, samples = self.at(z), self.counts, self.data.samples
        entry, survival, caught, missed = chances = params.chances
        psi, chi = chances.psi(samples), chances.chi(samples)
        p_seen, p_unseen = (psi * caught).sum(axis=-1), (entry * missed * chi).sum(axis=-1) + _TINY
        d_p_unseen = (params.unseen / p_unseen)[..., None]
        d_psi = backward_recurrence(counts.unmarked / (psi + _TINY), missed[..., :-1] * survival, samples)
        d_chi_direct = np.append(counts.gone, 0) / (chi + _TINY) + d_p_unseen * entry * missed
        d_chi = linear_recurrence(d_chi_direct, survival * missed[..., 1:], samples)[..., :-1]

        through_psi = d_psi[..., 1:] * (psi * missed)[..., :-1] * survival
        through_chi = d_chi * survival * (missed * chi)[..., 1:]
        d_log_missed = counts.missed + d_p_unseen * entry * missed * chi
        d_log_missed[..., :-1] += through_psi
        d_log_missed[..., 1:] += through_chi

        d_N = np.where(p_seen < 0.5, np.log1p(-np.minimum(p_seen, 0.5)), np.log(p_unseen))
        if self.is_conditional:
            d_N += np.log1p(self.seen / (params.unseen + 1e-200))
        else:
            d_N += _digamma_difference(params.unseen + 1, self.seen)
        partials = _Partials(
            N=d_N,
            entry=d_psi + d_p_unseen * missed * chi,
            log_survival=counts.crossing + through_psi + through_chi - d_chi * survival,
            log_p=self._captures,
            log_miss=d_log_missed @ self._p_design.T + self._known_misses,
        )
        return self._chain_rule(z, params, partials, self.seen * np.log(params.entrants.sum(axis=-1) / params.N))

    def _chain_rule(
        self, z: np.ndarray, params: JollyParameters, partials: _Partials, d_penalty: np.ndarray
    ) -> np.ndarray:
        """The chain rule. `pull` is that of the penalty, against the log of the entrants' sum over N."""
        z_size, z_entry, z_survival, z_p = self._split(z)
        through_total = (partials.entry * params.chances.entry).sum(axis=-1) + d_penalty
        d_entrants = (partials.entry @ self._entry_design.T - through_total[..., None]) / params.entrants.sum(
            axis=-1, keepdims=True
        )
        parts = [
            (partials.N + d_penalty / params.N)[..., None] * np.sinh(2 * z_size),
            d_entrants * np.sinh(2 * z_entry),
            partials.log_survival @ self._survival_design.T * 2 / np.tan(z_survival),
            4 * partials.log_miss / np.sinh(2 * z_p) - 2 * partials.log_p * np.tanh(z_p),
        ]
        return np.concatenate(parts, axis=-1)

    def _all_values(self, params: JollyParameters) -> np.ndarray:
        """The population is that expected, less the earlier losses on capture."""
        entering = params.N[..., None] * params.chances.entry
        inflow = entering.copy()
        inflow[..., 1:] -= self.survey.table.lost[:-1] * params.chances.survival
        population = linear_recurrence(inflow, params.chances.survival, self.data.samples)
        return np.concatenate([params.N[..., None], params.survival, params.p, population, entering[..., 1:]], axis=-1)

    def values(self, z: np.ndarray) -> np.ndarray:
        return self._all_values(self.at(z))

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        params, samples = self.at(z), self.data.samples
        values, is_wanted = self._all_values(params), np.eye(len(self.quantities))[which, None]
        ends = np.cumsum([1, len(self._survival_gaps), len(self._p_design), samples])
        is_size, is_survival, is_p, is_population, is_recruits = np.split(is_wanted, ends, axis=-1)
        d_entering = backward_recurrence(is_population, params.chances.survival, samples)
        after_losses = values[..., ends[2] : ends[3] - 1] - self.survey.table.lost[:-1]
        d_log_survival = d_entering[..., 1:] * after_losses * params.chances.survival
        d_entering[..., 1:] += is_recruits
        d_N = is_size[..., 0] + (d_entering * params.chances.entry).sum(axis=-1)
        partials = _Partials(d_N, d_entering * params.N[..., None], d_log_survival, is_p * params.p, np.zeros(1))
        gradient = self._chain_rule(z, params, partials, np.zeros(1))
        z_survival = self._split(z)[2]
        self._split(gradient)[2] += is_survival * params.survival / self._survival_gaps * 2 / np.tan(z_survival)
        return (values * is_wanted).sum(axis=-1), gradient


def _digamma_difference(x: np.ndarray, step: float) -> np.ndarray:
    """digamma(x + gap) - digamma(x), by its series where the difference would lose its digits."""
    series = np.log1p(step / x) + step / (2 * x * (x + step))
    return np.where(x < 1e4, special.digamma(x + step) - special.digamma(x), series)
