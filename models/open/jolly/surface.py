"""The log-likelihood of Jolly-Seber and the robust design, with its gradient, in coordinates that suit a maximiser.

The notation is that of docs/models/jolly-seber.md. A share b[t] of the N animals enters at sample t. One that is
present is caught with the chance p[t] or missed with q[t] = 1 - p[t], and survives the next gap with S[t]. Its chance
of being present and unmarked at t is psi[t], and that of never being caught after t is chi[t]:

    psi[t+1] = psi[t] q[t] S[t] + b[t+1]             psi[first] = b[first]
    chi[t]   = 1 - S[t] + S[t] q[t+1] chi[t+1]       chi[last] = 1

It is never seen with the chance Q = sum of b q chi. With D animals seen, and the counts of `SufficientCounts`,

    log L = log(N! / (N - D)!) + (N - D) log Q
            + sum over t of (unmarked log psi + caught log p + missed log q
                             + known_survivors log S + never_recaught log chi).

In the robust design, p[t] and q[t] are for a whole session. The captures within sessions then replace the term
"caught log p" by a sum over occasions, of (captures log p + known misses log(1 - p)) with each occasion's own p.

Maxima often lie on a boundary: no recruits, no deaths, or no animal missed. So each parameter is the square of a
function of its coordinate z, which turns a maximum on the boundary into an ordinary stationary point:

    N - D = sinh(z)^2      entrants = sinh(z)^2      survival over a gap = sin(z)^2      p = 1 / cosh(z)^2

Far from 0 the hyperbolic ones are on a log scale, where the ridge between a large N and a small p is straight. The
entrants matter only through their shares b, so their sum is fixed at N by a penalty, D log(sum / N)^2 / 2, which is 0
at any maximum.

In the names here, `z_x` is the coordinate of x, and `d_x` is the derivative with respect to x of whatever is being
differentiated.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.penalised_profile import Quantity, Surface
from recapture.inference.summaries import MEAN_GROWTH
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
    """The parameters at coordinates of the shape (..., coordinates). Each field has the same leading axes."""

    N: np.ndarray  # shape (...)
    unseen: np.ndarray  # N - D, kept apart so that it has all its digits
    entrants: np.ndarray  # shape (..., entry parameters)
    survival: np.ndarray  # shape (..., survival parameters); as it is reported: for a day, if there are days
    p: np.ndarray  # for one occasion, shape (..., capture parameters)
    chances: OpenChances  # b, p and q for each sample, and S for each gap


class _Partials(NamedTuple):
    """The partial derivatives of some function, from which `JollySurface._chain_rule` makes its gradient in z.

    Each field is named after the variable. The shares b are treated as free of their sum, and log p and log(1 - p) as
    free of each other; the chain rule restores those ties.
    """

    N: np.ndarray  # shape (...)
    entry: np.ndarray  # b, shape (..., samples)
    log_survival: np.ndarray  # log S, shape (..., gaps)
    log_p: np.ndarray  # shape (..., capture parameters)
    log_miss: np.ndarray  # log(1 - p), of the same shape


def quantity_names(stem: str, length: int, is_constant: bool = False) -> list[str]:
    """Return the names "stem[1]" to "stem[length]", or the bare stem for a quantity that is constant."""
    return [stem] if is_constant else [f"{stem}[{t}]" for t in range(1, length + 1)]


class JollySurface(Surface):
    """The log-likelihood of one survey, over the coordinates of N, the entrants, survival and p, in that order.

    Its quantities are N, survival, p, each sample's population N[t] and each gap's recruits[t], in that order, and
    then any mean growth.

    If `is_conditional`, the likelihood is divided by the greatest binomial probability of seeing D of N animals, as for
    closed captures. Maximising over N then leaves the likelihood given capture, with N = D / (1 - Q).
    """

    def __init__(self, survey: JollySurvey, is_conditional: bool) -> None:
        self.survey, self.is_conditional, self.data = survey, is_conditional, survey.likelihood
        samples, gaps, variant = survey.table.samples, survey.table.gaps, survey.variant
        self.counts, self.seen = self.data.counts, float(self.data.animals)

        # Each design matrix has a row for each parameter, and a column for each sample or gap:
        #     b = shares of the entrants @ entry_design
        #     log S = log survival @ survival_design
        #     log q = log(1 - p) @ p_design
        first_and_later = np.array([np.eye(samples)[0], np.append(0, np.full(samples - 1, 1 / (samples - 1)))])
        self._entry_design = np.eye(samples) if survey.has_free_entry else first_and_later
        # A survival coordinate is for its own gap, or for the mean gap if survival is constant.
        self._survival_gaps = gaps if variant.survival == BY_TIME else gaps.mean(keepdims=True)
        self._survival_design = np.eye(samples - 1) if variant.survival == BY_TIME else gaps[None] / self._survival_gaps
        occasions_of = np.eye(survey.p_of[-1] + 1)[survey.p_of].T  # shape (capture parameters, occasions)
        self._p_design = occasions_of @ np.eye(samples)[survey.sample_of]
        self._ends = np.cumsum([1, len(self._entry_design), len(self._survival_gaps), len(self._p_design)])

        # For each element of p: the captures, and the misses of animals that were caught at another time in the sample.
        self._captures = occasions_of @ self.counts.caught[survey.sample_of]
        self._known_misses = np.zeros(len(self._p_design))
        if isinstance(self.data, SessionCaptures):
            self._captures = occasions_of @ (self.data.firsts + self.data.repeats)
            self._known_misses = occasions_of @ self.data.escapes

        infinite_beyond = _INFINITE_BEYOND * self.seen
        probabilities = quantity_names("survival", samples - 1, variant.survival == CONSTANT)
        probabilities += quantity_names("p", len(self._p_design), variant.capture == CONSTANT)
        units = [*self._survival_gaps, *np.ones(len(self._p_design))]  # a day's survival needs smaller moves
        sizes = quantity_names("N", samples) + quantity_names("recruits", samples - 1)
        self.quantities = [
            Quantity("N", self.seen, np.inf, 0.5, infinite_beyond),
            *(Quantity(name, 0.0, 1.0, 0.03 / max(unit, 1)) for name, unit in zip(probabilities, units)),
            *(Quantity(name, 0.0, np.inf, 0.5, infinite_beyond) for name in sizes),
        ]
        # The log of the mean growth is that of each population times these weights.
        self._growth_weights = np.zeros(samples)
        if survey.growth_ends:
            span = gaps[slice(*survey.growth_ends)].sum()
            self._growth_weights[list(survey.growth_ends)] = -1 / span, 1 / span
            self.quantities.append(
                Quantity(MEAN_GROWTH, 0.0, np.inf, 0.3 / span, _INFINITE_BEYOND ** min(1 / span, 1), min(1 / span, 1))
            )

    @property
    def parameter_count(self) -> int:
        """The number of parameters that the design can identify. The entrants' sum is not one, since it equals N."""
        survey = self.survey
        return (
            int(self._ends[-1]) - 1 - survey.is_start_confounded - (survey.is_end_confounded and survey.has_free_entry)
        )

    def _split(self, z: np.ndarray) -> list[np.ndarray]:
        """Split the last axis into views of the coordinates of N, the entrants, survival and p."""
        return [z[..., start:end] for start, end in zip([0, *self._ends], self._ends)]

    def at(self, z: np.ndarray) -> JollyParameters:
        """Return the parameters at the coordinates z, shape (..., coordinates)."""
        z_size, z_entry, z_survival, z_p = self._split(z)
        unseen, entrants = np.sinh(z_size[..., 0]) ** 2, np.sinh(z_entry) ** 2 + _TINY
        log_survival, p = np.log(np.sin(z_survival) ** 2 + _TINY), np.cosh(z_p) ** -2.0
        # 1 - p = tanh(z)^2, which keeps its digits where p is near 1.
        log_miss = np.where(p < 0.5, np.log1p(-np.minimum(p, 0.5)), np.log(np.tanh(z_p) ** 2 + _TINY))
        log_missed = log_miss @ self._p_design
        chances = OpenChances(
            entry=entrants / entrants.sum(axis=-1, keepdims=True) @ self._entry_design,
            survival=np.exp(log_survival @ self._survival_design),
            caught=-np.expm1(log_missed),
            missed=np.exp(log_missed),
        )
        daily_survival = np.exp(log_survival / self._survival_gaps)
        return JollyParameters(self.seen + unseen, unseen, entrants, daily_survival, p, chances)

    def starts(self) -> np.ndarray:
        """Return starts, shape (starts, coordinates), that run from low p with high survival to the reverse.

        The coordinates are jittered, so that the searches end at different points of any ridge and so reveal it.
        """
        capture_level = np.linspace(0.15, 0.85, _STARTS)[:, None]
        # Multiples of the golden ratio spread evenly, and need no seed.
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
        # A p with no captures tends to 0, where the surface is too flat for a profile's penalty to move it.
        z_p = np.where(self._captures > 0, z_p, np.minimum(z_p, 3.0))
        return np.hstack([np.maximum(np.hstack([z_size, z_entry]), _OFF_BOUNDARY), z_survival, np.maximum(z_p, 1e-4)])

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        """Return the module's log L less the penalty on the entrants' sum, shape (...)."""
        params = self.at(z)
        log_p_histories, log_p_unseen = self.data.log_chances(params.chances)
        total = self._size_term(params) + params.unseen * log_p_unseen + log_p_histories
        penalty = self.seen * np.log(params.entrants.sum(axis=-1) / params.N) ** 2 / 2
        return total + self.data.within_samples(params.p) - penalty

    def _size_term(self, params: JollyParameters) -> np.ndarray:
        """Return log(N! / (N - D)!), or if conditional, -D log(D / N) - (N - D) log(1 - D / N)."""
        if self.is_conditional:
            log_share_unseen = -np.log1p(self.seen / (params.unseen + 1e-200))
            return -xlogy(self.seen, self.seen / params.N) - params.unseen * log_share_unseen
        return log_falling(params.N, self.seen)

    def _d_size_term(self, params: JollyParameters) -> np.ndarray:
        """Return d `_size_term` / d N: digamma(N + 1) - digamma(N - D + 1), or if conditional, log(N / (N - D))."""
        if self.is_conditional:
            return np.log1p(self.seen / (params.unseen + 1e-200))
        return _digamma_difference(params.unseen + 1, self.seen)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        params = self.at(z)
        d_penalty = self.seen * np.log(params.entrants.sum(axis=-1) / params.N)
        return self._chain_rule(z, params, self._log_likelihood_partials(params), d_penalty)

    def _log_likelihood_partials(self, params: JollyParameters) -> _Partials:
        """Return the partial derivatives of log L, by reverse-mode differentiation of the recursions for psi and chi.

        psi[t] acts on log L directly and through psi[t+1], and chi[t] directly, through Q and through chi[t-1]. So each
        total derivative obeys a recursion that runs the opposite way to the original:

            d_psi[t] = unmarked[t] / psi[t] + q[t] S[t] d_psi[t+1]
            d_chi[t] = never_recaught[t] / chi[t] + d_Q b[t] q[t] + S[t-1] q[t] d_chi[t-1],    where d_Q = (N - D) / Q

        The derivative for a parameter is then that of its own term in log L, plus its effects on Q, psi and chi:

            d_b[t]     = d_psi[t] + d_Q q[t] chi[t]
            d_log_S[t] = known_survivors[t] + through_psi[t] + through_chi[t] - d_chi[t] S[t]
            d_log_q[t] = missed[t] + d_Q b[t] q[t] chi[t] + through_psi[t] + through_chi[t-1]

        Here through_psi[t] = d_psi[t+1] psi[t] q[t] S[t] and through_chi[t] = d_chi[t] S[t] q[t+1] chi[t+1]. Each comes
        from a product of an S and a q, and so counts for the logs of both. A term beyond either end is 0.
        """
        counts, samples = self.counts, self.data.samples
        b, S, p, q = params.chances
        psi, chi = params.chances.psi(samples), params.chances.chi(samples)
        Q = (b * q * chi).sum(axis=-1) + _TINY

        d_Q = (params.unseen / Q)[..., None]
        d_psi = backward_recurrence(counts.unmarked / (psi + _TINY), q[..., :-1] * S, samples)
        d_chi_direct = np.append(counts.never_recaught, 0) / (chi + _TINY) + d_Q * b * q
        d_chi = linear_recurrence(d_chi_direct, S * q[..., 1:], samples)[..., :-1]  # the last chi is a constant

        through_psi = d_psi[..., 1:] * (psi * q)[..., :-1] * S
        through_chi = d_chi * S * (q * chi)[..., 1:]
        d_log_q = counts.missed + d_Q * b * q * chi
        d_log_q[..., :-1] += through_psi
        d_log_q[..., 1:] += through_chi

        # Where Q is near 1, its log keeps more digits if it comes from P = 1 - Q.
        P = (psi * p).sum(axis=-1)
        log_Q = np.where(P < 0.5, np.log1p(-np.minimum(P, 0.5)), np.log(Q))
        return _Partials(
            N=log_Q + self._d_size_term(params),
            entry=d_psi + d_Q * q * chi,
            log_survival=counts.known_survivors + through_psi + through_chi - d_chi * S,
            log_p=self._captures,
            log_miss=d_log_q @ self._p_design.T + self._known_misses,
        )

    def _chain_rule(
        self, z: np.ndarray, params: JollyParameters, partials: _Partials, d_penalty: np.ndarray
    ) -> np.ndarray:
        """Return the gradient with respect to z, shape (..., coordinates), of a function less a penalty.

        `d_penalty`, shape (...), is the penalty's derivative with respect to log(sum of the entrants / N). The
        derivatives of the parameters with respect to their own coordinates are:

            N, entrants     sinh(2z)            log p          -2 tanh(z)
            log survival    2 / tan(z)          log(1 - p)     4 / sinh(2z)
        """
        z_size, z_entry, z_survival, z_p = self._split(z)
        # More entrants at one sample raise their sum, which lowers every share and changes the penalty.
        total_entrants = params.entrants.sum(axis=-1, keepdims=True)
        through_total = (partials.entry * params.chances.entry).sum(axis=-1) + d_penalty
        d_entrants = (partials.entry @ self._entry_design.T - through_total[..., None]) / total_entrants

        d_z_size = (partials.N + d_penalty / params.N)[..., None] * np.sinh(2 * z_size)
        d_z_entry = d_entrants * np.sinh(2 * z_entry)
        d_z_survival = partials.log_survival @ self._survival_design.T * 2 / np.tan(z_survival)
        d_z_p = 4 * partials.log_miss / np.sinh(2 * z_p) - 2 * partials.log_p * np.tanh(z_p)
        return np.concatenate([d_z_size, d_z_entry, d_z_survival, d_z_p], axis=-1)

    def _all_values(self, params: JollyParameters) -> np.ndarray:
        """Return every quantity, shape (..., quantities).

        N b[t] animals enter at sample t, and after the first they are the recruits. The population is the number
        expected, less the earlier losses on capture: population[t+1] = (population[t] - lost[t]) S[t] + N b[t+1].
        """
        entering = params.N[..., None] * params.chances.entry
        inflow = entering.copy()
        inflow[..., 1:] -= self.survey.table.lost[:-1] * params.chances.survival
        population = linear_recurrence(inflow, params.chances.survival, self.data.samples)
        growth = np.exp(np.log(np.maximum(population, _TINY)) @ self._growth_weights)[..., None]
        every = [params.N[..., None], params.survival, params.p, population, entering[..., 1:], growth]
        return np.concatenate(every, axis=-1)[..., : len(self.quantities)]

    def values(self, z: np.ndarray) -> np.ndarray:
        return self._all_values(self.at(z))

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Differentiate `_all_values` in reverse mode, for the quantity that each problem wants.

        That quantity is written as the sum of them all, weighted by 0s and a single 1. So one calculation serves every
        kind of quantity, with the weights `is_x` as its direct derivatives with respect to each kind x.
        """
        params, samples = self.at(z), self.data.samples
        b, S = params.chances.entry, params.chances.survival
        values, is_wanted = self._all_values(params), np.eye(len(self.quantities))[which, None]
        ends = np.cumsum([1, len(self._survival_gaps), len(self._p_design), samples, samples - 1])
        is_size, is_survival, is_p, is_population, is_recruits, is_growth = np.split(is_wanted, ends, axis=-1)
        if is_growth.any():
            through_growth = values[..., -1:] * self._growth_weights / np.maximum(values[..., ends[2] : ends[3]], _TINY)
            is_population = is_population + np.where(is_growth > 0, through_growth, 0.0)

        # An animal that enters adds 1 to that sample's population, and its chance of survival to each later one.
        d_entering = backward_recurrence(is_population, S, samples)
        after_losses = values[..., ends[2] : ends[3] - 1] - self.survey.table.lost[:-1]  # the population, by gap
        d_log_survival = d_entering[..., 1:] * after_losses * S
        d_entering[..., 1:] += is_recruits  # only now, since the recruits do not depend on survival
        partials = _Partials(
            N=is_size[..., 0] + (d_entering * b).sum(axis=-1),
            entry=d_entering * params.N[..., None],
            log_survival=d_log_survival,
            log_p=is_p * params.p,
            log_miss=np.zeros(1),
        )
        gradient = self._chain_rule(z, params, partials, d_penalty=np.zeros(1))

        # The reported survival, sin(z)^(2 / gap), is for a day rather than a gap, so `_Partials` has no place for it.
        z_survival, d_z_survival = self._split(z)[2], self._split(gradient)[2]
        d_z_survival += is_survival * params.survival / self._survival_gaps * 2 / np.tan(z_survival)
        return (values * is_wanted).sum(axis=-1), gradient


def _digamma_difference(x: np.ndarray, step: float) -> np.ndarray:
    """Return digamma(x + step) - digamma(x), by its asymptotic series where the difference would lose its digits."""
    series = np.log1p(step / x) + step / (2 * x * (x + step))
    return np.where(x < 1e4, special.digamma(x + step) - special.digamma(x), series)
