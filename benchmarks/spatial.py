"""The spatial model: the whole command on a large made-up survey, its growth, and its draws against JAGS."""

import shutil
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from against_jags import against, jags, of_draws
from growth import peak_memory
from start_up import timed
from timing import Row, check_agreement, seconds, within

import recapture as rc
from recapture.inference.sampling.stack import az

_SPACING, _SIGMA, _BUFFER, _OCCASIONS = 50, 30, 120, 5


def made_up(side: int, density: float, g0: float) -> np.ndarray:
    """Writes a survey on a square grid, as seen.csv and traps.csv. Returns the detections by animal and trap."""
    rng, traps = np.random.default_rng(1), _SPACING * np.indices((side, side)).reshape(2, -1).T
    width = traps.max() + 2 * _BUFFER
    centres = rng.uniform(0, width, (round(density * width**2 / 1e4), 2)) - _BUFFER
    p = g0 * np.exp(-((centres[:, None] - traps) ** 2).sum(axis=2) / (2 * _SIGMA**2))
    y = rng.random((len(centres), _OCCASIONS, len(traps))) < p[:, None]
    Path("traps.csv").write_text("\n".join(["trap,x,y", *(f"T{k},{x},{y}" for k, (x, y) in enumerate(traps))]))
    Path("seen.csv").write_text(
        "\n".join(["animal,occasion,trap", *(f"A{i},{s + 1},T{k}" for i, s, k in np.argwhere(y))])
    )
    return y.sum(axis=1)[y.any(axis=(1, 2))]


def seconds_to_fit(side: int) -> float:
    made_up(side, 3, 0.2)
    return seconds(lambda: rc.SCR("seen.csv", "traps.csv", detector="proximity").fit(), 3)


def against_augmentation() -> Iterator[Row]:
    """Both have the same square of habitat and the same priors, apart from that on density, which is vague in each."""
    y, side = made_up(7, 3, 0.2), 7
    middles = np.arange(-_BUFFER + 7.5, _SPACING * (side - 1) + _BUFFER, 15)
    Path("mask.csv").write_text("\n".join(["x,y", *(f"{x},{y}" for x in middles for y in middles)]))
    duration, draws = jags("augmented_spatial.R", 200, 3000, _OCCASIONS, side, _SPACING, _BUFFER, *y.ravel())
    effective = float(az.ess(draws[None]))
    exact = rc.SCR("seen.csv", "traps.csv", detector="proximity", mask="mask.csv").posterior("N")
    check_agreement("JAGS", exact.cdf(np.median(draws)), effective)
    source = "rc.SCR('seen.csv', 'traps.csv', detector='proximity', mask='mask.csv')"
    exact_draws = f"{source}.joint_posterior('density', 'N').draw(4000, seed=1)['N'].reshape(4, -1)"
    yield of_draws("Exact draws, scr, 49 traps", exact_draws, duration, effective, 1000)
    yield against("MCMC, scr, 49 traps", source, duration, effective, 1000)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, chdir(folder):
        made_up(20, 3, 0.2)
        large = "scr seen.csv --traps traps.csv --detector proximity"
        yield from timed([(f"fit {large}", 1.5), (f"fit {large} --capture ~behaviour_here --density ~x", 5)], "pymc")
        yield peak_memory("scr, 400 traps", *large.split(), most=500)
        yield within("scr: 1,024 traps and their animals against 100", seconds_to_fit(32), seconds_to_fit(10), 10)
        if shutil.which("Rscript") and shutil.which("jags"):
            yield from against_augmentation()
