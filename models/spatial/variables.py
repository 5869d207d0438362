"""The variables of the spatial model's formulas.

Those of capture and sigma have the axes (kinds of animal, sessions, states, occasions, traps), as in `Trapping`. Those
of density have the axes (sessions, cells).
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from recapture.inference.regression.fitted import TIME
from recapture.likelihoods.spatial.trapping import NAIVE, STATES
from recapture.surveys.formulas.variables import Frame, Variable, VariableTable, is_text, true_name
from recapture.surveys.readers.text import cells, series
from recapture.surveys.spatial.captures import SpatialCaptures
from recapture.surveys.spatial.masks import Mask

SESSION, BEHAVIOUR, BEHAVIOUR_HERE, PREVIOUS = "session", "behaviour", "behaviour_here", "previous"
_BY_STATE = {BEHAVIOUR: [0, 1, 1, 1, 1], PREVIOUS: [0, 0, 1, 0, 1], BEHAVIOUR_HERE: [0, 0, 0, 1, 1]}
_OF_SECR = {"b": BEHAVIOUR, "B": PREVIOUS, "bk": BEHAVIOUR_HERE, "t": TIME, "T": "Time", "Session": "Time"}
_OF_ANIMALS = "cannot be used here: animals can differ only by a covariate, such as sex"
_NOT_OF_CELLS = "is not known in every cell, so density cannot follow it; give a --mask with that column"

Variables = Mapping[str, Variable]


def _along(axis: int, values: np.ndarray) -> np.ndarray:
    return np.reshape(values, [-1 if each == axis else 1 for each in range(5)])


def session_times(captures: SpatialCaptures) -> np.ndarray:
    """Return the time of each session: its year if they are years in order, or else its place from 0."""
    labels = captures.session_labels
    years: Sequence[float] = series.years_of_seasons(labels) or [float(cells.number(each) or 0) for each in labels]
    is_dated = series.are_years(years) and (np.diff(years) > 0).all()
    return np.array(years if is_dated else range(captures.sessions), dtype=float)


def _by_time(captures: SpatialCaptures, values: np.ndarray) -> Variable:
    """Return a covariate that has a value for each occasion of every session, or else for each session."""
    if len(values) != sum(captures.lengths):
        return Variable(_along(1, values), SESSION)
    found = np.full((captures.sessions, max(captures.lengths)), "" if is_text(values) else np.nan, values.dtype)
    found[np.arange(found.shape[1]) < np.array(captures.lengths)[:, None]] = values
    return Variable(found[None, :, None, :, None], "occasion" if captures.sessions == 1 else "session's occasion")


def of_detection(captures: SpatialCaptures, of_occasions: Frame) -> dict[str, Variable]:
    """Return every variable that capture and sigma may use. Those of animals have a value for each animal."""
    traps, occasion = captures.traps, _along(3, np.arange(max(captures.lengths), dtype=float))
    of_traps = {**dict(zip("xy", traps.places.T)), "trap": np.array(traps.names), **traps.covariates}
    return {
        **{name: Variable(_along(0, values), "animal") for name, values in captures.covariates.items()},
        **{name: _by_time(captures, values) for name, values in of_occasions.items()},
        **{name: Variable(_along(4, values), "trap") for name, values in of_traps.items()},
        **{name: Variable(_along(2, np.array(values, dtype=float)), "state") for name, values in _BY_STATE.items()},
        TIME: Variable(occasion + 1, "occasion", is_factor=True),
        "Time": Variable(occasion, "occasion"),
        SESSION: Variable(_along(1, np.arange(1.0, captures.sessions + 1)), SESSION, is_factor=True),
    }


def of_density(captures: SpatialCaptures, mask: Mask, of_occasions: Frame) -> dict[str, Variable]:
    """Return every variable that density may use. Its times are the sessions."""
    times, starts = session_times(captures)[:, None], np.cumsum(captures.lengths) - captures.lengths
    session = Variable(np.arange(1.0, captures.sessions + 1)[:, None], "occasion", is_factor=True)
    of_sessions = {name: each if len(each) == len(starts) else each[starts] for name, each in of_occasions.items()}
    lengths = {name: captures.lengths if len(each) > len(starts) else 1 for name, each in of_occasions.items()}
    return {
        **{
            name: Variable(each[:, None], "occasion")
            for name, each in of_sessions.items()
            if np.array_equal(np.repeat(each, lengths[name]), of_occasions[name])
        },
        **{
            name: Variable(each[None], "cell")
            for name, each in (dict(zip("xy", mask.places.T)) | dict(mask.covariates)).items()
        },
        TIME: session,
        SESSION: session,
        "Time": Variable(times - times[0], "occasion"),
    }


def name_among(own: Collection[str], others: Collection[str], name: str) -> str:
    """Return the variable that a name stands for. `others` are those of capture, if this formula is of density."""
    refused = {each: f"is secr's name; here it is {ours}" for each, ours in _OF_SECR.items()}
    refused |= dict.fromkeys(("animal", "h2"), _OF_ANIMALS) | dict.fromkeys(others, _NOT_OF_CELLS)
    return true_name(name if name in own else name.replace("behavior", BEHAVIOUR), list(own), refused)


def kinds_of(every: Variables, names: Collection[str], animals: int) -> np.ndarray:
    """Return each animal's kind, counting from 0. Animals of one kind have the same values of these variables."""
    own = [every[name].values.ravel() for name in names if every[name].of == "animal"]
    codes = [np.zeros(animals, dtype=int), *(np.unique(each, return_inverse=True)[1] for each in own)]
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def detection_table(
    captures: SpatialCaptures, every: Variables, names: Collection[str], kind: np.ndarray
) -> VariableTable:
    """Return the table of these variables, and of `time`, for animals of these kinds."""
    examples, is_on = np.unique(kind, return_index=True)[1], captures.traps.effort[None, :, None] > 0
    variables = {name: every[name] for name in dict.fromkeys([*names, TIME])}
    variables |= {
        name: own._replace(values=own.values[examples]) for name, own in variables.items() if own.of == "animal"
    }
    can_be = (_along(2, np.arange(STATES)) == NAIVE) | (every["Time"].values > 0)  # nothing precedes the first occasion
    return VariableTable(variables, is_on & can_be, _along(0, np.bincount(kind)))


def density_table(every: Variables, names: Collection[str], is_used: np.ndarray) -> VariableTable:
    """Return the table of these variables, and of `time`, over the cells that each session uses."""
    return VariableTable({name: every[name] for name in dict.fromkeys([*names, TIME])}, is_used, np.ones(1))
