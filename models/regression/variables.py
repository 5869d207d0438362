"""The variables of a formula for capture histories: the data's own covariates, and those built from time and capture.

A table of them has the axes (units, states, times). The states are what an animal's past can be on an occasion: not yet
caught in this session, caught earlier in it, or caught on the occasion before.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference.regression.fitted import TIME
from recapture.inference.regression.predictor import Modelled
from recapture.models.regression.data import CaptureData
from recapture.models.regression.units import Units
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import RandomTerm
from recapture.surveys.formulas.variables import Variable, VariableTable, is_text, true_name

ANIMAL = RandomTerm(("animal",), is_walk=False)
SINCE_MARKING = ("age", "Age", "new", "cohort")
PREVIOUS, BEHAVIOUR, SESSION = "previous", "behaviour", "session"
OF_HISTORY = (*SINCE_MARKING, PREVIOUS, BEHAVIOUR)
_ALWAYS_OURS = (TIME, "Time", SESSION, *ANIMAL.by)  # a column of the data may take any other built-in name


class Slot(NamedTuple):
    """A parameter's place in a model.

    It has a value for each gap between samples, each occasion, or each sample after the first. `of_history` are the
    variables of an animal's past that it may use, and `refusal` says why it may not use the others. `is_needed` takes
    the index of each unit's first sample, shape (units, 1, 1), and the variables in use, and gives the mask of cells.
    If the last gap `is_tied`, it takes the variables of the one before.
    """

    parameter: Modelled
    timing: Literal["gap", "occasion", "later"]
    is_needed: Callable[[np.ndarray, Collection[str]], np.ndarray] = lambda first, _: first >= 0
    of_history: Collection[str] = ()
    refusal: str = "has no meaning for this parameter"
    is_tied: bool = False


def name_in(data: CaptureData, slot: Slot, name: str) -> str:
    """Return the variable that a name in a formula stands for, or refuse it with the reason."""
    built_in = [TIME, "Time", *([SESSION] if data.has_sessions else []), *ANIMAL.by, *slot.of_history]
    refused = dict.fromkeys(OF_HISTORY, slot.refusal)
    if not data.histories:
        refused = dict.fromkeys(
            [*slot.of_history, *ANIMAL.by], "needs capture histories, and these data are a table"
        ) | {each: reason for each, reason in refused.items() if each not in slot.of_history}
    columns = [each for each in (*data.of_animals, *data.of_occasions) if each not in _ALWAYS_OURS]
    known = [*columns, *(each for each in built_in if each not in columns and (data.histories or each not in refused))]
    return true_name(BEHAVIOUR if name == "behavior" and name not in known else name, known, refused)


def is_built_in(data: CaptureData, name: str) -> bool:
    return name in _ALWAYS_OURS or name not in (*data.of_animals, *data.of_occasions)


def table_of(data: CaptureData, units: Units, slot: Slot, names: Collection[str]) -> VariableTable:
    """Return the table of these variables, and of `time`, over the cells of one parameter.

    For 40 units on 7 occasions, survival has the cells (40, 1, 6). `time` then has the shape (1, 1, 6), a weight
    (40, 1, 1), and `age` (40, 1, 6). `previous`, which only capture has, is (1, 3, 1).
    """
    sample_of, ends = np.repeat(np.arange(data.samples), data.lengths), np.cumsum(data.lengths)
    by_timing = {"gap": ends[:-1] - 1, "occasion": np.arange(ends[-1]), "later": ends[:-1]}
    occasion = by_timing[slot.timing].reshape(1, 1, -1)
    if slot.is_tied:
        occasion = np.minimum(occasion, occasion[..., -2:-1])
    sample, first = sample_of[occasion], units.first.reshape(-1, 1, 1)
    by_first = np.arange(data.samples).reshape(-1, 1, 1)
    needed_by_first = slot.is_needed(by_first, [name for name in names if is_built_in(data, name)]) & (occasion >= 0)
    is_needed = needed_by_first[units.first]
    is_by_sample = slot.timing != "occasion" or data.samples == ends[-1]
    clock = data.times[sample] if is_by_sample else occasion.astype(float)
    first_age = int(slot.timing == "occasion")  # the first chance of recapture is one occasion after marking
    built_in: Mapping[str, Callable[[], Variable]] = {
        TIME: lambda: Variable((sample if is_by_sample else occasion) + 1.0, "occasion", is_factor=True),
        "Time": lambda: Variable(clock - clock.flat[is_needed.any(axis=(0, 1)).argmax()], "occasion"),
        SESSION: lambda: Variable(sample + 1.0, "occasion", is_factor=True),
        "age": lambda: Variable((sample - first).astype(float), "age", is_factor=True),
        "Age": lambda: Variable(np.round(data.times[sample] - data.times[first], 10), "age"),
        "new": lambda: Variable((sample - first == first_age).astype(float), "age"),
        "cohort": lambda: Variable(first + 1.0, "animal", is_factor=True),
        PREVIOUS: lambda: Variable(np.array([0.0, 0.0, 1.0]).reshape(1, 3, 1), "state"),
        BEHAVIOUR: lambda: Variable(np.array([0.0, 1.0, 1.0]).reshape(1, 3, 1), "state"),
    }

    def by_time(name: str, values: np.ndarray) -> np.ndarray:
        """Spread values for each occasion or sample, shape (rows, times), over the cells. The last may be lacking."""
        if values.shape[1] == data.samples - 1:
            values = np.column_stack([values, np.full(len(values), "" if is_text(values) else np.nan)])
        if values.shape[1] not in (ends[-1], data.samples):
            raise InputError(f"{name} has {values.shape[1]} values, but there are {ends[-1]} occasions")
        return values[:, None, (occasion if values.shape[1] == ends[-1] else sample).ravel()]

    def variable(name: str) -> Variable:
        if is_built_in(data, name):
            return built_in[name]()
        if name in data.of_occasions:
            return Variable(by_time(name, data.of_occasions[name][None]), "occasion")
        if (values := units.covariates[name]).ndim == 2:
            return Variable(by_time(name, values), "animal-occasion")
        return Variable(values.reshape(-1, 1, 1), "animal")

    variables = {name: variable(name) for name in dict.fromkeys([*names, TIME]) if name not in ANIMAL.by}
    animals_in_use = units.newly_caught @ needed_by_first.any(axis=(1, 2))
    return VariableTable(variables, is_needed, animals_in_use.reshape(-1, 1, 1))
