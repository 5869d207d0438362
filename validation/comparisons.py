"""The AICc, weights and model average of `compare`, worked out again from the textbook likelihoods."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from recapture.output.comparison import Comparison, GroupComparison
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import Known
from recapture.validation.maximum import Maximum

_NEGLIGIBLE = 1e-7  # a weight so small cannot move a tail area by as much as is checked
_FAR = 300  # times the animals seen, where a profile has all but levelled off


class WitnessFit(NamedTuple):
    """One model at its maximum, as a witness finds it.

    `tail_area` gives the one-sided p-value of any N, which rises with N from 0 to 1.
    """

    log_likelihood: float
    parameters: int
    N: float
    tail_area: Callable[[float], float]


def from_a_profile(log_likelihood: float, parameters: int, maximum: Maximum) -> WitnessFit:
    """Return a fit whose tail area is that of the signed root of the likelihood-ratio statistic."""
    N = maximum.value("N")

    def tail_area(size: float) -> float:
        return stats.norm.cdf(math.copysign(math.sqrt(2 * max(maximum.fall("N", size), 0)), size - N))

    return WitnessFit(log_likelihood, parameters, N, tail_area)


def from_a_log_normal(log_likelihood: float, parameters: int, N: Known, seen: int) -> WitnessFit:
    """Return a fit whose tail area takes the number never seen as log-normal, as the model's own interval does."""
    unseen = stats.lognorm(math.sqrt(math.log(1 + (N.se / (N.value - seen)) ** 2)), seen, N.value - seen)
    return WitnessFit(log_likelihood, parameters, N.value, unseen.cdf)


def without_a_size(log_likelihood: float, parameters: int) -> WitnessFit:
    """Return the fit of a model that cannot estimate N, and so allows every N."""
    return WitnessFit(log_likelihood, parameters, math.nan, lambda _: 0.5)


def aicc(log_likelihood: float, k: int, n: int) -> float:
    """Return the AICc of a model with k parameters and n observations."""
    return -2 * log_likelihood + 2 * k + 2 * k * (k + 1) / (n - k - 1)


def checks(
    model: str,
    subject: str,
    given: Comparison | GroupComparison,
    known: Mapping[str, WitnessFit],
    observations: int,
    seen: int,
) -> Iterator[Check]:
    """Check the parameter counts, deltas, weights and model average of the comparison `given`.

    `known` has every model by its label. Log-likelihoods are compared only through their differences, since constants
    are left out of AICc.
    """
    assert isinstance(given, Comparison)
    source = Source(model, "AICc of independent likelihoods", subject=subject, is_random=True)
    criteria = {label: aicc(each.log_likelihood, each.parameters, observations) for label, each in known.items()}
    deltas = {label: each - min(criteria.values()) for label, each in criteria.items()}
    total = sum(math.exp(-delta / 2) for delta in deltas.values())
    weights = {label: math.exp(-delta / 2) / total for label, delta in deltas.items()}
    yield source.holds("the models are those expected", sorted(row.model for row in given.models) == sorted(known))
    yield source.holds("the best come first", bool((np.diff([row.delta for row in given.models]) >= 0).all()))
    for row in (each for each in given.models if each.model in known):
        yield source.within(f"{row.model}, parameters", known[row.model].parameters, row.parameters, 0)
        yield source.within(f"{row.model}, delta", deltas[row.model], row.delta, 1e-4)
        yield source.agrees(f"{row.model}, weight", weights[row.model], row.weight)
        yield source.agrees(f"{row.model}, AICc", aicc(row.log_likelihood, row.parameters, observations), row.aicc)
    source = Source(model, "tail areas of independent likelihoods", subject=subject, is_random=True)
    yield from _average(source, given, [(known[label], w) for label, w in weights.items() if w > _NEGLIGIBLE], seen)


def _average(source: Source, given: Comparison, weighted: list[tuple[WitnessFit, float]], seen: int) -> Iterator[Check]:
    """Check the model average of N, and its limits.

    Each limit is where the weighted tail areas reach the level, unless they do not before N's range ends.
    """

    def area(N: float) -> float:
        return sum(weight * each.tail_area(N) for each, weight in weighted)

    average, tail = given.average, (1 - given.level) / 2
    finite = [(each.N, weight) for each, weight in weighted if math.isfinite(each.N)]
    share = sum(weight for _, weight in finite)
    if share > 0.5:
        yield source.agrees("average N", sum(N * weight for N, weight in finite) / share, average.value)
    else:
        yield source.holds("there is no average, as most of the weight has no N", average.value is None)
    lower, upper = average.lower or math.nan, average.upper or math.nan
    if lower == seen:
        yield source.holds("the average's lower limit is the animals seen", area(seen + 1e-3) >= tail)
    else:
        yield source.agrees("tail area at the average's lower limit", tail, area(lower))
    if upper == math.inf:
        yield source.holds("the average has no upper limit", 1 - area(_FAR * seen) > tail)
    else:
        yield source.agrees("tail area at the average's upper limit", tail, 1 - area(upper))
