"""The estimates and warnings that every model derives from its profiles, posteriors and draws in the same way.

A row is an `Estimate`: one line of a fit's table.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from recapture.estimators.common import Figure
from recapture.inference.posterior import Posterior
from recapture.inference.profile import Profile
from recapture.inference.results import MAX_RHAT, MIN_ESS, Caution, Diagnostics, Estimate, note

MATERIAL_SHIFT = 0.25  # a relative change in an estimate that is large enough to matter
MEAN_GROWTH, DECLINE = "mean_growth", "probability_of_decline"  # the rows of an open population's trend
_LONG_TAIL = 2  # an upper limit over this many times the median


def is_size(quantity: str) -> bool:
    """Say whether one of our own quantities is a population, such as N, N[3] or N_total, and not a rate."""
    return quantity.startswith("N")


def probabilities(level: float) -> np.ndarray:
    """Return the cumulative probabilities of the median, the lower limit and the upper limit, in that order."""
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def row(quantity: str, method: str, figure: Figure, interval: str | None = None) -> Estimate:
    """Return the row of a closed-form estimate. `interval` names the kind of its limits."""
    return Estimate(quantity, method, figure.value, figure.se, figure.lower, figure.upper, interval)


def profile_row(quantity: str, profile: Profile, method: str = "mle") -> Estimate:
    return Estimate(quantity, method, profile.value, profile.se, profile.lower, profile.upper, "profile")


def quantile_row(quantity: str, method: str, quantiles: np.ndarray, sd: float | None = None) -> Estimate:
    """Return a row from the median, the lower limit and the upper limit, in the order of `probabilities`."""
    return Estimate(quantity, method, quantiles[0], sd, quantiles[1], quantiles[2], "equal-tailed")


def posterior_row(quantity: str, posterior: Posterior, level: float) -> Estimate:
    return quantile_row(quantity, "posterior", posterior.quantile(probabilities(level)), posterior.sd)


def draw_quantiles(draws: np.ndarray, level: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the median and equal-tailed limits of the draws. Each is one of the draws, so a count stays whole."""
    return np.quantile(draws, probabilities(level), method="inverted_cdf", weights=weights)


def draws_row(quantity: str, draws: np.ndarray, level: float, has_sd: bool) -> Estimate:
    """Return the row of a quantity's MCMC draws. It has an SD only if the posterior is known to have one."""
    return quantile_row(quantity, "mcmc", draw_quantiles(draws, level), float(draws.std()) if has_sd else None)


def rounded(value: float, animal: float) -> str:
    """Write a figure for a message: in whole animals if `animal` is 1 or it is large, and else to three digits."""
    return f"{value:,.0f}" if animal or abs(value) >= 100 else f"{value:.3g}"


def listing(names: Iterable[str], most: int = 6) -> str:
    """Return the distinct names as "a, b and c". If there are over `most`, the list ends as in "and 4 more"."""
    return in_order(dict.fromkeys(names), most)


def in_order(texts: Iterable[str], most: int = 6) -> str:
    """Return the texts as `listing` does, but with any repeats, as for figures that go with a list of names."""
    texts = list(texts)
    if len(texts) > most:
        texts[most - 1 :] = [f"{len(texts) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def unbounded(main: str, rows: Iterable[Estimate]) -> Iterator[Caution]:
    """Warn of any profile interval with an infinite limit. That is serious if it is the `main` quantity's."""
    names = [r.quantity for r in rows if r.interval == "profile" and (r.upper == math.inf or r.lower == -math.inf)]
    if names:
        yield Caution(
            "unbounded-interval",
            f"These data cannot bound {listing(names)}: the profile likelihood never falls far enough on one side. "
            "Report only the limit that is finite. A finite posterior limit on the open side comes from the prior.",
            serious=main in names,
        )


def improper(quantity: str) -> Caution:
    """Return the warning that this quantity's posterior is improper."""
    return Caution(
        "improper-posterior",
        f"The posterior of {quantity} is improper, or so spread out that it cannot be told from one that is: with "
        "these data and priors it has no median or limits. Collect more recaptures, or state firmer priors.",
    )


def heavy_tail(row: Estimate, posterior: Posterior) -> Iterator[Caution]:
    """Note that a posterior has no SD, and perhaps no mean.

    A moment may fail to exist through a tail too low to matter, so the tail must also show in the upper limit.
    """
    if posterior.sd is None and row.value and row.upper and row.upper > _LONG_TAIL * row.value:
        missing = "no mean or SD" if posterior.mean is None else "no SD"
        message = f"The posterior of {row.quantity} has {missing}: its upper tail is too heavy."
        yield note("heavy-tail", f"{message} Report the median and limits.")


def not_converged(found: Diagnostics) -> Iterator[Caution]:
    """Warn if the draws fail the checks of convergence."""
    if not found.converged:
        yield Caution(
            "not-converged",
            f"The MCMC draws cannot be trusted: R-hat is {found.rhat_max:.3f} (at most {MAX_RHAT} is needed), the "
            f"effective size {found.ess_bulk_min:,.0f} (at least {MIN_ESS:,}) and {found.divergences} steps diverged "
            "(none may). Use the exact posterior if there is one, or take more draws, or state a firmer prior.",
        )


def scaled(row: Estimate, factor: float) -> Estimate:
    """Return the row with each of its figures multiplied by a positive factor."""
    value, se, lower, upper = (each and each * factor for each in (row.value, row.se, row.lower, row.upper))
    return replace(row, value=value, se=se, lower=lower, upper=upper)
