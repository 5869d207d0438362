"""A test of which of several units (strata, sites or occasions) has a value that the others make implausible.

Each unit has its own value of one quantity, such as the logit of its capture probability. The values are taken as
normal, with a flat prior on their mean and a half-normal prior on their SD. So units may truly differ, and an outlier
must stand out from that spread as well as from its own sampling error.

A unit's p is the chance of data as extreme as its own, under the predictive distribution from the other units. Every
integral is a sum over one fixed grid, so the test needs no search and takes a few milliseconds.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

# The values at which each unit's log-likelihood is given, as offsets from a central value of the caller's choice.
GRID = np.linspace(-8, 8, 201)
SIGNIFICANCE = 0.015  # of all the units of a survey together

_MEANS = GRID[50:-50:2]
_SDS = np.array([0.1, 0.15, 0.2, 0.27, 0.35, 0.45, 0.57, 0.72, 0.9, 1.15, 1.5, 2.0, 2.7])
_FEWEST_UNITS = 3
_MOST_OUTLIERS = 3
_UNITS_FOR_EACH = 3  # no more than one unit in so many can be an outlier
_LATER_STEPS = 2  # each step after the first has its p multiplied by this
_LEAST_FALL = 0.5  # a log-likelihood that varies less than this over the grid says nothing
_WIDE_GAP = 3  # as a ratio of two proportions
_TINY = 1e-300


class Outliers(NamedTuple):
    """The outliers that were found, whose indices are `units`.

    `typical` is the mean value of the other units, on the scale of `GRID`. `p` is adjusted for the number of units
    tested.
    """

    units: list[int]
    typical: float
    p: float


def find(log_likelihood: np.ndarray, usual_sd: float) -> Outliers | None:
    """Test the units, whose `log_likelihood` has the shape (units, GRID). `usual_sd` is the prior scale of their SD.

    Two outliers would each make the other seem usual. So the most extreme units are set aside one at a time, and all
    up to the last that fails are outliers, as in Rosner's (1983) generalised extreme Studentised deviate test.
    """
    relative = log_likelihood - log_likelihood.max(axis=1, keepdims=True)
    places = np.flatnonzero(relative.min(axis=1) < -_LEAST_FALL)
    if len(places) < _FEWEST_UNITS:
        return None
    relative, normals = relative[places], _normals()
    # Each of these has a row for each unit, and a column for each pair of a mean and an SD.
    log_marginal = np.log(np.exp(relative) @ normals + _TINY)
    lower_tail, upper_tail = _tails(relative) @ normals
    log_prior = np.repeat(np.log(np.gradient(_SDS)) - (_SDS / usual_sd) ** 2 / 2, len(_MEANS))

    left, set_aside, found = list(range(len(places))), [], None
    for step in range(min(len(places) // _UNITS_FOR_EACH, _MOST_OUTLIERS)):
        from_others = special.softmax(log_prior + log_marginal[left].sum(axis=0) - log_marginal[left], axis=1)
        one_sided = np.minimum(*((from_others * tail[left]).sum(axis=1) for tail in (lower_tail, upper_tail)))
        worst = int(one_sided.argmin())
        p = 2 * float(one_sided[worst]) * len(left) * (_LATER_STEPS if step else 1)
        set_aside.append(int(places[left.pop(worst)]))
        if p < SIGNIFICANCE:
            found = Outliers(sorted(set_aside), float(from_others[worst] @ np.tile(_MEANS, len(_SDS))), p)
    return found


def low_cluster(hits: np.ndarray, trials: np.ndarray) -> Outliers | None:
    """Return the units whose binomial proportions lie below a wide gap, if there are any. `typical` is a logit.

    `find` has little power among a few units, and takes many outliers for a wide spread. This asks instead for a gap,
    in the lower half of the ordered proportions, across which they at least treble. The gap must also be beyond
    sampling error, by a test of the two units beside it, whose p is multiplied by the number of units.
    """
    tried = np.flatnonzero(trials)
    order = tried[np.argsort((hits[tried] + 1) / (trials[tried] + 1))]
    for below in range(len(order) // 2, 0, -1) if len(order) >= _FEWEST_UNITS else ():
        low, high, rest = order[below - 1], order[below], order[below:]
        if (hits[high] + 1) / (trials[high] + 1) < _WIDE_GAP * (hits[low] + 1) / (trials[low] + 1):
            continue
        # Given their sum, the lower unit's hits are about binomial if the two proportions are equal.
        share = trials[low] / (trials[low] + trials[high])
        p = float(special.bdtr(hits[low], hits[low] + hits[high], share)) * len(order)
        if p < SIGNIFICANCE:
            typical = special.logit(np.median((hits[rest] + 0.5) / (trials[rest] + 1)))
            return Outliers(sorted(order[:below].tolist()), float(typical), p)
    return None


@cache
def _normals() -> np.ndarray:
    """Return the probabilities of `GRID` under each normal distribution, with the shape (GRID, SDs x means)."""
    z = (GRID[:, None, None] - _MEANS) / _SDS[:, None]
    density = np.exp(-np.minimum(z**2 / 2, 200)).reshape(len(GRID), -1)  # smaller numbers would slow the arithmetic
    return density / density.sum(axis=0)


def _tails(relative: np.ndarray) -> np.ndarray:
    """Return the chances of data as low as each unit's, and as high, with the shape (2, units, GRID).

    They come from the signed root of the deviance. That fails for a count of 0, whose likelihood peaks at an end of
    the grid; but the chance of a count so extreme is then the relative likelihood itself.
    """
    peak = relative.argmax(axis=1)[:, None]
    side = np.sign(np.arange(len(GRID)) - peak)
    root = side * np.sqrt(-2 * np.maximum(relative, -200))
    ratio = np.exp(-(root**2) / 2)
    is_lowest, is_highest = (relative[:, [end]] > math.log(0.99) for end in (0, -1))
    as_low = np.where(is_lowest, ratio, np.where(is_highest, 1, special.ndtr(-root)))
    as_high = np.where(is_highest, ratio, np.where(is_lowest, 1, special.ndtr(root)))
    return np.array([as_low, as_high])


def binomial(hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each unit's log-likelihood of its logit, with the shape (units, GRID), and the logit at the centre."""
    centre = float(np.median(special.logit((hits + 0.5) / (trials + 1))[trials > 0])) if trials.any() else 0.0
    logits = centre + GRID
    return np.outer(hits, special.log_expit(logits)) + np.outer(trials - hits, special.log_expit(-logits)), centre
