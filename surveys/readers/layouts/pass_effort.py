"""The effort of each removal pass.

Only a column called effort, or named by the user, is used. Others may be no such thing: an electrofisher's seconds fall
when there are fewer fish to net, though each pass covers the same water.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.pass_layout import PassLayout
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import effort
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_SURE = re.compile(r"(pass|run|fishing)?effort(s|secs?|seconds|mins?|minutes|h|hrs|hours|days|units)?")
_IF_UNEQUAL = "N is too low if effort fell, and too high if it rose."
_REMEDY = "To allow for it, give every pass one effort above 0, in the file or with --effort."


class EffortColumn(NamedTuple):
    """A candidate for the effort of the passes. `name` is as `--column` takes it.

    `least` and `most` are its extremes within each pass, shape (passes,), and are NaN where no row gives one. If it
    `is_guess`, its columns may not be the passes' efforts in that order, whatever they are called.
    """

    name: str
    columns: Sequence[int]
    least: np.ndarray
    most: np.ndarray
    is_guess: bool = False

    @property
    def is_usable(self) -> bool:
        """Whether every pass has exactly one effort, and that is above 0."""
        return bool((self.least > 0).all() and (self.least == self.most).all())


def by_row(table: Table, columns: Sequence[int], index: np.ndarray, passes: int) -> Iterator[EffortColumn]:
    """Yield a candidate for each of these columns, where `index` has each row's pass, from 0."""
    for column in columns:
        least, most = np.full((2, max(index.max() + 1, passes)), np.nan)
        np.fmin.at(least, index, effort.amounts(table, column))
        np.fmax.at(most, index, effort.amounts(table, column))
        yield EffortColumn(table.label(column), [column], least[:passes], most[:passes])


def side_by_side(table: Table, layout: PassLayout, passes: int, options: Options) -> Iterator[EffortColumn]:
    """Yield the candidates in a table that has a column for each pass.

    `passes` were made in this survey, which may be fewer than the file has columns for.
    """
    columns, across = list(layout.efforts), layout.across
    if "effort" in options.columns:
        yield _of_columns(table, _as_named(table, across, columns), passes)
        return
    found = series.find(table.labels(columns))
    for each in found:
        own = [columns[i] for i in each.positions]
        if paired := _by_heading(table, across, own):
            yield _of_columns(table, paired, passes)
        elif each.numbers and len(own) <= len(across):
            yield _of_columns(table, own, passes)
        else:
            yield _of_columns(table, _by_place(across, own), passes)._replace(is_guess=True)
    if not found and len(columns) == len(across) and np.ptp(columns) < len(columns):
        # As many neighbours as passes, such as effort_am and effort_pm. They might be one effort in two units.
        yield _of_columns(table, _by_place(across, columns), passes)._replace(is_guess=True)


def _as_named(table: Table, across: Sequence[int], columns: list[int]) -> Sequence[int | None]:
    """Return the column of each pass among the efforts that the user named, paired by heading or else in turn."""
    if paired := _by_heading(table, across, columns):
        return paired
    if len(columns) != len(across):
        raise table.error(
            f"{len(across)} passes stand side by side, but effort names {len(columns)} column(s); "
            "give one for each pass with --column effort=FIRST:LAST"
        )
    if columns != _by_place(across, columns):
        table.reading.warn(
            f"{table.label(across[0])} was given the effort {table.label(columns[0])}, though the efforts stand in "
            "another order than the passes. If that is wrong, swap FIRST and LAST; if right, number the efforts."
        )
    return columns


def _by_heading(table: Table, across: Sequence[int], columns: Sequence[int]) -> list[int | None]:
    """Return the effort column of each pass where headings share a number or a date, as do pass2 and nets2.

    A pass without one has None. The list is empty if the headings cannot be paired.
    """

    def numbers(column: int) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", table.label(column))))

    of_numbers = {numbers(column): column for column in columns if numbers(column)}
    paired = [of_numbers.get(numbers(each)) for each in across]
    are_distinct = len(of_numbers) == len(columns) and len(set(map(numbers, across))) == len(across)
    return paired if are_distinct and any(each is not None for each in paired) else []


def _by_place(across: Sequence[int], columns: list[int]) -> list[int]:
    """Return the effort columns as if they stood in the same order as the passes, which may have the latest first."""
    if len(columns) != len(across):
        return columns
    of_pass = dict(zip(sorted(across), sorted(columns)))
    return [of_pass[each] for each in across]


def _of_columns(table: Table, by_pass: Sequence[int | None], passes: int) -> EffortColumn:
    values = np.full((passes + len(by_pass), len(table)), np.nan)
    for number, column in enumerate(by_pass):
        if column is not None:
            values[number] = effort.amounts(table, column)
    columns = [column for column in by_pass if column is not None]
    span = f"{table.label(columns[0])}:{table.label(columns[-1])}"
    return EffortColumn(span, columns, values[:passes].min(axis=1), values[:passes].max(axis=1))


def _is_sure(candidate: EffortColumn) -> bool:
    """Return whether the candidate is plainly headed as effort, and its order is no guess."""
    words = [word for word in names.words(candidate.name.split(":")[0]) if word.isalpha()]
    return not candidate.is_guess and bool(_SURE.fullmatch("".join(words)))


def chosen(table: Table, candidates: Iterator[EffortColumn], options: Options) -> dict[str, object]:
    """Return the model's argument `effort`, or nothing if the efforts are equal or cannot be used.

    An effort that is not used brings a warning if it differs between passes, or if it was meant to be used.
    """
    found, is_named = list(candidates), "effort" in options.columns
    sure = [each for each in found if is_named or _is_sure(each)]
    if len(sure) == 1 and sure[0].is_usable:
        effort.refuse_mixed_units(table, sure[0].columns)
        return {"effort": sure[0].least.tolist()} if np.ptp(sure[0].least) else {}
    for each in found:
        is_faulty = ~(each.least > 0) | (is_named & (each.least != each.most))
        if (is_named or _is_sure(each)) and is_faulty.any():
            table.reading.warn(
                f"The survey that starts on {table.unit} {table.lines[0]} has no one effort ({each.name}) for pass "
                f"{is_faulty.argmax() + 1}, so its passes were taken as equal. {_IF_UNEQUAL} {_REMEDY}"
            )
        else:
            _warn_of_unequal_effort(table, each)
    return {}


def _warn_of_unequal_effort(table: Table, candidate: EffortColumn) -> None:
    advice, flags = _REMEDY, []
    if candidate.is_usable:
        flags = ["--column", f"effort={candidate.name}"]
        order = ", naming that of the first pass first" if candidate.is_guess else ""
        advice = f"To allow for it, add {as_typed(flags)}{order}; if every pass covered the same water, --effort 1."
    effort.check(table, candidate.name, (candidate.least + candidate.most) / 2, f"{_IF_UNEQUAL} {advice}", flags)
