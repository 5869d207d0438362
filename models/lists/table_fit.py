"""The Poisson log-linear fit to the cells that were seen, its tests, and a search among such fits."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, chi_square
from recapture.inference import poisson_regression
from recapture.surveys.lists import Overlaps, Term

_ALL_UP_TO = 6  # pairs; with more, the models are searched
_KEPT = 12  # the best models that a search reports, besides the best with each smaller number of pairs
_FOLLOWED = 5  # the search ends once it has tried every neighbour of this many of the best
_MOST_ROUNDS = 30


def design_of(overlaps: Overlaps) -> np.ndarray:
    """Return the design matrix, shape (possible cells, coefficients): intercept, lists and finite interactions."""
    columns = [np.ones(len(overlaps.counts)), overlaps.patterns.T, overlaps.on_all(overlaps.finite).T]
    return np.vstack(columns).compress(overlaps.is_possible, axis=1).T


def if_independent(overlaps: Overlaps, N: np.ndarray) -> np.ndarray:
    """Return the coefficients of independent lists at each N, shape (sizes, coefficients), as starts for a fit."""
    p = (overlaps.sizes + 1e-9) / (N[:, None] + 0.5)
    interactions = np.zeros((len(N), len(overlaps.finite)))
    return np.column_stack([np.log(N) + np.log1p(-p).sum(axis=1), special.logit(p), interactions])


class TableFit:
    """The Poisson log-linear fit to the observed cells. Its intercept is the log of the expected cases on no list."""

    def __init__(self, overlaps: Overlaps) -> None:
        self.overlaps, self._design = overlaps, design_of(overlaps)
        start = if_independent(overlaps, 2 * overlaps.counts.sum(keepdims=True) + 1)
        found = poisson_regression.regress(self._design, overlaps.counts[None, overlaps.is_possible], start)
        [self.coefficients], [self.fitted], [self.deviance] = found

    @cached_property
    def errors(self) -> np.ndarray:
        """The standard error of each coefficient, or NaN for one that the data do not determine."""
        return poisson_regression.standard_errors(self._design, self.fitted)

    @property
    def aic(self) -> float:
        """The AIC, up to a constant that is the same for every model of these lists."""
        return self.deviance + 2 * len(self.overlaps.terms)

    def deviance_test(self) -> Statistic | None:
        """Return the deviance test, or None if there is no degree of freedom.

        Cells that expect a few cases add more than 1 each to the deviance, so p is from a deviance scaled for that.
        """
        if (df := len(self._design) - int(np.linalg.matrix_rank(self._design))) < 1:
            return None
        means, counts = np.clip(self.fitted, 1e-300, 30)[:, None], np.arange(90)
        chances = np.exp(counts * np.log(means) - means - special.gammaln(counts + 1))
        expected = (2 * chances * special.xlogy(counts, counts / means)).sum(axis=1)
        scale = max(np.where(self.fitted > 30, 1.0, expected).mean(), 1.0)
        return chi_square(self.deviance / scale, df)._replace(statistic=self.deviance)

    def worst_pair(self) -> tuple[Term, Statistic] | None:
        """Return the pair whose interaction would add most, with its likelihood-ratio test.

        Its p is multiplied by the number of pairs tried. The result is None if there are under two to try.
        """
        overlaps = self.overlaps
        gains = {
            pair: self.deviance - TableFit(overlaps.with_terms([*overlaps.terms, pair])).deviance
            for pair in free_pairs(overlaps)
        }
        if len(gains) < 2:
            return None
        pair = max(gains, key=gains.__getitem__)
        found = chi_square(max(gains[pair], 0.0), 1)
        return pair, found._replace(p=min(found.p * len(gains), 1.0))


def free_pairs(overlaps: Overlaps) -> list[Term]:
    """Return the pairs that are not yet in the model. Two lists alone have none, as they cannot show dependence."""
    pairs = combinations(range(len(overlaps.names)), 2) if len(overlaps.names) > 2 else ()
    return [pair for pair in pairs if pair not in overlaps.terms]


def pairwise_models(overlaps: Overlaps) -> Iterator[Overlaps]:
    """Yield the models that add pairs to the given interactions: all if they are few, or else the best by a search."""
    pairs = free_pairs(overlaps)
    if len(pairs) <= _ALL_UP_TO:
        added: Sequence[Sequence[Term]] = [each for n in range(len(pairs) + 1) for each in combinations(pairs, n)]
    else:
        added = _searched(overlaps, pairs)
    return (overlaps.with_terms([*overlaps.terms, *each]) for each in added)


def _searched(overlaps: Overlaps, pairs: Sequence[Term]) -> list[list[Term]]:
    """Return the sets of pairs worth adding, from a stepwise search by AIC.

    Each round takes the best model not yet followed, and tries adding or dropping each pair. The result has the best
    `_KEPT` sets, the best of each size below that of the winner, and the empty set.
    """
    aic: dict[frozenset[Term], float] = {frozenset(): TableFit(overlaps).aic}
    followed: set[frozenset[Term]] = set()
    for _ in range(_MOST_ROUNDS):
        waiting = [each for each in sorted(aic, key=aic.__getitem__)[:_FOLLOWED] if each not in followed]
        if not waiting:
            break
        followed.add(waiting[0])
        for added in (waiting[0] ^ {pair} for pair in pairs):
            if added not in aic:
                aic[added] = TableFit(overlaps.with_terms([*overlaps.terms, *added])).aic
    ranked = sorted(aic, key=aic.__getitem__)
    simpler = [next(each for each in ranked if len(each) == size) for size in range(len(ranked[0]))]
    return [sorted(each) for each in dict.fromkeys([*simpler, *ranked[:_KEPT], frozenset()])]
