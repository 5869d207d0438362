"""The whole process, against importing scipy.stats or PyMC."""

import statistics
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import Row, python, seconds, within

from recapture.models.examples import template
from recapture.surveys.datasets import DATASETS

_FROM_TEMPLATES = ("lne", "pne")


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for name in _FROM_TEMPLATES:
            Path(folder, f"{name}.csv").write_text(template(name))
        with chdir(folder):
            yield from timed([("--help", 0.3), *((f"fit {name}", 1.5) for name in DATASETS)])
            yield from timed([(f"fit {name} {name}.csv", 1.5) for name in _FROM_TEMPLATES])
            yield from timed([("fit eagles --mcmc --seed 1", 1.3), ("fit dippers --mcmc --seed 1", 3)], "pymc")


def timed(lines: list[tuple[str, float]], library: str = "scipy.stats") -> Iterator[Row]:
    for line, target in lines:
        commands = ["-m", "recapture", *line.split()], ["-c", f"import {library}"]
        in_turn = [[seconds(partial(python, command)) for command in commands] for _ in range(7)]
        ours, baseline = map(statistics.median, zip(*in_turn))
        yield within(f"`recapture {line}`", ours, baseline, target)
