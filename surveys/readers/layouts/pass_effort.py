"""The effort of each removal pass.

Only a column called effort, or named by the user, is used. Others may be no such thing: an electrofisher's seconds fall
when there are fewer fish to net, though each pass covers the same water.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import Flags
from recapture.surveys.readers.records import EqualEffort, Rows
from recapture.surveys.readers.roles import effort
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_SURE = re.compile(r"(pass|run|fishing)?effort(s|secs?|seconds|mins?|minutes|h|hrs|hours|days|units)?")
_REMEDY = "To allow for it, give every pass one effort above 0, in the file or with --effort."


class _Candidate(NamedTuple):
    """Columns that may be the effort of the passes, with their `least` and `most` in each pass, or NaN if it has none.

    If it `is_guess`, its columns may not be the passes' efforts in that order, whatever they are called.
    """

    columns: Sequence[int]
    least: np.ndarray
    most: np.ndarray
    is_guess: bool = False


def argument(rows: Rows, passes: int) -> dict[str, object]:
    """Return the model's argument `effort`, or nothing if the efforts are equal or cannot be used.

    An effort that is not used brings a warning if it differs between passes, or if it was meant to be used.
    """
    table, is_named = rows.own, "effort" in rows.table.options.columns
    found = list(_side_by_side(table, passes) if table.all_at("across") else _by_row(rows, passes))
    words = ("".join(filter(str.isalpha, names.words(table.label(each.columns[0])))) for each in found)
    are_sure = [is_named or (bool(_SURE.fullmatch(own)) and not each.is_guess) for each, own in zip(found, words)]
    for (columns, least, most, is_guess), is_sure in zip(found, are_sure):
        name = ":".join(table.labels(list(dict.fromkeys([columns[0], columns[-1]]))))
        is_usable, is_faulty = (least > 0).all() and (least == most).all(), ~(least > 0) | (is_named & (least != most))
        if is_sure and is_usable and sum(are_sure) == 1:
            effort.refuse_mixed_units(rows.table, columns)
            return {"effort": least.tolist()} if np.ptp(least) else {}
        if is_sure and is_faulty.any():
            table.warn(
                f"The survey that starts on {table.place(0)} has no one effort ({name}) for pass "
                f"{is_faulty.argmax() + 1}, so its passes were taken as equal. {effort.BIAS} {_REMEDY}"
            )
        elif not any(are_sure) or is_sure or sum(are_sure) > 1:
            flags, order = Flags("--column", f"effort={name}"), ", naming that of the first pass first" * is_guess
            advice = f"To allow for it, add {flags}{order}; if every pass covered the same water, --effort 1."
            assumed = EqualEffort(f"{effort.BIAS} {advice if is_usable else _REMEDY}", flags if is_usable else ())
            effort.warn_if_unequal(table, name, (least + most) / 2, assumed)
    return {}


def _by_row(rows: Rows, passes: int) -> Iterator[_Candidate]:
    """Yield a candidate for each column of effort. Surveys that are pooled must each have their own."""
    table, index = rows.table, rows.occasions.of_row
    survey = table.joined(table.all_at("group") if table.options.pool else [])
    for column in table.all_at("effort"):
        least, most = np.full((2, len(survey.levels), max(index.max() + 1, passes)), np.nan)
        np.fmin.at(least, (survey.codes, index), values := effort.amounts(table, column))
        np.fmax.at(most, (survey.codes, index), values)
        yield _Candidate([column], least.min(axis=0)[:passes], most.max(axis=0)[:passes])


def _side_by_side(table: Table, passes: int) -> Iterator[_Candidate]:
    """Yield the candidates in a table with a column for each pass, of which this survey made the first `passes`."""
    columns, across, is_named = table.all_at("effort"), table.all_at("across"), "effort" in table.options.columns
    runs = [] if is_named else series.find(table.header_of(columns))
    # As many neighbours as passes, such as effort_am and effort_pm, might instead be one effort in two units.
    are_neighbours = not runs and len(columns) == len(across) and np.ptp(columns) < len(columns)
    if is_named or are_neighbours:
        runs = [series.Series("", columns, None)]
    for _, own, numbers in runs:
        by_place = [dict(zip(sorted(across), sorted(own)))[each] for each in across] if len(own) == len(across) else own
        by_pass, is_guess = _by_heading(table, across, own), False
        if not by_pass:
            is_guess = not (is_named or (numbers and len(own) <= len(across)))
            by_pass = list(by_place if is_guess else own)
            if is_named:
                _check_named(table, across, own, by_place)
        values = np.full((passes + len(by_pass), len(table)), np.nan)
        for number, column in enumerate(by_pass):
            values[number] = np.nan if column is None else effort.amounts(table, column)
        used = [column for column in by_pass if column is not None]
        yield _Candidate(used, values[:passes].min(axis=1), values[:passes].max(axis=1), is_guess)


def _check_named(table: Table, across: Sequence[int], named: Sequence[int], by_place: Sequence[int]) -> None:
    if len(named) != len(across):
        cause = f"{len(across)} passes stand side by side, but effort names {len(named)} column(s)"
        raise table.error(f"{cause}; give one for each pass with --column effort=FIRST:LAST")
    if named != by_place:
        table.warn(
            f"{table.label(across[0])} was given the effort {table.label(named[0])}, though the efforts stand in "
            "another order than the passes. If that is wrong, swap FIRST and LAST; if right, number the efforts."
        )


def _by_heading(table: Table, across: Sequence[int], columns: Sequence[int]) -> list[int | None]:
    """Return each pass's column of effort, or None, where headings share a number or a date, as do pass2 and nets2.

    The list is empty if the headings cannot be paired.
    """
    numbers = {i: tuple(map(int, re.findall(r"\d+", table.label(i)))) for i in (*across, *columns)}
    of_numbers = {numbers[i]: i for i in columns if numbers[i]}
    paired = [of_numbers.get(numbers[i]) for i in across]
    are_distinct = len(of_numbers) == len(columns) and len({numbers[i] for i in across}) == len(across)
    return paired if are_distinct and set(paired) != {None} else []
