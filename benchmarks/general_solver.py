"""The general solver on users' own models, against importing PyMC; and the growth of `pne` with its sessions."""

import os
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from growth import fitting_survey
from timing import Row, python, seconds, within

_SCRIPT = str(Path(__file__).with_name("own_models.py"))


def _with_empty_cache(command: list[str]) -> float:
    with TemporaryDirectory() as cache, mock.patch.dict(os.environ, PYTENSOR_FLAGS=f"base_compiledir={cache}"):
        return seconds(partial(python, command))


def rows() -> Iterator[Row]:
    for name in ("walk", "sites", "dippers", "eagles"):
        in_turn = [[_with_empty_cache(each) for each in ([_SCRIPT, name], ["-c", "import pymc"])] for _ in range(3)]
        ours, baseline = map(statistics.median, zip(*in_turn))
        yield within(f"Your own model, {name}", ours, baseline, 4)
    many, few = (seconds(fitting_survey("pne", 300, sessions=each)) for each in (50, 12))
    yield within("Each session, pne: 50 against 12", many / 50, few / 12, 1.25)
