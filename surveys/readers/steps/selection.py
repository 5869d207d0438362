"""The rows that `--where` and `--untagged` keep.

Occasions belong to the survey, not to the animals kept. So a condition on a site or a year drops rows altogether,
while one on a species only sets them aside: they still show that an occasion took place.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Condition, texts
from recapture.surveys.readers.reading import Role
from recapture.surveys.readers.records import Rows
from recapture.surveys.readers.roles import labels, strata, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names

CellTest = Callable[[str], bool]
Scale = Callable[[str], float | None]  # a cell's place among numbers or dates
_TIMES = (*vocabulary.POSSIBLE_OCCASIONS, *vocabulary.PASSES, "occ", "sample", "day")
_EXACT = 2**53  # longer numbers are tags, which only their text can tell apart


def select(table: Table) -> Rows:
    """Return the rows of the survey that the conditions choose, and which of them are of the animals wanted."""
    tests: dict[int, list[CellTest]] = {}
    of_survey, kept, unsure = np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool), []
    for condition in table.options.where:
        column = table.named(condition.column)
        tests.setdefault(column, []).append(test := _test(table, column, condition))
        passes, is_of_survey = table[column].where(test), _is_of_survey(table, column)
        if not (kept & passes).any():
            raise _no_row_error(table.select(kept), column, condition)
        _report_left_out(table, column, condition, kept, passes, is_of_survey)
        kept &= passes
        if is_of_survey:
            of_survey &= passes
        elif strata.kind_of(table, column) is None and not names.ends_in(table.label(column), vocabulary.TAGS):
            unsure.append(column)
        table.reading.roles.setdefault(column, Role("filter", "you named it"))
        table.reading.at.setdefault("filter", []).append(column)
    if tests:
        said = "; ".join(f"{each.column} = {_as_text(each)}" for each in table.options.where)
        table.note(f"Kept {kept.sum():,} of {len(table):,} rows, where {said}.")
    # A species found at just one site had that site's occasions.
    for column in strata.of_kinds(table, "place") if (of_survey != kept).any() else ():
        codes = table[column].codes
        if len(places := np.unique(codes[kept])) == 1 and not _shares_days(table, codes == places[0]):
            of_survey &= codes == places[0]
    return Rows(table.select(of_survey), kept[of_survey], tests, unsure)


def with_tags(rows: Rows) -> Rows:
    """Return the rows with those that have no tag set aside, if the user has said which those are."""
    table, animal = rows.table, rows.table.at("animal")
    if animal is None or table.options.untagged is None:
        return rows
    untagged = rows.kept & labels.is_untagged(table, animal)
    if untagged.sum() == rows.kept.sum():
        raise table.error("no row with a tag is left")
    table.note(f"Left out {untagged.sum():,} row(s) with no tag.")
    return rows._replace(kept=rows.kept & ~untagged)


def _report_left_out(
    table: Table, column: int, condition: Condition, kept: np.ndarray, passes: np.ndarray, is_of_survey: bool
) -> None:
    """Report the rows, among those `kept` so far, that may have been left out by a slip or for want of a label."""
    if misspelt := labels.spelt_nearly_as(table[column], passes):
        said = f"Rows whose {table.label(column)} is {names.shown(list(map(repr, misspelt)))} were left out."
        table.warn(f"{said} If that is a slip for {_as_text(condition)}, spell them alike.")
    if blanks := int((kept & ~passes & table[column].where(cells.is_blank)).sum()):
        said = f"{blanks:,} row(s) were left out because their {table.label(column)} is empty."
        if is_of_survey or (blanks > (kept & passes).sum() and strata.kind_of(table, column) != "trait"):
            table.warn(f"{said} Fill it in for any that belong, as when it means the same as the row above.")
        else:
            table.note(said)


def _shares_days(table: Table, here: np.ndarray) -> bool:
    """Return whether the place of the rows `here` was worked only on days when others were, as is a trap of a grid."""
    return any(np.isin(table[i].codes[here], table[i].codes[~here]).all() for i in _dated(table))


def _dated(table: Table) -> list[int]:
    return [i for i in [*table.all_at("day"), *times.day_candidates(table)] if table[i].holds_dates][:1]


def _is_of_survey(table: Table, column: int) -> bool:
    """Return whether the column describes the survey: by its role or its name, or by changing only with the date."""
    if column in table.all_at("occasion", "day", "session"):
        return True
    if kind := strata.kind_of(table, column):
        return kind in strata.OF_SURVEY
    is_time = column in times.day_candidates(table) or names.ends_in(table.label(column), _TIMES)
    return is_time or any(table[i].determines(table[column]) for i in _dated(table))


def _as_text(condition: Condition) -> str:
    return condition.wanted if isinstance(condition.wanted, str) else ",".join(condition.wanted)


def _no_row_error(table: Table, column: int, condition: Condition) -> InputError:
    present = names.shown(table[column].levels, 12)
    return table.error(f"no row is left with {condition.column} = {_as_text(condition)}; there are {present}", column)


def _test(table: Table, column: int, condition: Condition) -> CellTest:
    """Return the condition as a test of one cell. Dates that have two readings serve if both keep the same rows."""
    levels, wanted = table[column].levels, condition.wanted
    if isinstance(wanted, str) and (wanted in levels or ".." not in wanted):
        wanted = (wanted,) if wanted in levels else tuple(texts(wanted))  # a label may itself hold a comma
    scales = _scales(table, column, is_range=isinstance(wanted, str))
    found = [_between(table, column, wanted, s) if isinstance(wanted, str) else _among(wanted, s) for s in scales]
    if len({tuple(map(test, levels)) for test in found}) > 1:
        cause = "the day and the month of these dates could be swapped; give --dates dmy or --dates mdy"
        raise table.error(cause, column, flags=["--dates", dates.likelier_order(table[column].filled)])
    for each in wanted if isinstance(wanted, tuple) else ():  # a typing mistake must not pass for an empty site
        if not any(any(map(_among((each,), scale), levels)) for scale in scales):
            raise _no_row_error(table, column, Condition(condition.column, each))
    return found[0]


def _scales(table: Table, column: int, is_range: bool) -> list[Scale]:
    """Return each way to put the cells on a scale: as numbers, or as dates in each order that reads most of them."""
    if table[column].holds_dates:
        orders = [table.options.dates] if table.options.dates else dates.ORDERS
        readable = {each: len(dates.readings(table[column].filled, each)[0]) for each in orders}
        return [partial(dates.day_number, order=each) for each in orders if readable[each] == max(readable.values())]
    numeric = table.select(table[column].where(cells.is_number) & is_range)
    value_of = dict(zip(numeric[column], numeric.numbers(column)))
    return [lambda cell: value_of.get(cell, cells.number(cell))]


def _among(wanted: Sequence[str], scale: Scale) -> CellTest:
    """Return a test of whether a cell is one of those wanted, as text in any case or by its place on the scale."""
    words = {each.casefold() for each in wanted}
    places = {place for place in map(scale, wanted) if place is not None and abs(place) < _EXACT}
    return lambda cell: cell.casefold() in words or scale(cell) in places


def _between(table: Table, column: int, span: str, scale: Scale) -> CellTest:
    """Return a test of whether a cell lies within FROM..TO, ends included. Either end may be left off."""
    start, _, end = (part.strip() for part in span.partition(".."))
    lower, upper = scale(start) if start else -math.inf, scale(end) if end else math.inf
    if lower is None or upper is None:
        form = "dates, as in 2024-05-01..2024-05-31" if table[column].holds_dates else "numbers"
        raise table.error(f"the ends of {span} must be {form}; to keep labels, list them as A,B", column)
    if unread := [level for level in table[column].filled if scale(level) is None]:
        table.warn(
            f"Rows whose {table.label(column)} is {names.shown(unread, 4)} were left out, as that cannot be compared "
            f"with {span}. Mend those cells if the rows belong."
        )
    return lambda cell: (place := scale(cell)) is not None and lower <= place <= upper
