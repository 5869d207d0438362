"""Warnings of groups in which an unusual share of the animals was caught, and which move the total."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from recapture.estimators import outliers
from recapture.estimators.common import normal_quantile
from recapture.inference.results import Caution, Estimate
from recapture.inference.summaries import in_order
from recapture.likelihoods.sites import Site
from recapture.models.driver.outliers import SD_OF_CAPTURE, Shift, about, among_surveys, named, warning

_CENTRE = -2.0  # the logit of p at the middle of the grid, which then reaches from 0.00005 to 0.997


def of_sites(labels: Sequence[str], sites: Sequence[Site], sizes: Sequence[Estimate]) -> Iterator[Caution]:
    """Compare the logits of the capture probabilities of groups that have one each. `sizes` are their estimates of N.

    The likelihood is that of the captures, given that each animal which was not marked beforehand was seen at all.
    """
    seen, occasions, hits, misses, marked, _ = np.array(sites, dtype=float).T[..., None]

    def log_likelihood(logit: np.ndarray) -> np.ndarray:
        log_miss = special.log_expit(-logit)
        return hits * special.log_expit(logit) + misses * log_miss - seen * np.log(-np.expm1(occasions * log_miss))

    centre = _CENTRE + np.median(outliers.GRID[log_likelihood(_CENTRE + outliers.GRID).argmax(axis=1)])
    if found := outliers.find(log_likelihood(centre + outliers.GRID), SD_OF_CAPTURE):
        ever_caught = 1 - special.expit(-centre - found.typical) ** occasions
        yield from _warning(labels, sizes, (marked + seen / ever_caught)[:, 0], found)


def of_estimates(
    labels: Sequence[str], least: np.ndarray, sizes: Sequence[Estimate], level: float
) -> Iterator[Caution]:
    """Compare the groups of any model by the log of the odds of being missed, log((N - least + 1) / least).

    `least` has the animals that each group's data prove. On each side of its estimate, a group's log-likelihood is
    taken as the parabola that gives its limit at this `level`.
    """
    if not len(least) or least.min() < 1:
        return
    figures = np.array([(row.value, row.lower, row.upper) for row in sizes], dtype=float).T
    value, lower, upper = np.log((np.maximum(figures - least, 0) + 1) / least)[..., None]
    centre = np.median(value)
    offset = centre + outliers.GRID - value
    to_limit = np.where(offset < 0, value - lower, upper - value)
    # A limit at the least possible N is only a bound, and excludes nothing on its side.
    to_limit = np.where((offset < 0) & (figures[1] < least + 1)[:, None], np.inf, np.maximum(to_limit, 0.01))
    log_likelihood = np.nan_to_num(-((normal_quantile(level) * offset / to_limit) ** 2) / 2)
    if found := outliers.find(log_likelihood, SD_OF_CAPTURE):
        yield from _warning(labels, sizes, least * (1 + np.exp(centre + found.typical)), found)


def _warning(
    labels: Sequence[str], sizes: Sequence[Estimate], if_typical: np.ndarray, found: outliers.Outliers
) -> Iterator[Caution]:
    """Warn of the outlying groups if they move the total.

    `if_typical` has each group's N, had its animals been caught as readily as in the groups that are not outliers.
    """
    outlying = found.units
    values, errors = np.array([(row.value, row.se) for row in sizes], dtype=float).T
    rest = np.delete(values, outlying).sum()
    shift = Shift(values.sum(), rest + if_typical[outlying].sum(), np.sqrt(np.nansum(np.delete(errors, outlying) ** 2)))
    warnings = warning(
        f"In {named('group', 'groups', [labels[i] for i in outlying])}, the chance of capture seems unlike that in the "
        f"others, which puts N there at {in_order(about(values[i]) for i in outlying)}.",
        "The usual chance there",
        shift,
        "Check the record, and whether the fieldwork differed. If the counts are wrong, mend them. If they are right, "
        "report that group apart from the total of the others.",
    )
    return map(among_surveys, warnings)
