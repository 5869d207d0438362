"""Rows and warnings that every model derives from its profiles, posteriors and draws in the same way."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from recapture.estimators.common import Figure
from recapture.inference.posterior import Posterior
from recapture.inference.profile import Profile
from recapture.inference.results import MAX_RHAT, MIN_ESS, Caution, Diagnostics, Estimate, Test

MATERIAL_SHIFT = 0.25
SIGNIFICANCE = 0.05


def probabilities(level: float) -> np.ndarray:
    """For the median, the lower limit and the upper limit."""
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def row(quantity: str, method: str, figure: Figure, interval: str | None = None) -> Estimate:
    return Estimate(quantity, method, figure.value, figure.se, figure.lower, figure.upper, interval)


def profile_row(quantity: str, profile: Profile, method: str = "mle") -> Estimate:
    return Estimate(quantity, method, profile.value, profile.se, profile.lower, profile.upper, "profile")


def quantile_row(quantity: str, method: str, quantiles: np.ndarray, sd: float | None = None) -> Estimate:
    return Estimate(quantity, method, quantiles[0], sd, quantiles[1], quantiles[2], "equal-tailed")


def posterior_row(quantity: str, posterior: Posterior, level: float) -> Estimate:
    return quantile_row(quantity, "posterior", posterior.quantile(probabilities(level)), posterior.sd)


def draw_quantiles(draws: np.ndarray, level: float, weights: np.ndarray | None = None) -> np.ndarray:
    return np.quantile(draws, probabilities(level), method="inverted_cdf", weights=weights)


def draws_row(quantity: str, draws: np.ndarray, level: float, has_sd: bool) -> Estimate:
    return quantile_row(quantity, "mcmc", draw_quantiles(draws, level), float(draws.std()) if has_sd else None)


def listing(names: Iterable[str], most: int = 6) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def unbounded(rows: Iterable[Estimate]) -> Iterator[Caution]:
    names = [r.quantity for r in rows if r.interval == "profile" and (r.upper == math.inf or r.lower == -math.inf)]
    if names:
        yield Caution(
            "unbounded-interval",
            f"These data cannot bound {listing(names)}: the profile likelihood never falls far enough on one side. "
            "Report only the limit that is finite. A finite posterior limit on the open side comes from the prior.",
        )


def improper(quantity: str) -> Caution:
    return Caution(
        "improper-posterior",
        f"The posterior of {quantity} is improper: with these data and this prior it has no median or limits, so none "
        "is given. Collect more recaptures, or state a proper prior such as a range.",
    )


def prior_sensitive(quantity: str, own: np.ndarray, others: Mapping[str, np.ndarray | None]) -> Iterator[Caution]:
    """`own` and each of `others` hold a median and two limits; None is a posterior that is improper."""
    for prior, other in others.items():
        if other is None:
            effect = "there is no proper posterior"
        else:
            shift = np.abs(np.subtract(other, own)) * (np.abs(np.subtract(other, own)) > 1) / np.minimum(other, own)
            if (worst := int(shift.argmax())) >= 0 and shift[worst] <= MATERIAL_SHIFT:
                continue
            moved = "more than triples" if other[worst] > 3 * own[worst] else f"moves to {other[worst]:,.0f}"
            effect = f"its {('median', 'lower limit', 'upper limit')[worst]} of {own[worst]:,.0f} {moved}"
        yield Caution(
            "prior-sensitive",
            f"The posterior of {quantity} depends on the prior: under {prior} {effect}. "
            "Report the prior with the estimate, or use one that reflects what is known of this population.",
        )
        return


def heavy_tail(quantity: str, posterior: Posterior) -> Iterator[Caution]:
    if posterior.sd is None:
        missing = "no mean or SD" if posterior.mean is None else "no SD"
        yield Caution(
            "heavy-tail",
            f"The posterior of {quantity} has {missing}: its upper tail is too heavy. Report the median and limits.",
        )


def not_converged(health: Diagnostics) -> Iterator[Caution]:
    if not health.converged:
        yield Caution(
            "not-converged",
            f"The MCMC draws cannot be trusted: R-hat is {health.rhat_max:.3f} (at most {MAX_RHAT} is needed), the "
            f"effective size {health.ess_bulk_min:,.0f} (at least {MIN_ESS:,}) and {health.divergences} steps diverged "
            "(none may). Use the exact posterior if there is one, or take more draws, or state a firmer prior.",
        )


def poor_fit(test: Test, meaning: str) -> Iterator[Caution]:
    if test.p is not None and test.p < SIGNIFICANCE:
        yield Caution("poor-fit", f"The {test.name} test fails (p = {test.p:.2g}): {meaning}")
