"""Jackson's negative and positive methods by maximum likelihood (Bailey 1951, section 3).

In the negative method, `marks` were released some `days` before one sample of n. In the positive method, a marks were
released once, and samples were `caught` some `days` later. As in the paper, x is the population.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.estimators.common import Figure, bisect


class JacksonSolution(NamedTuple):
    """The estimates of N and of a rate, which is of death in the negative method and of birth in the positive."""

    N: Figure
    rate: Figure


def surviving_marks(days: Sequence[float], marks: Sequence[int], death_rate: float) -> tuple[float, ...]:
    """Return F, the expected marks alive at the sample, and its first two derivatives by the death rate (3.3)."""
    j = np.asarray(days, dtype=float)
    return tuple(float((-j) ** order @ (marks * np.exp(-death_rate * j))) for order in range(3))


def coefficients(days: Sequence[float], marks: Sequence[int], recaptured: Sequence[int]) -> np.ndarray:
    """Return the coefficients (3.8) of the equation for the death rate, one for each release."""
    j = np.asarray(days, dtype=float)
    return marks * (j - j @ recaptured / sum(recaptured))


def negative_at(
    days: Sequence[float], marks: Sequence[int], recaptured: Sequence[int], n: int, death_rate: float
) -> JacksonSolution:
    """Return N and the death rate with their standard errors, by (3.9), (3.11) and (3.12), at a given death rate."""
    F, F1, F2 = surviving_marks(days, marks, death_rate)
    x = n * F / sum(recaptured)
    determinant = F * F2 - F1**2
    x_se = x * math.sqrt((x * F2 / determinant - 1) / n)
    rate_se = math.sqrt(x * F / (n * determinant))
    return JacksonSolution(Figure(x, x_se), Figure(death_rate, rate_se))


def negative(days: Sequence[float], marks: Sequence[int], recaptured: Sequence[int], n: int) -> JacksonSolution:
    """Return the estimates of the negative method, whose death rate is the root of equation (3.7)."""
    c = coefficients(days, marks, recaptured)
    rate_limit = 200 / max(days)  # as far as the exponentials safely go
    rate = bisect(lambda gamma: -c @ np.exp(-gamma * np.asarray(days)), -rate_limit, rate_limit)
    return negative_at(days, marks, recaptured, n, rate)


def positive_covariance(days: Sequence[float], caught: Sequence[int], a: int, x: float, beta: float) -> np.ndarray:
    """Return the covariance matrix of log N and the birth rate `beta`: the inverse of (3.16), with x scaled out."""
    j = np.asarray(days, dtype=float)
    weight = a * np.asarray(caught) / (x * np.exp(beta * j) - a)
    return np.linalg.inv([[weight.sum(), weight @ j], [weight @ j, weight @ j**2]])


def positive(days: Sequence[float], caught: Sequence[int], recaptured: Sequence[int], a: int) -> JacksonSolution:
    """Return N and the birth rate by the method of scoring, equations (3.14) to (3.16)."""
    j, n, r = np.array([days, caught, recaptured], dtype=float)
    x, beta = a * n.sum() / r.sum(), 0.0
    for _ in range(100):
        excess = (n - r) / (1 - a * np.exp(-beta * j) / x) - n
        covariance = positive_covariance(days, caught, a, x, beta)
        score = [excess.sum(), excess @ j]
        log_x_step, beta_step = covariance @ score
        x *= math.exp(log_x_step)
        beta += beta_step
    return JacksonSolution(Figure(x, x * math.sqrt(covariance[0, 0])), Figure(beta, math.sqrt(covariance[1, 1])))
