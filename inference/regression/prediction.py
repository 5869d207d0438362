"""A parameter's values, with their limits, at any values of its covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference import summaries
from recapture.inference.regression.predictor import Predictor, RandomEffect
from recapture.inference.regression.stating import drawn_unknowns
from recapture.inference.results import Estimate
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import Frame, as_values, is_text
from recapture.surveys.readers.text.names import simplified

if TYPE_CHECKING:
    from xarray import Dataset

_MOST_ROWS = 100_000
_ROWS_AT_ONCE = 500  # each has a value for every draw


def checked_frame(predictor: Predictor, given: object) -> tuple[Frame, int]:
    """Return the columns of a user's data frame or dict that this formula uses, and the number of rows.

    A single value serves every row. The variables of a random effect may be left out.
    """
    if checks.is_frame(given):
        given = checks.columns_of(given)
    if not isinstance(given, Mapping):
        raise InputError('give the covariates as a data frame, or as a dict such as {"weight": [40, 50, 60]}')
    columns = {str(name): as_values(each) for name, each in given.items()}
    lengths = {each.size for each in columns.values() if each.ndim} or {1}
    if len(lengths) > 1 or any(each.ndim > 1 for each in columns.values()) or not 0 < max(lengths) <= _MOST_ROWS:
        raise InputError(
            f"each covariate needs one value, or else a list as long as the others, of 1 to {_MOST_ROWS:,}"
        )
    fixed, found = predictor.formula._replace(random=()).names, {}
    for name in predictor.names:
        alike = [
            each for own, each in columns.items() if simplified(own) == simplified(name) and own not in predictor.names
        ]
        if name in columns or alike:
            found[name] = _checked_values(predictor, name, np.broadcast_to(columns.get(name, *alike[:1]), max(lengths)))
        elif name in fixed:
            raise InputError(f"{predictor.name} depends on {summaries.listing(fixed, 20)}, but {name} is not given")
    return found, max(lengths)


def _checked_values(predictor: Predictor, name: str, values: np.ndarray) -> np.ndarray:
    if (is_missing := values == "" if is_text(values) else ~np.isfinite(values)).any():
        raise InputError(f"{name} is missing; give it on every row", name, int(is_missing.argmax()))
    if is_text(values) and not is_text(predictor.table.variables[name].values):
        return np.array([checks.number(name, each, row) for row, each in enumerate(values.tolist())])
    return values


def is_beyond_data(predictor: Predictor, frame: Frame, rows: int) -> np.ndarray:
    """Say for each row whether any of its numbers lies outside the range that was fitted."""
    found = np.zeros(rows, dtype=bool)
    for name, values in frame.items():
        if not is_text(known := predictor.table.combinations([name]).frame[name]):
            found |= (values < known[0]) | (values > known[-1])
    return found


def row_keys(predictor: Predictor, frame: Frame, rows: int) -> list[bytes]:
    """Return a key for each row, which is the same for rows that have the same linear predictor."""
    whole = np.column_stack([predictor.design.matrix(frame, rows), predictor.design.offset(frame, rows)])
    return [row.tobytes() for row in whole + 0.0]  # adding 0 turns -0.0 into 0.0


def from_draws(posterior: Dataset, predictor: Predictor, frame: Frame, rows: int, level: float) -> list[Estimate]:
    """Return the posterior median and limits at each row of the frame."""
    unknowns, rng, found = drawn_unknowns(predictor, posterior), np.random.default_rng(int(posterior.attrs["seed"])), []
    for start in range(0, rows, _ROWS_AT_ONCE):
        part = {name: values[start : start + _ROWS_AT_ONCE] for name, values in frame.items()}
        linear = predictor.at(part, min(rows - start, _ROWS_AT_ONCE), unknowns)
        for effect, drawn, sd in zip(predictor.random, unknowns.effects, unknowns.sds):
            if set(effect.term.by) <= set(part) and (is_new := effect.places(part) < 0).any():
                new = {name: part[name][is_new] for name in effect.term.by}
                linear[:, is_new] += _of_new_levels(rng, effect, new, drawn, sd)
        values = predictor.parameter.link.inverse(linear).T
        found += [summaries.draws_row(predictor.parameter.fitted_as, each, level, has_sd=True) for each in values]
    return found


def _of_new_levels(
    rng: np.random.Generator, effect: RandomEffect, new: Frame, drawn: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """Draw the effects of levels that the data do not have, shape (draws, levels). A walk goes on from its end."""
    noise = sd[:, None] * rng.normal(size=(len(sd), len(effect.labels_of(new))))
    if not effect.term.is_walk:
        return noise
    [name] = effect.term.by
    known, wanted = effect.levels.frame[name], new[name]
    if is_text(known) or (wanted < known[-1]).any():
        raise InputError(f"{effect.term} has values only where the data do, and after their end")
    return drawn[:, -1:] + noise * np.sqrt((wanted - known[-1]) / np.diff(known).mean())
