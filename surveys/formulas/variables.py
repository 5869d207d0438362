"""The variables that a formula may use, over the cells at which its parameter is needed.

A cell is one place in an array, such as an animal on an occasion. Each variable has the axes of that array, with a
length of 1 along any on which it does not depend. So a formula of time alone costs nothing for each animal.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import Flags, InputError
from recapture.surveys.readers.text.cells import is_number
from recapture.surveys.readers.text.names import shown, simplified

Frame = Mapping[str, np.ndarray]  # by variable, one value for each row: numbers, or else text

_CODES_FOR_MISSING = (-9999, -999, -99, -9, 999, 9999)
_MANY_VALUES = 8  # among fewer, one that stands apart is no surprise
_FAR = 3  # times the range of the other values


class Variable(NamedTuple):
    """The `values` of a variable: floats with NaN, or text with "", where one is missing.

    Text is always a factor, and numbers may be one. `of` says what each value belongs to, such as "animal".
    """

    values: np.ndarray
    of: str
    is_factor: bool = False


class Combinations(NamedTuple):
    """The different combinations of some variables, as the rows of a `frame`, each with the sum of its `weights`.

    `row_of` has the row of each cell, and broadcasts to the shape of the cells. A cell that is not needed has row 0.
    """

    frame: Frame
    weights: np.ndarray
    row_of: np.ndarray


@dataclass(frozen=True, eq=False)
class VariableTable:
    """The `variables` by name, with a mask of the cells that are needed.

    `weights` broadcasts against that mask. It has the number of animals, or the like, that each cell stands for.
    """

    variables: Mapping[str, Variable]
    is_needed: np.ndarray
    weights: np.ndarray

    @property
    def factors(self) -> set[str]:
        return {name for name, each in self.variables.items() if each.is_factor or is_text(each.values)}

    def combinations(self, names: Collection[str]) -> Combinations:
        """Return the combinations of these variables that the needed cells have, in sorted order.

        Weights count only along the axes on which the variables depend. So the mean of a covariate of animals is over
        the animals, and that of a covariate of occasions is over the occasions.
        """
        values = {name: self.variables[name].values for name in names}
        shape = np.broadcast_shapes((1,) * self.is_needed.ndim, *(each.shape for each in values.values()))
        unused_axes = tuple(axis for axis, length in enumerate(shape) if length == 1)
        is_needed = np.broadcast_to(self.is_needed.any(axis=unused_axes, keepdims=True), shape)
        weights = np.broadcast_to(self.weights if shape[0] > 1 else 1.0, shape)[is_needed]

        row = np.zeros(len(weights), dtype=np.int64)
        for each in values.values():
            levels, codes = np.unique(each, return_inverse=True)
            codes = np.broadcast_to(codes.reshape(each.shape), shape)[is_needed]
            row = np.unique(row * len(levels) + codes, return_inverse=True)[1]
        index = np.zeros(shape, dtype=np.int64)
        index[is_needed] = row
        examples = tuple(axis[np.unique(row, return_index=True)[1]] for axis in np.nonzero(is_needed))
        frame = {name: np.broadcast_to(each, shape)[examples] for name, each in values.items()}
        return Combinations(frame, np.bincount(row, weights), index)

    def check(self, name: str) -> None:
        """Refuse a variable that is missing where it is needed, or whose text looks mistyped."""
        frame, weights, _ = self.combinations([name])
        levels, of = frame[name], self.variables[name].of
        is_missing = levels == "" if is_text(levels) else ~np.isfinite(levels)
        if is_missing.any():
            raise _missing(name, levels[~is_missing], f"{weights[is_missing].sum():,.0f} {of}(s)", of == "animal")
        if not is_text(levels):
            _refuse_codes(name, levels)
            return
        words = [level for level in levels.tolist() if not is_number(level)]
        if 0 < 2 * len(words) < len(levels):
            raise InputError(f"{name} has {words[0]!r}, but its other values are numbers; mend that one")
        seen: dict[str, str] = {}
        for word in words:
            if (other := seen.setdefault(" ".join(word.casefold().split()), word)) != word:
                raise InputError(f"{name} has both {other!r} and {word!r}; spell them alike, or tell them apart")


def _refuse_codes(name: str, levels: np.ndarray) -> None:
    """Refuse a value such as -999 that lies far from all the others, since it usually stands for a missing one."""
    rest = levels[~np.isin(levels, _CODES_FOR_MISSING)]
    for code in np.intersect1d(levels, _CODES_FOR_MISSING):
        if len(rest) >= _MANY_VALUES and (code < 0 < rest.min() or np.abs(rest - code).min() > _FAR * np.ptp(rest)):
            said = f"{name} is {code:g} in places, and otherwise from {rest.min():g} to {rest.max():g}"
            raise InputError(
                f"{said}; if that stands for a missing value, leave those cells empty, and if not, change the unit"
            )


def _missing(name: str, known: np.ndarray, how_many: str, can_filter: bool) -> InputError:
    if not (can_filter and len(known)):
        return InputError(f"{name} is missing for {how_many}; fill it in, or leave it out of the formula")
    kept = ",".join(known.tolist()) if is_text(known) else f"{known.min():.12g}..{known.max():.12g}"
    flags = Flags("--where", f"{name}={kept}")
    error = InputError(f"{name} is missing for {how_many}; fill it in, or leave those out with {flags}")
    error.flags = list(flags)
    return error


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind == "U"


def as_values(given: object) -> np.ndarray:
    """Return a list as a variable's values: floats if all that are not missing are numbers, and otherwise text."""
    values = np.asarray(given)
    if values.dtype.kind in "biuf":
        return values.astype(float)
    texts = ["" if str(each) in ("None", "nan", "<NA>", "NaT") else str(each) for each in values.ravel().tolist()]
    if values.dtype.kind == "O" and all(isinstance(each, int | float | None) for each in values.ravel().tolist()):
        return np.array(values.tolist(), dtype=float)
    return np.array(texts).reshape(values.shape)


def level_text(level: object) -> str:
    """Write a level as it appears in the name of a row, so that 2.0 is "2"."""
    return f"{level:.12g}" if isinstance(level, float) else str(level)


def true_name(name: str, known: Sequence[str], refused: Mapping[str, str]) -> str:
    """Return the `known` variable that a name means, whatever its case and punctuation if just one fits.

    `refused` gives the reason against each name that has a meaning elsewhere, but not here.
    """
    if name in known:
        return name
    if name in refused:
        raise InputError(f"{name} {refused[name]}")
    alike = [each for each in known if simplified(each) == simplified(name)]
    if len(alike) == 1:
        return alike[0]
    by_spelling = {each.casefold(): each for each in reversed(known)}
    nearest = alike or [by_spelling[each] for each in get_close_matches(name.casefold(), by_spelling, 1)]
    offer = f"; did you mean {' or '.join(nearest)}?" if nearest else "."
    raise InputError(f"there is no variable {name}{offer} The variables are {shown(list(known), 30)}")
