"""The values of the variables at which a parameter's fitted values get rows, such as survival[flood=1]."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.formulas.variables import Frame, VariableTable, level_text

TIME = "time"  # the variable that numbers the occasions. It is in every table that has them
_FEW_VALUES = 8  # a number that takes more is continuous
_MOST_ROWS = 100


class FittedCells(NamedTuple):
    """A `frame` of the variables, with a label for each row. A constant parameter has one row, whose label is ""."""

    frame: Frame
    labels: list[str]

    def rows(self, stem: str) -> list[str]:
        return [f"{stem}[{label}]" if label else stem for label in self.labels]


def is_continuous(table: VariableTable, name: str) -> bool:
    return name not in table.factors and len(table.combinations([name]).weights) > _FEW_VALUES


def mean_of(table: VariableTable, name: str) -> float:
    frame, weights, _ = table.combinations([name])
    return float(np.average(frame[name], weights=weights))


def fitted_cells(table: VariableTable, names: Sequence[str]) -> FittedCells:
    """Return the combinations of these variables that the data have, or none if they are too many to list.

    A continuous covariate of animals is held at its mean. The variables of the occasions give way to
    the occasion's number, unless they have only a few combinations, each of which recurs.
    """
    by_time = [name for name in names if table.variables[name].of == "occasion"]
    held = [name for name in names if name not in by_time and is_continuous(table, name)]
    shown = [name for name in names if name not in held]
    if by_time and TIME in table.variables:
        combinations, times = (len(table.combinations(each).weights) for each in (by_time, [TIME]))
        if combinations > _FEW_VALUES or combinations == times:
            shown = [*(name for name in shown if name not in by_time), TIME]
    frame, weights, _ = table.combinations(dict.fromkeys([*shown, *by_time]))
    if shown != [TIME] and len(weights) > _MOST_ROWS:
        return FittedCells({}, [])
    frame = {**frame, **{name: np.full(len(weights), _rounded_mean(table, name)) for name in held}}
    if shown == [TIME] and not held:
        return FittedCells(frame, list(map(level_text, frame[TIME].tolist())))
    texts = [[f"{name}={level_text(each)}" for each in frame[name].tolist()] for name in (*shown, *held)]
    return FittedCells(frame, [", ".join(row) for row in zip(*texts)] or [""])


def _rounded_mean(table: VariableTable, name: str) -> float:
    """Return the mean, rounded to between a hundredth and a thousandth of the range."""
    values = table.combinations([name]).frame[name]
    return round(mean_of(table, name), 2 - int(np.floor(np.log10(np.ptp(values)))))
