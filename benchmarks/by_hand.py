"""The exact posterior, against PyMC models written by hand with the same likelihoods and priors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Row, best_in_turn, check_agreement, faster

import recapture as rc
from recapture.inference.sampling.stack import az, group, pm, pt

HARES = np.array([25, 22, 13, 5, 1, 2])
RABBITS = np.array([43, 16, 8, 6, 0, 2, 1])
FLIGHTS: Any = 25, np.array([12, 9, 14]), np.array([61, 48, 70])
MOTHS: Any = [0, 2, 5], [500, 400, 450], [500, 360, 0], [[], [40], [30, 45]]


def count(name: str, least: int, most: int, start: int) -> Any:
    x = pm.DiscreteUniform(name, least, most, initval=start)
    pm.Potential(f"{name}_prior", -pt.log(x))
    return x


def petersen() -> None:
    pm.Binomial("r", 100, 100 / count("N", 101, 10**6, 1000), observed=10)


def jhe() -> None:
    marked, seen, unmarked = FLIGHTS
    pm.HyperGeometric("m", count("N", 95, 10**6, 150), marked, seen + unmarked, observed=seen)


def arnason() -> None:
    N, M = count("N", 4, 10**6, 50), count("M", 3, 56, 3)
    pm.Binomial("m", 107, M / N, observed=7)
    pm.Potential("occupancy", pt.gammaln(M + 1) - pt.gammaln(M - 2) - 7 * pt.log(M))


def m0() -> None:
    N, p, captures = count("N", 68, 10**6, 75), pm.Uniform("p"), HARES @ np.arange(1, 7)
    pm.Potential("orders", pt.gammaln(N + 1) - pt.gammaln(N - 67))
    pm.Potential("captures", captures * pt.log(p) + (6 * N - captures) * pt.log1p(-p))


def mh_beta() -> None:
    p, size = pm.Uniform("p"), 1 / pm.Uniform("heterogeneity") - 1
    cells = pm.logp(pm.BetaBinomial.dist(alpha=p * size, beta=(1 - p) * size, n=18), np.arange(8))
    seen = pm.Deterministic("seen", -pt.expm1(cells[0]))
    pm.Potential("given_capture", (RABBITS * cells[1:]).sum() - 76 * pt.log(seen))


def size(start: float) -> Any:
    return pm.Deterministic("N", pt.exp(pm.Flat("log_N", initval=np.log(start))))


def cells(name: str, caught: int, shares: Any, recaptured: list[int]) -> None:
    pm.Multinomial(
        name, caught, pt.concatenate([shares, [1 - shares.sum()]]), observed=[*recaptured, caught - sum(recaptured)]
    )


def jackson() -> None:
    days, marks, recaptured, caught = rc.dataset("tsetse").data.values()
    alive = np.array(marks) * pt.exp(-pm.Exponential("death_rate", 1) * np.array(days))
    cells("sample", caught, alive / size(13_000), list(recaptured))


def triple_catch() -> None:
    birth, death = (pm.Exponential(name, 2.5) for name in ("birth_rate", "death_rate"))
    first = pt.exp(pm.Flat("log_N", initval=np.log(4000)))
    second = pm.Deterministic("N", first * pt.exp(2 * (birth - death)))
    cells("second", 400, pt.stack([500 * pt.exp(-2 * death)]) / second, [40])
    alive = pt.stack([500 * pt.exp(-5 * death), 360 * pt.exp(-3 * death)])
    cells("third", 450, alive / first / pt.exp(5 * (birth - death)), [30, 45])


CASES: list[tuple[Callable[[], None], Callable[[], Any], int]] = [
    (petersen, lambda: rc.Petersen(100, 100, 10), 1000),
    (jhe, lambda: rc.JHE(*FLIGHTS), 1000),
    (arnason, lambda: rc.dataset("eagles"), 1000),
    (m0, lambda: rc.M0(frequencies=HARES.tolist(), occasions=6), 1000),
    (mh_beta, lambda: rc.dataset("cottontails"), 20),
    (jackson, lambda: rc.dataset("tsetse"), 20),
    (triple_catch, lambda: rc.TripleCatch(*MOTHS), 20),
]


def drawn_sizes(build: Callable[[], None], draws: int) -> np.ndarray:
    with pm.Model():
        build()
        trace = pm.sample(draws, random_seed=1, progressbar=False, compute_convergence_checks=False, chains=2, cores=2)
    found = group(trace, "posterior")
    if "N" in found:
        return found["N"].values
    return 76 + np.random.default_rng(1).negative_binomial(76, found["seen"].values)


def rows() -> Iterator[Row]:
    for build, ours, target in CASES:
        # These runs are not timed, so the baseline pays neither for a cold compiler nor for finding its length.
        draws = 500
        effective = float(az.ess(drawn_sizes(build, draws)))
        while True:
            draws = round(draws * 1100 / effective)
            N = drawn_sizes(build, draws)
            if (effective := float(az.ess(N))) >= 1000:
                break
        exact, median = ours().posterior(), np.median(N)
        check_agreement(build.__name__, exact.cdf(median) - exact.density(median) / 2, effective)
        times = best_in_turn(lambda ours=ours: ours().posterior().interval(), partial(drawn_sizes, build, draws), 3)
        yield faster(f"Exact posterior, {ours().name}", *times, target)
