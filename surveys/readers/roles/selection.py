"""The rows that `--where` keeps.

Occasions belong to the survey, not to the animals kept. So a condition on a site or a year drops rows altogether,
while one on a species only sets them aside: they still show that an occasion took place.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Condition, Options
from recapture.surveys.readers.reading import Role
from recapture.surveys.readers.roles import labels, strata, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names

CellTest = Callable[[str], bool]
Scale = Callable[[str], float | None]  # a cell's place among numbers or dates
_TIMES = (*vocabulary.POSSIBLE_OCCASIONS, *vocabulary.PASSES, "occ", "sample", "day")
_EXACT = 2**53  # longer numbers are tags, which only their text can tell apart


class Selection(NamedTuple):
    """The rows of the survey as a `table`, and the mask `kept` of those that are of the animals wanted.

    `tests` are the conditions, by column. Those on the `unsure` columns were taken to choose animals, but might be
    meant to choose a survey.
    """

    table: Table
    kept: np.ndarray
    tests: Mapping[int, Sequence[CellTest]]
    unsure: Sequence[int]

    def allows(self, column: int, cell: str) -> bool:
        """Return whether a cell would meet every condition on this column."""
        return all(test(cell) for test in self.tests.get(column, ()))

    def within(self, rows: np.ndarray) -> "Selection":
        return self._replace(table=self.table.select(rows), kept=self.kept[rows])


def select(table: Table, options: Options, time_columns: Collection[int] = ()) -> Selection:
    """Apply the conditions of `--where`. `time_columns` are any that are already known to be occasions or days."""
    tests: dict[int, list[CellTest]] = {}
    of_survey, kept, unsure = np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool), []
    for condition in options.where:
        column = table.named(condition.column)
        test = _test(table, column, condition, options.dates)
        tests.setdefault(column, []).append(test)
        passes = table.columns[column].where(test)
        if not (kept & passes).any():
            raise _no_row_error(table.select(kept), column, condition)
        if misspelt := labels.spelt_nearly_as(table.columns[column], passes):
            table.reading.warn(
                f"Rows whose {table.label(column)} is {names.shown(list(map(repr, misspelt)))} were left out. "
                f"If that is a slip for {_as_text(condition)}, spell them alike."
            )
        unlabelled = int((kept & ~passes & table.columns[column].where(cells.is_blank)).sum())
        left_out = f"{unlabelled:,} row(s) were left out because their {table.label(column)} is empty."
        kept &= passes
        is_of_survey = column in time_columns or _is_of_survey(table, column)
        if unlabelled and is_of_survey:
            table.reading.warn(f"{left_out} Fill it in for any that belong.")
        elif unlabelled:
            table.reading.note(left_out)
        if is_of_survey:
            of_survey &= passes
        elif strata.kind_of(table, column) is None and not names.ends_in(table.label(column), vocabulary.TAGS):
            unsure.append(column)
        table.reading.roles.setdefault(column, Role("filter", "you named it"))
    if tests:
        said = "; ".join(f"{each.column} = {_as_text(each)}" for each in options.where)
        table.reading.note(f"Kept {kept.sum():,} of {len(table):,} rows, where {said}.")
    # A species found at just one site had that site's occasions.
    for column in strata.of_kinds(table, "place") if (of_survey != kept).any() else ():
        codes = table.columns[column].codes
        if len(places := np.unique(codes[kept])) == 1 and not _shares_days(table, codes == places[0]):
            of_survey &= codes == places[0]
    return Selection(table.select(of_survey), kept[of_survey], tests, unsure)


def _shares_days(table: Table, here: np.ndarray) -> bool:
    """Return whether the place of the rows `here` was worked only on days when others were, as is a trap of a grid."""
    days = [table.columns[i].codes for i in times.date_columns(table)[:1]]
    return any(np.isin(codes[here], codes[~here]).all() for codes in days)


def _is_of_survey(table: Table, column: int) -> bool:
    """Return whether the column describes the survey and not the animal.

    It does so by its name, or because it changes only with the date.
    """
    kind = strata.kind_of(table, column)
    if kind:
        return kind in strata.OF_SURVEY
    dated = times.date_columns(table)
    is_time = column in times.day_candidates(table) or names.ends_in(table.label(column), _TIMES)
    return is_time or any(table.columns[i].determines(table.columns[column]) for i in dated[:1])


def _as_text(condition: Condition) -> str:
    return condition.wanted if isinstance(condition.wanted, str) else ",".join(condition.wanted)


def _no_row_error(table: Table, column: int, condition: Condition) -> InputError:
    present = names.shown(table.columns[column].levels, 12)
    return table.error(f"no row is left with {condition.column} = {_as_text(condition)}; there are {present}", column)


def _test(table: Table, column: int, condition: Condition, order: str | None) -> CellTest:
    """Return the condition as a test of one cell.

    Dates that could be read in two orders serve if both keep the same rows.
    """
    levels, wanted = table.columns[column].levels, condition.wanted
    if isinstance(wanted, str):
        if wanted in levels:  # a label may itself hold a comma or two points
            wanted = (wanted,)
        elif ".." not in wanted:
            wanted = tuple(each.strip() for each in wanted.split(","))
    found = [
        _between(table, column, wanted, scale) if isinstance(wanted, str) else _among(wanted, scale)
        for scale in _scales(table, column, order)
    ]
    if len({tuple(map(test, levels)) for test in found}) > 1:
        cause = "the day and the month of these dates could be swapped; give --dates dmy or --dates mdy"
        raise table.error(cause, column, flags=["--dates", dates.likelier_order(table.columns[column].filled)])
    if isinstance(wanted, tuple):
        for each in wanted:  # a typing mistake must not pass for an empty site
            if not any(any(map(_among((each,), scale), levels)) for scale in _scales(table, column, order)):
                raise _no_row_error(table, column, Condition(condition.column, each))
    return found[0]


def _scales(table: Table, column: int, order: str | None) -> Iterator[Scale]:
    """Yield each way to put the cells on a scale: as numbers, or as dates in each order that reads the most of them."""
    found = table.columns[column]
    if not times.holds_dates(found):
        yield cells.plain_number
        return
    orders = [order] if order else dates.ORDERS
    readable = {each: len(dates.readings(found.filled, each)[0]) for each in orders}
    for each in orders:
        if readable[each] == max(readable.values()):
            yield partial(dates.day_number, order=each)


def _among(wanted: Sequence[str], scale: Scale) -> CellTest:
    """Return a test of whether a cell is one of those wanted, as text in any case or by its place on the scale."""
    texts = {each.casefold() for each in wanted}
    places = {place for place in map(scale, wanted) if place is not None and abs(place) < _EXACT}
    return lambda cell: cell.casefold() in texts or scale(cell) in places


def _between(table: Table, column: int, span: str, scale: Scale) -> CellTest:
    """Return a test of whether a cell lies within FROM..TO, ends included. Either end may be left off."""
    start, _, end = (part.strip() for part in span.partition(".."))
    lower, upper = scale(start) if start else -math.inf, scale(end) if end else math.inf
    if lower is None or upper is None:
        form = "numbers" if scale is cells.plain_number else "dates, as in 2024-05-01..2024-05-31"
        raise table.error(f"the ends of {span} must be {form}; to keep labels, list them as A,B", column)
    if unread := [level for level in table.columns[column].filled if scale(level) is None]:
        table.reading.warn(
            f"Rows whose {table.label(column)} is {names.shown(unread, 4)} were left out, as that cannot be compared "
            f"with {span}. Mend those cells if the rows belong."
        )
    return lambda cell: (place := scale(cell)) is not None and lower <= place <= upper
