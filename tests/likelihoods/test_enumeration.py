"""Over every outcome of a small design, each likelihood sums to 1 and matches its simulator."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

from recapture.likelihoods.beta import BetaHeterogeneity
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.covariates import Covariates
from recapture.likelihoods.frequencies import EqualCatchability
from recapture.likelihoods.gamma_poisson import GammaPoisson
from recapture.likelihoods.hypergeometric import Hypergeometric, InverseSampling
from recapture.likelihoods.jolly_seber import OpenCaptures
from recapture.likelihoods.log_linear import LogLinear
from recapture.likelihoods.logit_normal import LogitNormal
from recapture.likelihoods.logit_sightings import LogitSightings
from recapture.likelihoods.mixture import TwoClasses
from recapture.likelihoods.movement import Movement
from recapture.likelihoods.occupancy import OccupancyLikelihood
from recapture.likelihoods.poisson_counts import PoissonCounts
from recapture.likelihoods.poisson_sightings import PoissonSightings
from recapture.likelihoods.robust_design import SessionCaptures
from recapture.likelihoods.sequential import Removals, RemovalsByEffort, TimeVarying, TrapResponse
from recapture.likelihoods.stratified import Darroch, WeeklyTrap
from recapture.likelihoods.tag_loss import DoubleTagging
from recapture.likelihoods.trellis import TrellisLikelihood


def grid(*most):
    return list(product(*(range(n + 1) for n in most)))


FREQUENCIES = [f for f in grid(4, 4, 4) if sum(f) <= 4]
CATCHES = [[new, (0, a, b)] for new in FREQUENCIES for a, b in grid(new[0], new[0] + new[1])]
HISTORIES = [[a, b] for a, b in product(grid(1, 1, 1)[1:], repeat=2)]
COVARIATES = Covariates(HISTORIES[0], [1, 1], [[0, -1, 0], [0, 1, 0]], [[1, 0, 0]] * 3, [0, 0, 1])
EFFECTS = np.array([-0.4, 0.5, 0.8])
RELEASES = [[u, [0, a, b], [0, 0, c]] for u in grid(2, 2, 2) for a, b, c in grid(2, 2, 1) if max(sum(u), a + b) <= 2]
# Two sessions, of two occasions and one: the table, then the first and the repeated captures within them.
SESSIONS = [[u, v, 0, m, f, 2 - f, 1, 0, again, 0] for u, v, m, f, again in grid(2, 2, 2, 2, 1) if u + v <= 2]
OPEN = {"N": 2, "survival": np.array([0.7]), "first_share": 0.4, "p": np.array([0.5, 0.3, 0.6])}

# Two marks on two occasions and one on one; then two counts, the second of an unknown number of marks.
FLIGHTS = [[a, b, c, d, e, 0, u, v] for a, b, c, d, e, u, v in grid(1, 1, 1, 1, 1, 9, 6)]
COUNTS = [[a, b + 1, 0, seen, 0, u] for a, b, seen, u in grid(11, 11, 2, 5)]
BY_SESSION = [[[1, 0], [1, 0]], [[0, 1], [0, 0]]]


def at_most(total, cells):
    return [each for each in grid(*[total] * cells) if sum(each) <= total]


LISTS = np.array(grid(1, 1, 1)[1:]).T
STRATA = {"N": 2, "odds": np.array([0.5, 0.2, 0.3]), "p": np.array([0.6, 0.3])}

CASES = {
    "removal by effort": (
        RemovalsByEffort(CATCHES[0], [0.5, 1.0, 1.5]),
        {"N": 4, "p": 0.3},
        [[f, (0, 0, 0)] for f in FREQUENCIES],
    ),
    "tag-loss": (DoubleTagging(3, 4, 3, [0, 0, 0]), {"N": 10, "loss": 0.3}, at_most(3, 3)),
    "single-list": (PoissonCounts([0] * 7), {"N": 2, "rate": 0.15}, at_most(2, 7)),
    "lists": (
        LogLinear([0] * 7, LISTS, [LISTS[0] * LISTS[1]], 1 - LISTS[1] * LISTS[2]),
        {"N": 2, "p": np.array([0.3, 0.5, 0.2]), "interaction": np.array([0.8])},
        [each for each in at_most(2, 7) if not each @ (LISTS[1] * LISTS[2])],
    ),
    "darroch": (Darroch([0] * 5, 1, 0, np.zeros((2, 2))), STRATA, at_most(2, 5)),
    "weekly trap": (
        WeeklyTrap(np.zeros((2, 2)), 0, 0, [2, 1]),
        STRATA | {"N": 6, "odds": np.array([0.4])},
        list(product(grid(2, 1), at_most(3, 2))),
    ),
    "lne": (
        LogitSightings.of(np.array(FLIGHTS[0]), np.eye(2)[[0, 0, 1]], BY_SESSION, [[0, 0.2], [0, 0]]),
        {"N": np.array([4, 3]), "p": np.array([0.3, 0.5]), "sigma": 1.2},
        FLIGHTS,
    ),
    "pne": (
        PoissonSightings.of(np.array(COUNTS[0]), np.eye(2), [1, 0], [0, 0]),
        {"N": np.array([1, 3]), "M": np.array([1, 2]), "rate": np.array([0.4]), "sigma": 0.3},
        COUNTS,
    ),
    "jolly-seber": (OpenCaptures(RELEASES[0], [2, 1], [1, 2.5]), OPEN | {"entry_odds": np.array([0.3])}, RELEASES),
    "robust-design": (
        SessionCaptures(SESSIONS[0], [2], [1.5], [2, 1], [0, 1, 0], [[1, 0], [1, 0], [0, 1]], np.eye(3)),
        OPEN,
        SESSIONS,
    ),
    "binomial": (Binomial([3, 5], [4, 3], [0, 0]), {"N": 9}, grid(4, 3)),
    "hypergeometric": (Hypergeometric([3, 5], [4, 6], [0, 2]), {"N": 9}, grid(3, 5)),
    "inverse": (InverseSampling([4], [3], [2]), {"N": 11}, [[n] for n in range(2, 10)]),
    "occupancy": (
        OccupancyLikelihood(6, [0, 0]),
        {"N": 7, "M": 3},
        [(m, d) for m, d in grid(6, 6) if m >= d >= (m > 0)],
    ),
    "movement": (
        Movement([3], [4], [[0], [0]]),
        {"N": 12, "present": np.array([8])},
        [[[a], [b]] for a, b in grid(3, 3) if b <= a],
    ),
    "gamma-poisson": (
        GammaPoisson([0, 0, 0, 0]),
        {"N": 4, "rate": 0.3, "heterogeneity": 0.2},
        [(a, b, 0, u) for a, b, u in grid(12, 12, 14)],
    ),
    "trellis": (
        TrellisLikelihood([0, 1, 2.5], [8, 3, 3], [8, 2, 0], np.zeros((3, 3))),
        {"N": 20, "birth_rate": 0.3, "death_rate": 0.2},
        [[[0, 0, 0], [a, 0, 0], [b, c, 0]] for a, b, c in grid(3, 3, 3) if b + c <= 3],
    ),
    "m0": (EqualCatchability([0] * 3), {"N": 4, "p": 0.3}, FREQUENCIES),
    "beta": (BetaHeterogeneity([0] * 3), {"N": 4, "p": 0.3, "heterogeneity": 0.25}, FREQUENCIES),
    "mixture": (TwoClasses([0] * 3), {"N": 4, "p_low": 0.1, "p_high": 0.7, "share_high": 0.4}, FREQUENCIES),
    "logit-normal": (LogitNormal([0] * 3), {"N": 4, "p": 0.3, "sigma": 1.5}, FREQUENCIES),
    "mt": (TimeVarying(CATCHES[0]), {"N": 4, "p": np.array([0.2, 0.6, 0.4])}, CATCHES),
    "mb": (TrapResponse(CATCHES[0]), {"N": 4, "p": 0.3, "c": 0.6}, CATCHES),
    "removal": (Removals(CATCHES[0]), {"N": 4, "p": 0.3}, [[f, (0, 0, 0)] for f in FREQUENCIES]),
    "huggins": (COVARIATES, {"effects": EFFECTS}, HISTORIES),
    "huggins, random effect": (COVARIATES, {"effects": EFFECTS, "sigma": 1.2}, HISTORIES),
}


def chances(name):
    design, parameters, outcomes = CASES[name]
    return np.exp([design.with_outcome(outcome).log_likelihood(**parameters) for outcome in outcomes])


@pytest.mark.parametrize("name", CASES)
def test_sums_to_one(name):
    assert chances(name).sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_matches_its_simulator(name):
    design, parameters, outcomes = CASES[name]
    rng, runs = np.random.default_rng(1), 4000
    drawn = Counter(tuple(np.ravel(design.draw(rng, **parameters)).astype(int)) for _ in range(runs))
    observed, expected = np.array([drawn[tuple(np.ravel(each))] for each in outcomes]), runs * chances(name)
    assert observed[expected > 0].sum() == runs
    large = expected >= 5
    observed, expected = (np.append(x[large], x[~large].sum()) for x in (observed, expected))
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-4
