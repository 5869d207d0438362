"""Effective draws of N a second, against JAGS with data augmentation."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Row, check_agreement, python

import recapture as rc
from recapture.inference.sampling.stack import az
from recapture.validation.lifetimes import histories_of

# A new process, so that the time includes building the model and loading its program. Imports are left out for both.
OURS = """
import time, recapture as rc, recapture.inference.sampling.mcmc
from recapture.inference.sampling.stack import az
start = time.perf_counter()
draws = {draws}
print(float(az.ess(draws)) / (time.perf_counter() - start))
"""


def jags(script: str, *arguments: object) -> tuple[float, np.ndarray]:
    """The seconds taken, and the draws of N."""
    command = ["Rscript", Path(__file__).resolve().with_name(script), *arguments]
    duration, *draws = subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout.split()
    return float(duration), np.array(draws, dtype=float)


def against(work: str, model: str, duration: float, effective: float, target: int, name: str = "N") -> Row:
    draws = f"{model}.sample(seed=1)['posterior']['{name}'].values.squeeze()"
    return of_draws(work, draws, duration, effective, target)


def of_draws(work: str, draws: str, duration: float, effective: float, target: int) -> Row:
    """`draws` is the expression that makes ours, with a row for each chain."""
    ours, theirs = float(python(["-c", OURS.format(draws=draws)])), effective / duration
    baseline, ratio = f"{theirs:.2g} a second ({effective:,.0f} in all)", ours / theirs
    return Row(work, f"{ours:,.0f} a second", baseline, f"{ratio:,.0f}x faster", f"{target:,}x", ratio >= target)


def beta_heterogeneity() -> Iterator[Row]:
    for N, iterations, target in ((200, 20_000, 200), (2000, 3000, 2000)):
        rng = np.random.default_rng(1)
        frequencies = np.bincount(rng.binomial(8, rng.beta(3, 12, N)), minlength=9)[1:].tolist()
        duration, draws = jags("augmented.R", 3 * N, 8, iterations, *frequencies)
        effective, exact = float(az.ess(draws[None])), rc.MhBeta(frequencies=frequencies, occasions=8).posterior()
        check_agreement("JAGS", exact.cdf(np.median(draws)) / exact.cdf(3 * N), effective)
        model = f"rc.MhBeta(frequencies={frequencies}, occasions=8)"
        yield against(f"MCMC, mh-beta, N = {N:,}", model, duration, effective, target)


def dippers_histories() -> list[str]:
    return ["".join(map(str, row)) for row in histories_of(rc.dataset("dippers").analysis.survey.table)]


def jolly_seber() -> Row:
    dippers = rc.dataset("dippers")
    duration, draws = jags("augmented_open.R", 600, 20_000, *dippers_histories())
    effective, ours = float(az.ess(draws[None])), dippers.sample(seed=1)["posterior"]["N"].values
    # A whole animal holds several percent of this posterior, so the two are compared at the same count.
    median = np.median(draws)
    check_agreement("JAGS", 0.5 + np.mean(ours <= median) - np.mean(draws <= median), effective)
    return against("MCMC, jolly-seber, the dippers", 'rc.dataset("dippers")', duration, effective, 300)


def rows() -> Iterator[Row]:
    if not shutil.which("Rscript") or not shutil.which("jags"):
        yield Row("MCMC against JAGS", "-", "needs jags and r-cran-rjags", "-", "-", False)
        return
    yield from beta_heterogeneity()
    yield jolly_seber()
