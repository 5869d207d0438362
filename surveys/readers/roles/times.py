"""Which columns say when each row was recorded: its date, its occasion and its session."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.roles import proposals, strata, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names

_NOT_OF_CAPTURE = {"birth", "born", "hatch", "entry", "entered", "created", "modified", "edited", "updated", "upload"}
_SESSIONS = ("primary", "primary_session", "primary_period", "primary_occasion", "session")
_VISITS = ("trip", "bout", "round", "month", "week", "survey", "visit")
_YEAR, _MONTH, _DAY = ("year", "yr", "yyyy", "yy"), ("month", "mo", "mon", "mth", "mnth"), ("day", "dy", "dd", "dom")
_LONGEST_MONTH, _HALF_A_YEAR = 31, 183  # days

# Dates


def with_parts_of_dates(table: Table) -> Table:
    """Return the table with a date made from its parts, or with the year or month of its date if the user names one."""
    if not table.header:
        return table
    options = table.options
    table = table if date_columns(table) else _with_date(table)
    named = [*options.groups, *(each.column for each in options.where), *texts(",".join(options.columns.values()))]
    asked = {"year", "month"} & set(map(names.simplified, named))
    if options.columns.get("session", "").casefold() == "month":
        asked.add("year")
    dated = [table.named(options.columns["day"])] if "day" in options.columns else date_columns(table)
    for part in sorted(asked, reverse=True):
        if dated and table[dated[0]].holds_dates and not names.spelt_as(table.header, [part]):
            is_occasion = part == "month" == options.columns.get("occasion", "").casefold()
            if is_occasion and "year" not in asked and len(_part_of_dates(table, dated[0], "year").filled) > 1:
                raise table.error("the same month is in several years; add --column session=year, or --groups year")
            table = table.with_column(part, _part_of_dates(table, dated[0], part))
    return table


def _part_of_dates(table: Table, column: int, part: str) -> Column:
    """Return the "year" or the "month" of each date, or a blank where there is none."""
    if part == "month":
        table.days(column)  # refuses a day and a month that could be swapped
    order = _order(table, table[column])
    return table[column].mapped(lambda cell: str(getattr(dates.full_date(cell, order), part, "")))


def _with_date(table: Table) -> Table:
    """Return the table with a date made from its columns of day, month and any year, if most of them make dates."""
    year, month, day = (proposals.proposed(table, [], nouns)[:1] for nouns in (_YEAR, _MONTH, _DAY))
    month = month or (proposals.proposed(table, ["mm", "m"])[:1] if year else [])
    named = table.options.columns.get("day")
    day = [table.named(named)] if named else day or (proposals.proposed(table, ["d"])[:1] if year else [])
    if not (month and day) or month == day:
        return table
    parts = table.labelled([*day, *month, *year], "|")
    written = parts.mapped(lambda level: _date_text(*level.split("|")))
    if not written.holds_dates:
        if len(table[month[0]].levels) > 1 and not (table[day[0]].numbers > _LONGEST_MONTH).any():
            table.warn(
                f"The months in the column {table.label(month[0])} could not be read, so the column "
                f"{table.label(day[0])} alone tells the days apart. If it is the day of the month, write the months as "
                "numbers."
            )
        return table
    for column in (*year, *month, *day):
        table.set_role(column, "year" if column in year else "date", "it is part of the date")
    table.note(f"The date is made from the columns {table.shown([*year, *month, *day])}.")
    heading = "whole date" if names.spelt_as(table.header, ["date"]) else "date"
    return table.with_column(heading, written).with_roles({"day": heading} if named else {})


def _date_text(*parts: str) -> str:
    """Return a day, a month and any year as an ISO date, or else with the month's name, so that none can be swapped."""
    day, month, year = (*(part if part.isdecimal() else str(cells.number(part) or part) for part in parts), "")[:3]
    if month.isdecimal() and 1 <= int(month) <= len(dates.MONTHS):
        month = dates.MONTHS[int(month) - 1][:3].title()
    text = f"{day} {month} {year}".strip()
    found = dates.full_date(text, "dmy")
    return found.isoformat() if found else text


def _order(table: Table, column: Column) -> str:
    return table.options.dates or dates.likelier_order(column.levels[:200])


def calendar(table: Table, column: Column) -> list[date]:
    """Return the column's different dates in order, leaving out any that have no year."""
    order = _order(table, column)
    return sorted({found for level in column.levels if (found := dates.full_date(level, order))})


def days_if_readable(table: Table, column: int, order: str | None = None) -> np.ndarray | None:
    """Return each row's day as a number, or None if any is blank, unreadable or ambiguous."""
    with suppress(InputError):
        days = table.days(column, order)
        return None if np.isnan(days).any() else days
    return None


def day_candidates(table: Table) -> list[int]:
    """Return the free columns whose headings could name the day of capture, with the exact names first."""
    exact = proposals.for_role(table, "day")
    worded = [(i, set(names.words(table.label(i)))) for i in table.free() if i not in exact]
    return exact + [
        i for i, words in worded if words & {"date", "datetime", "timestamp"} and not words & _NOT_OF_CAPTURE
    ]


def date_columns(table: Table) -> list[int]:
    return [i for i in day_candidates(table) if table[i].holds_dates]


def take_day(table: Table) -> int | None:
    """Give its role to the column with the day of each row, and return it or None.

    Dates come before numbers of days, unless they cannot be read. A date that is constant for each animal, as is that
    of its tagging, comes after other dates.
    """
    if table.at("day") is not None:
        return table.at("day")
    numbered = [i for i in day_candidates(table) if table[i].holds_numbers and not table[i].holds_dates]
    dated = [i for i in date_columns(table) if not numbered or days_if_readable(table, i) is not None]
    dated = [i for i in dated if not any(table[a].determines(table[i]) for a in table.all_at("animal"))] or dated
    column = proposals.take(table, "day", dated + numbered, "it holds dates" if dated else "it holds days")
    if column is not None and not names.spelt_as([table.label(column)], ["day", "date", "capture_date"]):
        for rival in [i for i in dated[1:] if not table[column].determines(table[i])][:1]:
            said = f"The dates were taken from the column {table.label(column)}, but {table.label(rival)} holds others."
            table.warn(f"{said} Name the date of capture with --column day=NAME.", table.flag("day", column))
    return column


# Occasions


def occasion_candidates(table: Table) -> list[int]:
    return proposals.for_role(table, "occasion", vocabulary.POSSIBLE_OCCASIONS)


def take_occasion_and_day(table: Table) -> None:
    """Give their roles to the columns that number and date the rows of a log. It must have a candidate for one.

    A column that has one value, or a new one on nearly every row, does not number occasions.
    """
    is_named, day = table.at("day") is not None, take_day(table)
    # Only the sure names can outrank a date.
    found = occasion_candidates(table) if day is None else proposals.for_role(table, "occasion")
    most = len(table) + 1 if day is None else max(len(table) / 2, 2 * len(table[day].levels))

    def confirms(i: int) -> bool:
        return 1 < len(table[i].levels) <= most and (day is None or table[day].is_unique or not table[i].is_unique)

    if (
        proposals.take(table, "occasion", [] if is_named else found, "its values recur", confirms) is None
        and day is None
    ):
        proposals.take(table, "occasion", found or day_candidates(table))
    for column in table.all_at("occasion"):
        if table[column].holds_dates:
            table.reading.at |= {"day": [column], "occasion": []}
        elif day is None and names.ends_in(table.label(column), _MONTH):
            _warn_of_unread_days(table, column)


def _warn_of_unread_days(table: Table, month: int) -> None:
    """Warn where months were read as the occasions, but a column beside them may be the day of the month."""
    for i in set(table.free()) & {month - 1, month + 1}:
        if table[i].is_whole and len(table[i].levels) > 1 and (table[i].numbers <= _LONGEST_MONTH).all():
            said, flags = f"Each {table.label(month)} was read as one occasion.", table.flag("day", i)
            own = table.flag("occasion", month)
            if "occasion" not in table.options.columns:
                table.warn(
                    f"{said} If {table.label(i)} is the day of the month, add {flags}; if not, add {own}.", flags
                )


# Sessions


def take_sessions(table: Table, is_robust: bool) -> None:
    """Give their roles to the columns of the sessions, the coarsest first, and of the occasions within them.

    Unless the model `is_robust` or the user names them, sessions are taken only where occasions plainly lie in them.
    """
    if given := table.options.columns.get("session"):
        columns = list(map(table.named, [given] if given in table.header else texts(given)))
        if given.casefold() == "month":  # the same month comes round again
            columns = [i for i in proposals.proposed(table, [], _YEAR)[:1] if date_columns(table)] + columns
        occasion, why = _occasion_within(table, columns), proposals.BY_USER
    else:
        (columns, occasion), why = _proposed_sessions(table), "by its name, and it has several values"
        is_settled = table.options.pool or table.at("day", "occasion") is not None
        if not is_robust and (is_settled or not _are_nested(table, columns, occasion)):
            return
    for column in columns:
        table.set_role(column, "session", why)
    if columns and occasion is not None and table.at("occasion") is None:
        table.set_role(occasion, "occasion", "it numbers the occasions of a session")


def _proposed_sessions(table: Table) -> tuple[list[int], int | None]:
    """Return the columns of the sessions that the headings suggest, and that of the occasion within them.

    A season or a trip is taken with its year if its labels recur. Something finer must be left to give the occasions.
    """
    named = [*proposals.proposed(table, _SESSIONS), *strata.of_kinds(table, "period")]
    named += proposals.proposed(table, [], _VISITS)
    varying = [i for i in dict.fromkeys(named) if len(table[i].levels) > 1 and not _is_secondary(table, i)]
    years = [i for i in varying if names.ends_in(table.label(i), _YEAR)]
    columns = [*years[:1], *[i for i in varying if i not in years][:1]]
    occasion = _occasion_within(table, columns)
    if occasion is None and table.at("day") is None and not set(day_candidates(table)) - set(columns):
        return (columns[:-1], columns[-1]) if len(columns) > 1 else ([], None)
    return (columns[1:] if len(columns) > 1 and not _needs_year(table, columns, occasion) else columns), occasion


def _is_secondary(table: Table, column: int) -> bool:
    return "secondary" in names.words(table.label(column))


def _occasion_within(table: Table, sessions: Sequence[int]) -> int | None:
    """Return the column that numbers the occasions within these sessions, or None.

    Beside dates, only a sure name counts. A column of days counts if its numbers start again in each session.
    """
    if table.at("occasion", "day") is not None:
        return table.at("occasion")
    days = [i for i in day_candidates(table) if i not in sessions]
    found = [i for i in table.free() if _is_secondary(table, i)]
    found += proposals.for_role(table, "occasion", () if days else vocabulary.POSSIBLE_OCCASIONS)
    found += [i for i in days if not table[i].holds_dates and not table[i].determines(table.joined(sessions))]
    is_finer = (i for i in found if strata.kind_of(table, i) != "period" or _is_secondary(table, i))
    return next((i for i in is_finer if i not in sessions), None)


def _needs_year(table: Table, columns: Sequence[int], occasion: int | None) -> bool:
    """Return whether the year is needed beside the finer column to tell the sessions apart or put them in order.

    It is not if their labels are unique. A session whose label is under two years then runs over the new year.
    """
    year, finer = columns
    if (days := next((days_if_readable(table, i) for i in date_columns(table)), None)) is not None:
        return any(np.ptp(days[rows]) > _HALF_A_YEAR for rows in table[finer].rows_by_level())
    is_unique = table.joined([finer] if occasion is None else [finer, occasion]).determines(table[year])
    return not (is_unique and names.spelt_as([table.label(finer)], _SESSIONS))


def _are_nested(table: Table, sessions: Sequence[int], occasion: int | None) -> bool:
    """Return whether the occasions plainly lie within the sessions.

    Those that run on through the years may be the samples themselves, but not if they run through a column "session".
    """
    if not sessions or occasion is None:
        return False
    is_called_so = bool(names.spelt_as([table.label(sessions[-1])], _SESSIONS)) and not date_columns(table)
    starts_again = not table[occasion].determines(table.joined(sessions))
    return not table.joined(sessions).determines(table[occasion]) and (is_called_so or starts_again)
