"""Which layout a table of removal passes has, and which columns tell its surveys apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.inputs import column_inputs
from recapture.surveys.readers.layouts import capture_matrix, fish_rows
from recapture.surveys.readers.layouts.count_tables import refuse_missing
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import effort, groups, proposals, strata, times, vocabulary
from recapture.surveys.readers.roles.labels import check as check_labels
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_CATCH_STEM = re.compile(r"(|c|p|r|n|y|.*(pass|run|sweep|haul|catch|caught|removal|removed|count|fish).*)")
_MANY_ROWS = 20  # too many for true counts all to differ
_PASSES_MADE = re.compile(r".*(passcount|passes|runs|npass|sweeps)")


class PassLayout(NamedTuple):
    """The columns of each role in a table of removal passes.

    `across` are the columns of the passes, if they stand side by side. With neither `across` nor `catches`, each row is
    a fish. `lists_every_pass` is false where a pass that caught none of a species may have no row.
    """

    across: list[int]
    catches: int | None = None
    passes: int | None = None
    day: int | None = None
    passes_made: int | None = None
    efforts: Sequence[int] = ()
    lists_every_pass: bool = True


def find(table: Table, needs: Needs, catches: int | None, options: Options) -> PassLayout:
    """Return the layout of the passes, and give the columns their roles.

    `catches` is the column that has that name, or that the user gave it.
    """
    at = proposals.of_user(table, options, ["pass", "day"])
    efforts = effort.find(table, options)
    if "freq" in options.columns and not {"catches", "ch"} & set(options.columns):
        catches = table.named(options.columns["freq"])
    if across := _across(table, catches, options, has_pass="pass" in at):
        if both := sorted(set(across) & set(efforts)):
            raise table.error("this cannot be both a catch and an effort; name each with --column", both[0])
        table.set_layout("a column for each pass")
        table.reading.note(f"Passes are the columns {names.shown(table.labels(across), 4)}.")
        for number, column in enumerate(across, 1):
            table.set_role(
                column, f"pass {number}", proposals.BY_USER if "catches" in options.columns else "it is one of a series"
            )
        return PassLayout(across, efforts=efforts)

    if not table.header and len(table.columns) == 1:
        catches = 0
    if catches is not None:
        is_users = {"catches", "freq"} & set(options.columns)
        table.set_role(catches, "catches", proposals.BY_USER if is_users else "by its name")
    made = [i for i in table.free() if _PASSES_MADE.fullmatch(names.simplified(table.label(i)))]
    passes_made = proposals.take(table, "passes made", made, lambda i: table.columns[i].is_whole, "it holds counts")
    passes = at["pass"] if "pass" in at else _pass_column(table)
    day = at["day"] if "day" in at else times.find_day(table)
    if passes is not None and times.holds_dates(table.columns[passes]):
        passes, day = None, passes
    if catches is None and passes is not None:
        counted = proposals.proposed(table, vocabulary.NUMBERS_CAUGHT, ("catch", "caught", "count", "abundance"))
        counted += fish_rows.batch_columns(table)
        catches = proposals.take(table, "catches", counted, lambda i: _counts_fish(table.columns[i]), "it holds counts")
    kinds = strata.of_kinds(table, "species", "trait")
    if catches is None and (passes is None or table.joined([*_keys(table), passes]).is_unique):
        refuse_missing(table, column_inputs(needs.inputs), found=())
    if catches is None:
        fish_rows.warn_of_unnamed_batches(table)
    table.set_layout("a row for each fish" if catches is None else "a row for each pass")
    return PassLayout(
        [], catches, passes, day, passes_made, efforts, lists_every_pass=catches is not None and not kinds
    )


def _keys(table: Table) -> list[int]:
    """Return the columns that could tell the surveys apart."""
    labelled = [i for i, role in table.reading.roles.items() if role.name in ("group", "day")]
    return labelled + strata.of_kinds(table, "place", "period", "species")


def _counts_fish(column: Column) -> bool:
    """Return whether the column could count fish. One that mostly rises by one numbers the fish instead."""
    if not column.is_whole:
        return False
    values = np.array([cells.plain_number(cell) for cell in column.levels], dtype=float)[column.codes]
    is_like_ids = column.is_unique and len(column) >= _MANY_ROWS
    return not is_like_ids and 2 * int(np.sum(np.diff(values) == 1)) < len(values)


def _pass_column(table: Table) -> int | None:
    candidates = proposals.proposed(table, vocabulary.PASSES, vocabulary.PASSES)
    candidates += proposals.proposed(table, vocabulary.ORDER_ROLES["pass"])
    return proposals.take(table, "pass", candidates, lambda i: table.columns[i].filled, "it is filled in")


def _across(table: Table, catches: int | None, options: Options, has_pass: bool) -> list[int]:
    """Return the columns of the passes if they stand side by side, and otherwise none.

    They are the user's FIRST:LAST, or else columns headed by dates, or a series of counts whose name suits.
    """
    given = options.columns.get("catches", "")
    if ":" in given and catches is None:
        return capture_matrix.span(table, given, options.dates).positions
    free = [i for i in table.free() if _could_be_catches(table.columns[i])]
    found = series.find(table.header_of(table.free()))
    found = [each for each in found if set(each.positions) & set(free) and each.stem not in vocabulary.TRAITS]
    if own := [each.positions for each in found if catches in each.positions]:
        flags = ["--column", f"catches={table.label(own[0][0])}:{table.label(own[0][-1])}"]
        cause = f"this is one of the passes {names.shown(table.labels(own[0]))}; {as_typed(flags)} takes them all"
        raise table.error(cause, catches, flags=flags)
    suited = [each for each in found if _CATCH_STEM.fullmatch(each.stem)]
    if (
        given
        or has_pass
        or (catches is not None and not any(_is_sum(table, catches, each.positions) for each in suited))
    ):
        return []
    if len(dated := capture_matrix.dated_columns(table, free)) > 1:
        return capture_matrix.by_date(table, dated, options.dates).positions
    if not suited and proposals.proposed(table, vocabulary.PASSES, vocabulary.PASSES):
        return []  # a series of measurements, beside the pass of each fish
    if not found:
        return []
    first, *others = suited or found
    if others:
        flags = ["--column", f"catches={table.label(others[0].positions[0])}:{table.label(others[0].positions[-1])}"]
        table.reading.warn(
            f"The catches were taken from {names.shown(table.labels(first.positions), 4)}, but other columns form a "
            f"series too. Say which you mean, as with {as_typed(flags)}.",
            *flags,
        )
    return first.positions


def _could_be_catches(column: Column) -> bool:
    """Return whether the column is empty or has a number. One is enough, so that a mistake among the rest is named."""
    return not column.filled or any(cells.is_number(cell) or cell.startswith("=") for cell in column.filled[:200])


def _is_sum(table: Table, total: int, parts: Sequence[int]) -> bool:
    sums = [sum(cells.plain_number(table.columns[i][row]) or 0 for i in parts) for row in range(len(table))]
    return sums == list(map(cells.plain_number, table.columns[total]))


def label_columns(table: Table, layout: PassLayout, named: Sequence[int], options: Options) -> list[int]:
    """Return the columns that divide the file into surveys, starting from those that the user `named`.

    Passes cannot run on from one site, year or visit to another, so those make groups by themselves. Species may be
    wanted apart or together, so the user must say.
    """
    group_columns = list(named) or groups.by_site_and_year(table, options)
    for column in group_columns:
        check_labels(table, column)
    kinds = strata.of_kinds(table, "species")
    by_row = [] if layout.passes is None else [layout.passes]
    is_keyed = bool(layout.across or by_row)  # otherwise the rows are the passes, whatever they hold

    def has_repeated_passes() -> bool:
        is_fish = not layout.across and layout.catches is None
        return is_keyed and (is_fish or not table.joined([*group_columns, *by_row, *kinds]).is_unique)

    visits = [layout.day] if layout.day is not None else times.day_candidates(table)[:1]
    restarting = [] if layout.passes is None else fish_rows.restarting(table, group_columns, layout.passes)[0]
    for column in [*strata.of_kinds(table, "place", "period"), *visits, *restarting]:
        within = table.joined([*group_columns, *by_row] if column in (*visits, *restarting) else group_columns)
        if has_repeated_passes() and strata.varies_within(within, table.columns[column]):
            if options.groups and not options.pool:
                text, flags = strata.advice(table, [column], group_columns, can_pool=False)
                raise table.error(f"a group holds several surveys. {text}", flags=flags)
            table.set_role(column, "group", "its passes start again with each value")
            group_columns = sorted([*group_columns, column])
    if (mixed := strata.merged(table, kinds, group_columns, options)) and is_keyed:
        text, flags = strata.advice(table, mixed, group_columns, can_pool=True)
        raise table.error(f"it holds several kinds of animal. {text}; list several in --where to add them", flags=flags)
    if (
        not (options.pool or _are_batches(table, layout))
        and has_repeated_passes()
        and (layout.across or layout.catches is not None)
    ):
        _refuse_repeats(table, [*group_columns, *by_row, *kinds], group_columns)
    others = strata.of_kinds(table, "place", "period", "species")
    if layout.passes is not None:
        fish_rows.warn_of_recaptures(table, group_columns, layout.passes)
        others += fish_rows.restarting(table, group_columns, layout.passes)[1]
    repeated_days = [i for i in visits if not is_keyed and not table.joined([*group_columns, i]).is_unique]
    strata.warn_of_merged(
        table, strata.merged(table, [*others, *repeated_days], group_columns, options), group_columns, can_pool=False
    )
    return group_columns


def _are_batches(table: Table, layout: PassLayout) -> bool:
    """Return whether the rows differ in length, sex or the like, so that those of one pass are parts of its catch."""
    traits = [i for i in table.free() if set(names.words(table.label(i))) & set(vocabulary.TRAITS)]
    return not layout.across and any(len(table.columns[i].levels) > 1 for i in traits)


def _refuse_repeats(table: Table, keys: Sequence[int], group_columns: Sequence[int]) -> None:
    """Refuse a row that repeats the `keys` of an earlier one, naming any column that would tell them apart."""
    key = table.joined(keys)
    row = int(np.flatnonzero(key.codes == (key.tally() > 1).argmax())[1])
    cause = "this row repeats the passes of an earlier one"
    for column in table.free():
        if not times.holds_numbers(table.columns[column]) and table.joined([*keys, column]).is_unique:
            text, flags = strata.advice(table, [column], group_columns, can_pool=False)
            raise table.error(f"{cause}. {text}", row=row, flags=flags)
    raise table.error(
        f"{cause}; name the column that tells the surveys apart with --groups, or add them with --pool", row=row
    )
