"""Effective draws of N a second for beta heterogeneity, against JAGS with data augmentation."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Row, check_agreement, python

import recapture as rc
from recapture.inference.sampling.stack import az

# A new process, so that the time includes building the model and loading its program. Imports are left out for both.
OURS = """
import time, recapture as rc, recapture.inference.sampling.mcmc
from recapture.inference.sampling.stack import az
start = time.perf_counter()
N = rc.MhBeta(frequencies={frequencies}, occasions=8).sample(seed=1)["posterior"]["N"].values
print(float(az.ess(N)) / (time.perf_counter() - start))
"""


def rows() -> Iterator[Row]:
    if not shutil.which("Rscript") or not shutil.which("jags"):
        yield Row("MCMC against JAGS", "-", "needs jags and r-cran-rjags", "-", "-", False)
        return
    for N, iterations, target in ((200, 20_000, 200), (2000, 3000, 2000)):
        rng = np.random.default_rng(1)
        frequencies = np.bincount(rng.binomial(8, rng.beta(3, 12, N)), minlength=9)[1:].tolist()
        script = ["Rscript", Path(__file__).with_name("augmented.R"), 3 * N, 8, iterations, *frequencies]
        duration, *draws = map(
            float, subprocess.run(list(map(str, script)), check=True, capture_output=True).stdout.split()
        )
        effective, exact = float(az.ess(np.array([draws]))), rc.MhBeta(frequencies=frequencies, occasions=8).posterior()
        check_agreement("JAGS", exact.cdf(np.median(draws)) / exact.cdf(3 * N), effective)
        ours, theirs = float(python(["-c", OURS.format(frequencies=frequencies)])), effective / duration
        baseline = f"{theirs:.2g} a second ({effective:.0f} in all)"
        work = f"MCMC, mh-beta, N = {N:,}"
        yield Row(
            work,
            f"{ours:,.0f} a second",
            baseline,
            f"{ours / theirs:,.0f}x faster",
            f"{target:,}x",
            ours / theirs >= target,
        )
