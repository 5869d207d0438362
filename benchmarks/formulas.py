"""Fits with formulas: the whole command against importing PyMC, and a random year against JAGS."""

import io
import shutil
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from against_jags import against, histories_of, jags
from growth import peak_memory
from scipy import special
from start_up import timed
from timing import Row, check_agreement, seconds, within

import recapture as rc
from recapture.cli.main import main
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


def programme(sites: int) -> str:
    """Writes made-up removals of ten years, of which half have one pass. Returns the arguments that fit them."""
    rng, lines = np.random.default_rng(1), ["site,year,area,pass1,pass2,pass3"]
    for i in range(sites):
        catches = rng.multinomial(rng.negative_binomial(3, 0.05), [0.5, 0.25, 0.125, 0.125])[: rng.choice([1, 3])]
        lines.append(",".join(map(str, [f"S{i // 10}", 2010 + i % 10, 100, *catches, "", ""][:6])))
    Path(f"sites{sites}.csv").write_text("\n".join(lines))
    return f"fit removal sites{sites}.csv --column area=area --abundance ~year"


def succeed(words: list[str]) -> None:
    if main(words):
        raise RuntimeError("a refusal is no timing of a fit")


def many_sites() -> Iterator[Row]:
    yield from timed([(programme(1000), 2)], "pymc")
    with redirect_stdout(io.StringIO()):
        small, large = (seconds(partial(succeed, programme(sites).split()), 3) for sites in (500, 5000))
    yield within("Sites under one model: 5,000 against 500", large, small, 10)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, chdir(folder):
        dippers = [f"{history},{'FM'[i % 2]}" for i, history in enumerate(histories_of(rc.dataset("dippers")))]
        Path("dippers.csv").write_text("\n".join(["ch,sex", *dippers]))
        Path("5000.csv").write_text("\n".join(["ch,weight", *map("{},{}".format, *made_up(5000, 15, 0.5, 0.2))]))
        large = "cjs 5000.csv --survival ~weight+time"
        yield from timed([("fit cjs dippers.csv --survival ~sex+time", 1.4), (f"fit {large}", 2.5)], "pymc")
        yield peak_memory("cjs, 5,000 animals with a weight each", *large.split(), most=600)
        yield from many_sites()
        if shutil.which("Rscript") and shutil.which("jags"):
            yield random_year()
