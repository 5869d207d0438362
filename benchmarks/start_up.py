"""The whole process, against importing scipy.stats."""

import statistics
from collections.abc import Iterator
from functools import partial

from timing import Row, python, seconds, within

from recapture.surveys.datasets import DATASETS


def rows() -> Iterator[Row]:
    for line, target in [("--help", 0.3), *((f"fit {name}", 1.5) for name in DATASETS)]:
        commands = ["-m", "recapture", *line.split()], ["-c", "import scipy.stats"]
        in_turn = [[seconds(partial(python, command)) for command in commands] for _ in range(7)]
        ours, baseline = map(statistics.median, zip(*in_turn))
        yield within(f"`recapture {line}`", ours, baseline, target)
