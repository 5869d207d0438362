"""The catch of each removal pass: from a column for each pass, a row for each pass, or a row for each fish."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import TooLittleError, as_typed
from recapture.surveys.readers.layouts import fish_rows, pass_effort, pass_layout
from recapture.surveys.readers.layouts.count_tables import in_order
from recapture.surveys.readers.layouts.pass_layout import PassLayout
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import groups, selection, times, totals
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_NOT_MADE = "Empty cells at the end of a survey were read as passes that were not made."
_COULD_BE_MISSED = 3  # fish expected in one more pass, below which it may have been made and caught none


def read_passes(
    table: Table, needs: Needs, at: dict[str, int], options: Options, stated: int | None, has_effort: bool
) -> Parts:
    """Return the parts of a table of removal passes.

    `stated` is the user's number of passes. If the model `has_effort` from the user, the file's is passed over.
    """
    if has_effort and "effort" in options.columns:
        raise table.error("effort is given both as an option and as a column; keep one")
    named = groups.label_columns(table, options)
    layout = pass_layout.find(table, needs, at.get("catches"), options)
    layout = layout._replace(efforts=()) if has_effort else layout
    chosen = selection.select(table, options, [column for column in (layout.passes, layout.day) if column is not None])
    if layout.passes is not None:
        chosen = fish_rows.without_empty_passes(chosen, has_counts=layout.catches is not None)
    fish_rows.warn_of_blank_labels(chosen)
    wanted = chosen.table.select(chosen.kept)
    totals.refuse_labelled(wanted)
    group_columns = pass_layout.label_columns(wanted, layout, named, options)
    table.note_unused()
    most = None if layout.passes is None else int(times.numbers(chosen.table, layout.passes).max())
    found = groups.split(chosen, group_columns, options.pool)
    if options.pool and layout.passes is not None:
        _refuse_unlike_pool(chosen.table, group_columns, layout.passes)
    return {label: partial(_part, each, layout, options, stated, most) for label, each in found.items()}


def _refuse_unlike_pool(table: Table, group_columns: Sequence[int], passes: int) -> None:
    """Refuse to pool surveys that had different numbers of passes."""
    sites = table.joined(group_columns)
    last = np.zeros(len(sites.levels))
    np.maximum.at(last, sites.codes, times.numbers(table, passes))
    if len(set(last)) > 1:
        flags = ["--where", f"{table.label(passes)}=1..{last.min():.0f}"]
        cause = (
            f"these surveys had different numbers of passes, so cannot be pooled; {as_typed(flags)} keeps those of all"
        )
        raise table.error(cause, passes, flags=flags)


def _part(chosen: Selection, layout: PassLayout, options: Options, stated: int | None, most: int | None) -> Part:
    table = chosen.table.select(chosen.kept)
    if layout.across:
        catches = _across(table, layout)
        efforts = pass_effort.side_by_side(table, layout, len(catches), options)
    elif layout.passes is None:
        assert layout.catches is not None
        totals.refuse_bare(table, [layout.catches])
        table = table if layout.day is None else in_order(table, layout.day, options.dates)
        catches = _passes_made(
            table, _counts(table, layout.catches), [(layout.catches, row) for row in range(len(table))]
        )
        efforts = pass_effort.by_row(table, layout.efforts, np.arange(len(table)), len(catches))
    else:
        catches, index = _by_pass(chosen, layout, layout.passes, options, stated, most)
        efforts = pass_effort.by_row(chosen.table, layout.efforts, index, len(catches))
    if stated is not None and stated != len(catches):
        raise table.error(f"occasions is {stated}, but {len(catches)} passes are recorded")
    return Part(table, {"catches": catches, **pass_effort.chosen(table, efforts, options)}, at={})


def _counts(table: Table, column: int) -> list[int | None]:
    with table.locating():
        values = enumerate(table.numbers(column, whole=True))
        return [None if value is None else checks.count(table.label(column), value, row) for row, value in values]


def _passes_made(table: Table, catches: Sequence[int | None], places: Sequence[tuple[int, int]]) -> list[int]:
    """Return the catches without the blanks at the end, which are passes that were not made.

    Any other blank is refused. `places` has the column and the row of each catch.
    """
    made = [catch for catch in catches if catch is not None]
    if None in catches[: len(made)]:
        column, row = places[list(catches).index(None)]
        cause = f"{table.label(column)} is empty, though a later pass is not; give a number (0 if there were none)"
        raise table.error(cause, column, row, kind=TooLittleError)
    if len(made) < len(catches):
        table.reading.note(_NOT_MADE)
    if not made:
        raise table.error("no pass is recorded", row=0, kind=TooLittleError)
    return made


def _across(table: Table, layout: PassLayout) -> list[int]:
    """Return the catch of each pass from a column for each. Rows that the user has put together are added."""
    by_row = zip(*(_counts(table, column) for column in layout.across))
    made = [_passes_made(table, each, [(column, row) for column in layout.across]) for row, each in enumerate(by_row)]
    if len(set(map(len, made))) > 1:
        raise table.error("these rows have different numbers of passes, so cannot be added", row=0)
    return np.sum(made, axis=0).tolist()


def _by_pass(
    chosen: Selection, layout: PassLayout, passes: int, options: Options, stated: int | None, most: int | None
) -> tuple[list[int], np.ndarray]:
    """Return the catches, and each row's place among them.

    A pass that only other rows show to have been made caught 0.
    """
    survey, table = chosen.table, chosen.table.select(chosen.kept)
    numbers = times.numbers(survey, passes) if len(survey.columns[passes].levels) > 1 else _lone_pass(survey, passes)
    if not 1 <= numbers.min() <= numbers.max() <= checks.MAX_OCCASIONS:
        row = int(numbers.argmin() if numbers.min() < 1 else numbers.argmax())
        raise survey.error("passes must count up from 1", passes, row)
    first = next(n for n in range(1, numbers.min() + 1) if n == numbers.min() or chosen.allows(passes, str(n)))
    last = _last_pass(chosen, layout, passes, int(numbers.max()), stated and first + stated - 1)
    index = _in_order_of_date(survey, layout, numbers, options) - first
    skipped = sorted(set(range(first, numbers.max())) - set(numbers.tolist()))
    if skipped and (layout.lists_every_pass or not all(chosen.allows(passes, str(n)) for n in skipped)):
        cause = f"the passes must count up from 1 with none left out, and there is no pass {skipped[0]}"
        raise survey.error(cause, passes, kind=TooLittleError)
    if skipped:
        table.reading.note("A pass that has no row, though a later one has, was taken to have caught nothing.")

    own = index[chosen.kept]
    counts = [1] * len(table) if layout.catches is None else _counts(table, layout.catches)
    catches: list[int | None] = [0] * (last - first + 1)
    places = [(passes, 0)] * len(catches)
    for row, (i, count) in enumerate(zip(own.tolist(), counts)):
        if count is None and layout.catches is not None:
            if not layout.lists_every_pass:
                raise table.error("this count is empty; give a number (0 if there were none)", layout.catches, row)
            places[i] = layout.catches, row
        so_far = catches[i]
        catches[i] = None if count is None or so_far is None else so_far + count
    made = _passes_made(table, catches, places)
    _warn_of_last_pass(chosen, layout, passes, made, own.max() + first, most if stated is None else None)
    return made, index


def _lone_pass(table: Table, passes: int) -> np.ndarray:
    """Return each row's pass where all have the same label. One label makes no series, but may still hold a number."""
    digits = [word for word in names.words(table.columns[passes][0]) if word.isdecimal()]
    return np.full(len(table), int(digits[0]) if digits else 1)


def _last_pass(chosen: Selection, layout: PassLayout, passes: int, highest: int, stated: int | None) -> int:
    """Return the number of the last pass. A column, or the user, may say that more were made than caught anything."""
    said = 0 if layout.passes_made is None else max(filter(None, _counts(chosen.table, layout.passes_made)), default=0)
    said = 0 if layout.lists_every_pass else min(stated or said, checks.MAX_OCCASIONS)
    return max([highest, *(n for n in range(highest, said + 1) if stated or chosen.allows(passes, str(n)))])


def _in_order_of_date(table: Table, layout: PassLayout, numbers: np.ndarray, options: Options) -> np.ndarray:
    """Return each row's pass, renumbered in order of date.

    If the dates contradict the numbers, one of them is a mistake. The dates are followed, with a warning.
    """
    days = None if layout.day is None else times.days_if_readable(table, layout.day, options.dates)
    if days is None or layout.day is None or options.pool:
        return numbers
    listed, first_rows = np.unique(numbers, return_index=True)
    in_time = np.argsort(days[first_rows], kind="stable")
    if (np.diff(in_time) > 0).all():
        return numbers
    table.reading.warn(
        f"The passes are not numbered in the order of {table.label(layout.day)}, which was followed. Mend either."
    )
    return listed[np.argsort(in_time)][np.searchsorted(listed, numbers)]


def _warn_of_last_pass(
    chosen: Selection, layout: PassLayout, passes: int, catches: Sequence[int], last_own: int, most: int | None
) -> None:
    """Warn where it is uncertain whether the last passes were made and caught nothing.

    `last_own` is the last pass that has a row of this group. `most` is the last pass anywhere in the file, or None if
    the user has said how many there were.
    """
    table = chosen.table
    if most is None or passes in chosen.tests or layout.passes_made is not None:
        return
    flags = ["--where", f"{table.label(passes)}=1..{last_own}"]
    if chosen.unsure and last_own < len(catches):
        table.reading.warn(
            f"The rows kept by {names.shown(table.labels(chosen.unsure))} end at pass {last_own}, and later ones were "
            f"given a catch of 0. If those were made, add --occasions {len(catches)}; if not, add {as_typed(flags)}.",
            *flags,
        )
    if layout.catches is None:
        table.reading.note("A last pass that caught nothing has no row. If there was one, give --occasions.")
        is_sparse = len(catches) > 1 and catches[-1] ** 2 < _COULD_BE_MISSED * catches[-2]
        if len(catches) < most and is_sparse:
            table.reading.warn(
                f"Some surveys have fewer than {most} passes, and so few fish that one more may have caught none. If "
                f"all had {most}, add --occasions {most}; if not, add a column passes that says how many each had.",
                "--occasions",
                str(most),
            )
