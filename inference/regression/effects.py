"""The values of the covariates at which a parameter is drawn against one of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.inference.regression.fitted import TIME, is_continuous, mean_of
from recapture.inference.regression.predictor import Predictor
from recapture.inference.results import Estimate
from recapture.surveys.formulas.variables import Frame, level_text

_POINTS_ON_A_CURVE = 60
_MOST_LINES = 6


class EffectGrid(NamedTuple):
    """A `frame` that runs `along` one variable, for each level of another if the lines are told apart `by` one.

    `held` says in words where the rest are. The variable `is_smooth` if the frame has a fine grid of it.
    """

    along: str
    by: str | None
    held: list[str]
    frame: Frame
    is_smooth: bool


class Effect(NamedTuple):
    """The estimates of a parameter, by its `name`, at each row of a grid."""

    name: str
    grid: EffectGrid
    rows: Sequence[Estimate]


def variables_to_draw(predictor: Predictor) -> list[str]:
    """Return the variables against which a parameter is worth drawing: the continuous ones, and time."""
    table, names = predictor.table, predictor.names
    found = [name for name in names if name != "Time" and is_continuous(table, name)]
    is_timed = any(table.variables[name].of == "occasion" and name not in found for name in names)
    return [*found, TIME] if TIME in table.variables and (is_timed or not names) else found or names[:1]


def grid_of(predictor: Predictor, along: str) -> EffectGrid:
    """Return the grid along one variable. Another is held at its mean if continuous, or else at its commonest value.

    Along time, the covariates of the occasions keep their own values.
    """
    table = predictor.table
    moving = [name for name in predictor.names if along == TIME and table.variables[name].of == "occasion"]
    others = [name for name in predictor.names if name not in (along, *moving)]
    few = [name for name in others if len(table.combinations([name]).weights) <= _MOST_LINES and name != TIME]
    by, is_smooth = next(iter(few), None), is_continuous(table, along)
    frame = dict(
        table.combinations(dict.fromkeys([*filter(None, [by]), *([] if is_smooth else [along]), *moving])).frame
    )
    if is_smooth:
        x = table.combinations([along]).frame[along]
        lines = len(frame[by]) if by else 1
        frame = {name: np.repeat(each, _POINTS_ON_A_CURVE) for name, each in frame.items()}
        frame[along] = np.tile(np.linspace(x[0], x[-1], _POINTS_ON_A_CURVE), lines)
    held, fixed = [], predictor.formula._replace(random=()).names
    for name in (name for name in others if name != by):
        levels, weights, _ = table.combinations([name])
        value = mean_of(table, name) if is_continuous(table, name) else levels[name][weights.argmax()].item()
        if name in fixed:
            frame[name] = np.full(len(frame[along]), value)
            held.append(f"{name} at {f'{value:.4g}' if isinstance(value, float) else level_text(value)}")
        else:
            held.append(f"the effect of {name} at 0")
    return EffectGrid(along, by, held, frame, is_smooth)
