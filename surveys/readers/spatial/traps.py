"""What a table says of each trap: its name, its place, when it was on, and its covariates."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from recapture.surveys.formulas.variables import Frame
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import covariates, effort, proposals
from recapture.surveys.readers.roles.vocabulary import TRAPS
from recapture.surveys.readers.spatial import places, trap_files
from recapture.surveys.readers.spatial.places import Origin
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names, series
from recapture.surveys.spatial.captures import check_size

ROLES = {
    "trap": (*TRAPS[1:], "location", "deployment", "site", "id", "name"),
    **places.ROLES,
    "effort": ("usage", "days", "nights", "days_active", "active_days", "camera_days", "trap_days", "trap_nights"),
    "start": ("start_date", "setup_date", "setup", "date_set", "set", "deployed", "from", "first_day", "date_start"),
    "end": ("end_date", "retrieval_date", "retrieval", "retrieved", "removed", "to", "last_day", "stop", "date_end"),
    "session": ("primary", "year", "season"),
}
_STEMS_OF_USAGE = ("", "usage", "effort", "occasion", "occ", "o", "night", "day", "week", "v", "x", "u", "e", "check")
_DAY_OF_SERIAL_0 = date(1899, 12, 30).toordinal()


class TrapRows(NamedTuple):
    """The rows of a table of traps. A trap has several if it was set several times, or in several sessions.

    Its effort is known from `usage`, shape (rows, occasions), from a `total`, shape (rows,), or from `spells`; or not
    at all. `spells`, shape (rows, 1 + outages, 2), has the first and last days on which it ran, and of each outage.
    """

    table: Table
    places: np.ndarray
    usage: np.ndarray | None
    total: np.ndarray | None
    spells: np.ndarray | None
    covariates: Frame

    @property
    def names(self) -> list[str]:
        return list(self.table[self.table.all_at("trap")[0]])

    @property
    def sessions(self) -> list[str] | None:
        return next((list(self.table[i]) for i in self.table.all_at("session")), None)

    def select(self, rows: np.ndarray) -> "TrapRows":
        usage, total, spells = (None if each is None else each[rows] for each in (self.usage, self.total, self.spells))
        of_rows = {name: each[rows] for name, each in self.covariates.items()}
        return TrapRows(self.table.select(rows), self.places[rows], usage, total, spells, of_rows)


def sources_of(given: object) -> list[object]:
    """Return each of the files or tables of traps that the user gave. Names of files may be joined by commas."""
    if isinstance(given, str) and not os.path.exists(given):
        return [each.strip() for each in given.split(",")]
    return list(given) if isinstance(given, list | tuple) else [given]


def opened(source: object, options: Options) -> Table:
    """Return a table of traps. Of the user's options for the detections, only those that can apply to it are kept."""
    own = Options(encoding=options.encoding, dates=options.dates, columns=options.columns)
    table = trap_files.opened(source, ROLES, own)
    return replace(table, options=replace(own, columns=named_in(table, ROLES)))


def named_in(table: Table, roles: names.Roles) -> dict[str, str]:
    """Return those of the user's columns for these roles that the table has."""
    headings = set(map(names.simplified, table.header))
    given = table.options.columns.items()
    return {role: name for role, name in given if role in roles and names.simplified(name) in headings}


def take_places(table: Table) -> bool:
    """Give their roles to the columns x and y if the table has both, and say whether it does."""
    for role in places.ROLES:
        proposals.reserve(table, role)
    found = {role: proposals.proposed(table, [role, *others]) for role, others in places.ROLES.items()}
    if all(own or table.at(role) is not None for role, own in found.items()):
        for role, own in found.items():
            proposals.take(table, role, own)
    return len(table.all_at("x", "y")) == 2


def of_table(table: Table, origin: Origin | None, wanted: Sequence[str]) -> tuple[TrapRows, Origin | None]:
    """Return the rows, and the origin of any degrees. `origin` is an earlier table's; `wanted` are in formulas."""
    proposals.reserve(table, *ROLES)
    if not take_places(table):
        ways = "name them with --column x=NAME --column y=NAME"
        raise table.error(f"the traps need columns x and y, in metres, or longitude and latitude; {ways}")
    first_text = [i for i in table.free()[:1] if table[i].is_unique and i == 0]
    if (
        proposals.take(table, "trap", [*proposals.proposed(table, ["trap", *ROLES["trap"]], TRAPS), *first_text])
        is None
    ):
        raise table.error("no column names the traps; give it with --column trap=NAME")
    table.refuse_blanks(table.all_at("trap")[0])
    check_size(1, 1, len(table[table.all_at("trap")[0]].levels))
    proposals.take(table, "session", proposals.proposed(table, ["session", *ROLES["session"]]))
    origin = origin or places.origin_of(table)
    spells, (usage, total) = _spells(table), _effort(table, wanted)
    for column in (i for i in table.free() if table[i].holds_dates):
        ways = "If it says when a trap ran, name it with --column start=NAME and --column end=NAME"
        table.warn(f"In {table.name}, the dates of {table.label(column)} were not used. {ways}.")
    needed = [i for i in table.free() if names.spelt_as([table.label(i)], wanted)]
    own = covariates.of_columns(table, table.free(), needed)
    return TrapRows(table, places.in_metres(table, origin), usage, total, spells, own), origin


def day_numbers(table: Table, column: int) -> np.ndarray:
    """Return each row's day, or NaN. A date gives its ordinal, so that the days of two tables agree."""
    is_filled, found = ~table[column].where(cells.is_blank), np.full(len(table), np.nan)
    filled = table.select(is_filled)
    if not is_filled.any():
        return found
    found[is_filled] = filled.days(column)  # which refuses what is no date, or has two readings
    if dates.are_dates(levels := filled[column].levels):
        return found + min(dates.day_numbers(table.label(column), levels, table.options.dates))
    return np.floor(found) + _DAY_OF_SERIAL_0 * cells.are_serial_dates(found[is_filled].tolist())


def _spells(table: Table) -> np.ndarray | None:
    """Return the days on which each trap was set and taken up, and then those of any outages, as camtrapR has them."""
    for role in ("start", "end"):
        proposals.take(table, role, proposals.proposed(table, [role, *ROLES[role]], [role]))
    if len(ends := table.all_at("start", "end")) < 2:
        if ends:
            raise table.error("a trap's dates need both a start and an end; name them with --column", ends[0])
        return None
    for column in ends:
        table.refuse_blanks(column)
    outages = {names.simplified(table.label(i)): i for i in table.free()}
    for stem in (found[1] for each in list(outages) if (found := re.fullmatch(r"(problem\d*)from", each))):
        ends += [outages[f"{stem}from"], outages[f"{stem}to"]] if f"{stem}to" in outages else []
    for column in ends[2:]:
        table.set_role(column, "outage", "by its name")
    days = np.column_stack([day_numbers(table, column) for column in ends]).reshape(len(table), -1, 2)
    for column, (first, last) in zip(ends[1::2], days.transpose(1, 2, 0)):
        table.refuse((last < first) | (np.isnan(first) != np.isnan(last)), "this must not be before its start", column)
    return days


def _effort(table: Table, wanted: Sequence[str]) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return each trap's effort on each occasion, or else in all. Either or both may be None."""
    runs = [each for each in series.find(table.header_of(table.free())) if each.stem in _STEMS_OF_USAGE]
    by_date = [i for i in table.free() if dates.is_date(table.label(i))]
    columns = by_date or next((run.positions for run in runs if table[run.positions[0]].holds_numbers), [])
    if columns and table.at("effort") is None and not names.spelt_as(table.labels(columns), wanted):
        for each in columns:
            table.set_role(each, "usage", "it is one of a run")
        return np.column_stack([_amounts(table, column) for column in columns]), None
    loose = [i for i in table.free() if effort.is_effort(table.label(i)) and table[i].holds_numbers]
    column = proposals.take(table, "effort", [*proposals.proposed(table, ["effort", *ROLES["effort"]]), *loose])
    if column is None:
        return None, None
    texts = [each.strip("'") for each in table[column]]
    are_flags = all(re.fullmatch("[01]{2,}", each) for each in texts)
    if are_flags and (names.spelt_as([table.label(column)], ["usage"]) or any(each[0] == "0" for each in texts)):
        cause = "this string of 0 and 1 is shorter than others; a spreadsheet may have dropped its leading zeros"
        table.refuse(np.array(list(map(len, texts))) < max(map(len, texts)), cause, column)
        return np.array([list(map(float, each)) for each in texts]), None
    return None, _amounts(table, column)


def _amounts(table: Table, column: int) -> np.ndarray:
    found = np.array(table.numbers(column), dtype=float)
    table.refuse(~((found >= 0) & (found < 1e12)), "effort must be a number, with 0 where the trap was off", column)
    return found
