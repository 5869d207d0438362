"""Removals at many sites under one model: against importing PyMC, against fewer sites, and against unmarked."""

import io
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from start_up import timed
from timing import Row, faster, python, seconds, within

from recapture.cli.main import main

_RSCRIPT = os.environ.get("UNMARKED_RSCRIPT", "Rscript")
# A new process, so that the time includes building the model. Imports are left out for both.
_OURS = """
import time, recapture as rc, recapture.inference.sampling.mcmc
start = time.perf_counter()
result = rc.Groups.read(rc.Removal, "sites1000.csv", columns={"area": "area"}, abundance="~ year").fit()
print(time.perf_counter() - start, result["abundance:year", "mle"].value)
"""


def programme(sites: int, mean: float = 57) -> str:
    """Writes made-up removals of ten years, of which half have one pass. Returns the arguments that fit them."""
    rng, lines = np.random.default_rng(1), ["site,year,area,pass1,pass2,pass3"]
    for i in range(sites):
        catches = rng.multinomial(rng.negative_binomial(3, 3 / (3 + mean)), [0.5, 0.25, 0.125, 0.125])[
            : rng.choice([1, 3])
        ]
        lines.append(",".join(map(str, [f"S{i // 10}", 2010 + i % 10, 100, *catches, "", ""][:6])))
    Path(f"sites{sites}.csv").write_text("\n".join(lines))
    return f"fit removal sites{sites}.csv --column area=area --abundance ~year"


def succeed(words: list[str]) -> None:
    if main(words):
        raise RuntimeError("a refusal is no timing of a fit")


def against_unmarked() -> Row:
    work = "1,000 removal sites, against unmarked"
    has_it = [_RSCRIPT, "-e", "library(unmarked)"]
    if not shutil.which(_RSCRIPT) or subprocess.run(has_it, capture_output=True).returncode:
        return Row(work, "-", "needs R's unmarked", "-", "-", False)
    programme(1000, mean=20)  # unmarked's likelihood is not finite at the largest catches of the usual design
    command = [_RSCRIPT, str(Path(__file__).resolve().with_name("removal_sites.R")), "sites1000.csv"]
    baseline, their_slope, se = map(float, subprocess.run(command, check=True, capture_output=True).stdout.split())
    ours, slope = map(float, python(["-c", _OURS]).split())
    if abs(slope - their_slope) > 0.02 * se:
        raise RuntimeError(f"unmarked reached another maximum: its slope is {their_slope}, and ours {slope}")
    return faster(work, ours, baseline, 1)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, chdir(folder):
        yield from timed([(programme(1000), 2)], "pymc")
        yield against_unmarked()
        with redirect_stdout(io.StringIO()):
            small, large = (seconds(partial(succeed, programme(sites).split()), 3) for sites in (500, 5000))
        yield within("Sites under one model: 5,000 against 500", large, small, 10)
