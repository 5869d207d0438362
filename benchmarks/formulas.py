"""Fits with formulas: the whole command against importing PyMC, and a random year against JAGS."""

import shutil
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from against_jags import against, dippers_histories, jags
from growth import peak_memory
from scipy import special
from start_up import timed
from timing import Row, check_agreement

import recapture as rc
from recapture.inference.sampling.stack import az


def made_up(animals: int, occasions: int, p: float, year_sd: float) -> tuple[list[str], np.ndarray]:
    """Histories, and a weight for each animal, on which its survival depends."""
    rng = np.random.default_rng(1)
    first, weight = rng.integers(0, occasions - 1, animals), rng.normal(50, 5, animals).round(3)
    captures, is_alive = np.zeros((animals, occasions), dtype=int), np.zeros(animals, dtype=bool)
    for t in range(occasions):
        is_alive &= rng.random(animals) < special.expit(1 + 0.05 * (weight - 50) + rng.normal(0, year_sd))
        captures[:, t] = (first == t) | (is_alive & (rng.random(animals) < p))
        is_alive |= first == t
    return ["".join(map(str, row)) for row in captures], weight


def random_year() -> Row:
    Path("years.csv").write_text("\n".join(["ch", *made_up(200, 19, 0.7, 0.3)[0]]))
    source = "rc.CJS.read('years.csv', survival='~ (1 | time)')"
    model = rc.CJS.read("years.csv", survival="~ (1 | time)")
    duration, draws = jags("random_year.R", 40_000, 19, *model.analysis.survey.data.table.m_array.ravel())
    effective, ours = float(az.ess(draws[None])), model.sample(seed=1)["posterior"]["survival_sd_time"].values
    check_agreement("JAGS", float(np.mean(ours <= np.median(draws))), effective)
    return against("MCMC, cjs, a random year", source, duration, effective, 15, "survival_sd_time")


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, chdir(folder):
        dippers = [f"{history},{'FM'[i % 2]}" for i, history in enumerate(dippers_histories())]
        Path("dippers.csv").write_text("\n".join(["ch,sex", *dippers]))
        Path("5000.csv").write_text("\n".join(["ch,weight", *map("{},{}".format, *made_up(5000, 15, 0.5, 0.2))]))
        large = "cjs 5000.csv --survival ~weight+time"
        yield from timed([("fit cjs dippers.csv --survival ~sex+time", 1.4), (f"fit {large}", 2.5)], "pymc")
        yield peak_memory("cjs, 5,000 animals with a weight each", *large.split(), most=600)
        if shutil.which("Rscript") and shutil.which("jags"):
            yield random_year()
