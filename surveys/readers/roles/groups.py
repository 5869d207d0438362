"""Which columns divide a file into groups, and which rows each group has."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import DOUBLE_COUNTED
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import labels, proposals, strata, totals
from recapture.surveys.readers.roles.selection import Selection, select
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names


class Part(NamedTuple):
    """One group's rows, the model's arguments that they give, and the column of each argument."""

    table: Table
    arguments: dict[str, object]
    at: dict[str, int]


# A function that reads each group's part, under None if there are no groups. So one can fail without the rest.
Parts = dict[str | None, Callable[[], Part]]


def label_columns(table: Table, options: Options) -> list[int]:
    """Return the columns that label the groups: those that the user named, or else a column called group."""
    if named := [table.named(name) for name in options.groups] or proposals.of_user(table, options, ["group"]).values():
        for column in named:
            table.set_role(column, "group", proposals.BY_USER)
        return list(named)
    found = proposals.take(table, "group", proposals.proposed(table, ["group"]), lambda _: True, "it holds labels")
    return [] if found is None else [found]


def by_site_and_year(table: Table, options: Options) -> list[int]:
    """Return the columns of site and year as groups, for counts that cannot run on from one to the next."""
    found = [
        *proposals.proposed(table, ["site", "stream", "reach", "plot"])[:1],
        *proposals.proposed(table, ["year"])[:1],
    ]
    chosen = [table.named(each.column) for each in options.where]
    found = sorted(i for i in found if i not in chosen or len(table.columns[i].levels) > 1)
    for column in found:
        table.set_role(column, "group", "by its name")
    return found


def rows_of(chosen: Selection, columns: Sequence[int], pool: bool) -> dict[str | None, tuple[np.ndarray, np.ndarray]]:
    """Return, for each group, an index of its survey's rows and a mask of those among them that are its own.

    Species at one site share that site's rows. The only key is None if there is one group, or if they are pooled.
    """
    table, kept = chosen.table, chosen.kept
    wanted = table.select(kept) if columns else table
    for column in columns:
        labels.check(wanted, column)
    present = wanted.joined(columns).levels
    if len(present) < 2 or pool:
        if len(present) > 1:
            table.reading.note(f"The groups {names.shown(present)} are pooled.")
        if pool or not columns:
            return {None: (np.ones(len(table), dtype=bool), kept)}
    _warn_of_repeated_surveys(wanted, columns)
    surveys = table.joined([i for i in columns if strata.kind_of(table, i) not in strata.OF_ANIMAL])
    rows_of_survey = list(strata.rows_by_label(surveys).values())
    label = table.joined(columns)
    own = strata.rows_by_label(label)
    found: dict[str | None, tuple[np.ndarray, np.ndarray]] = {}
    for name in present:
        rows = rows_of_survey[surveys.codes[own[name][0]]]
        found[name if len(present) > 1 else None] = rows, kept[rows] & (label.codes[rows] == label.codes[own[name][0]])
    has_animals = np.bincount(surveys.codes, kept) > 0
    if empty := [name for name, has in zip(surveys.levels, has_animals) if not has]:
        table.reading.note(f"No row was kept for {names.shown(empty)}.")
    return found


def _warn_of_repeated_surveys(table: Table, columns: Sequence[int]) -> None:
    """Warn where groups are the same population at different times, so that their total counts animals twice.

    Sites that were each surveyed once may be added, whatever their dates.
    """
    in_time = [i for i in columns if strata.is_time(table, i) and len(table.columns[i].levels) > 1]
    if in_time and not table.joined([i for i in columns if i not in in_time]).determines(table.joined(in_time)):
        table.reading.warn(
            f"The groups differ in {names.shown(table.labels(in_time))}, so their total counts the same animals more "
            "than once. Report each group's own N.",
            code=DOUBLE_COUNTED,
        )


def split(chosen: Selection, columns: Sequence[int], pool: bool) -> dict[str | None, Selection]:
    """Return each group's selection, which has the rows of its survey and keeps only its own."""
    found = rows_of(chosen, columns, pool)
    return {label: chosen.within(rows)._replace(kept=own) for label, (rows, own) in found.items()}


def tables_of(
    table: Table, options: Options, group_columns: Sequence[int], time_columns: Sequence[int] = ()
) -> dict[str | None, Table]:
    """Return the rows that are kept of each group, and refuse to merge two surveys.

    Every other column must already have its role.
    """
    chosen = select(table, options, time_columns)
    kept = chosen.table.select(chosen.kept)
    totals.refuse_labelled(kept)
    if merged := strata.merged(kept, strata.of_kinds(kept, "place", "period", "species"), group_columns, options):
        text, flags = strata.advice(kept, merged, group_columns, can_pool=False)
        raise table.error(f"it holds several surveys or populations. {text}", flags=flags)
    table.note_unused()
    return {label: each.table.select(each.kept) for label, each in split(chosen, group_columns, options.pool).items()}
