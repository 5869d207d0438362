"""The order of time: the occasion of each row, from its date if it has one, else its number, else as it stands."""

from collections.abc import Mapping

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import Flags, TooLittleError
from recapture.surveys.readers.records import Occasions, Records, Request, Rows
from recapture.surveys.readers.roles import strata, times
from recapture.surveys.readers.roles.vocabulary import OCCASIONS_MADE
from recapture.surveys.readers.steps import clock, sessions
from recapture.surveys.readers.steps.grouping import Group, choosing
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_YEARS_FROM = 1800  # occasions numbered above this are years
_NOT_BY_CHANCE = 7  # captures expected on occasions that had none
_COULD_BE_MISSED = 3  # captures expected on a last occasion, below which it may have been worked and had none


def shared(rows: Rows, groups: Mapping[str | None, Group], records: Records, request: Request) -> Occasions | None:
    """Return the numbered occasions of the whole file, if it has any. So a sparse group loses none."""
    table, column = rows.table, rows.table.at("occasion")
    if records.row_is == "removal" and column is not None:
        numbers = clock.numbers(table, column)
        _refuse_unlike_pool(table, column, numbers)
        return Occasions(numbers, int(numbers.max()))
    if records.row_is != "capture":
        return None
    if table.all_at("session"):
        every = table.joined(table.all_at("session"))
        if short := [
            str(name) for name, own in groups.items() if len(every.select(own.rows).levels) < len(every.levels)
        ]:
            table.note(f"Some sessions have no rows for {names.shown(short)}. In N[t], t counts a group's own.")
        return None
    found = None if column is None else _by_number(rows, column, request.stated)
    is_given = request.keeps_every_site and set(map(names.simplified, table.header)) & set(OCCASIONS_MADE)
    if len(groups) > 1 and request.stated is None and not is_given:
        _warn_of_unequal_occasions(table, groups, found, request)
    return found


def occasions(rows: Rows, numbered: Occasions | None, records: Records, request: Request) -> Occasions:
    """Return the occasions of one survey. `numbered` is its part of what `shared` gave."""
    table, day = rows.table, rows.table.at("day")
    if records.row_is == "occasion":
        return _of_each_row(rows)
    if records.row_is == "detection":
        return Occasions(np.zeros(len(table), dtype=int), 1)
    if records.row_is == "sighting" or table.all_at("session"):
        found = sessions.occasions(table, request, only_listed=records.row_is == "sighting")
    elif numbered and records.row_is == "removal":
        found = _of_passes(rows, numbered, request.stated)
    elif records.row_is != "capture":
        return Occasions(np.zeros(len(table), dtype=int), 1)
    elif numbered:
        needs_gaps = request.needs.has_survival and request.given.get("days") is None
        found = numbered if day is None else _with_dates(table, numbered, day, needs_gaps)
    else:
        found = _by_day(table, table.all_at("day")[0], request)
    if rows.unsure and request.stated is None and records.row_is != "sighting" and table.at("passes made") is None:
        _warn_of_unsure_filter(rows, found, is_removal=records.row_is == "removal")
    return found


def _of_each_row(rows: Rows) -> Occasions:
    """Return each row that is kept as an occasion, in the order of any column that dates or numbers them.

    Rows that share a day or a number stay as they stand, and are refused unless the column only rises or only falls.
    """
    table, column = rows.own, rows.table.at("order")
    when = None if column is None else clock.in_time(table, column)
    place = np.arange(len(table))
    if when is not None and column is not None and (goes_back := np.diff(when, prepend=when[0]) < 0).any():
        if len(np.unique(when)) < len(when) and (np.diff(when) > 0).any():
            fix = "for separate surveys, name the column that tells them apart with --groups"
            table.refuse(goes_back, f"the rows must be in order; {fix}", column)
        table.note(f"The rows were put in the order of {table.label(column)}.")
        place = np.argsort(np.argsort(when, kind="stable"))
    of_row = np.full(len(rows.table), len(table))
    of_row[rows.kept] = place
    return Occasions(of_row, len(table))


# Logs of captures


def _by_number(rows: Rows, column: int, stated: int | None) -> Occasions:
    """Return the occasions from a column of their numbers, in which one that is skipped had no capture.

    secr writes a death on capture as a negative number.
    """
    table, name, is_filtered = rows.table, rows.table.label(column), column in rows.tests
    numbers = np.abs(clock.numbers(table, column))
    used = np.unique(numbers)
    catch, lowest, highest = len(table) / len(used), int(used[0]), int(used[-1])
    first = lowest if lowest == 0 or lowest > _YEARS_FROM else 1
    is_late = (lowest - first) * catch > _NOT_BY_CHANCE and (bool(rows.tests) or highest > 2 * len(used))
    if is_late and stated is None and not is_filtered:
        table.note(f"The occasions were taken to start at {lowest}, the first in the column {name}.")
        first = lowest
    index = numbers - first
    if is_filtered:
        listed = range(first, min(highest + 1, first + 2 * checks.MAX_OCCASIONS))
        index = np.searchsorted(np.union1d(used, [n for n in listed if rows.allows(column, n)]), numbers)
    total, as_days = stated or int(index.max()) + 1, table.flag("day", column)
    table.refuse(index >= total, f"this occasion is beyond the {total} given", column)
    ways = f"If the others took place, add --occasions {total}; if not, add {as_days}"
    if stated is None and total > 2 * len(used):
        cause = f"only {len(used)} of the {total:,} occasions up to this one have a capture, the first being {lowest}"
        raise table.error(f"{cause}. {ways}", column, int(index.argmax()), as_days)
    if stated is None and (total - len(used)) * catch > _NOT_BY_CHANCE:
        table.warn(f"Only {len(used)} of the {total} occasions numbered in {name} have a capture. {ways}.", as_days)
    elif len(used) < total:
        table.note(f"{total - len(used)} of the {total} occasions had no capture.")
    return Occasions(index.astype(np.intc), total)


def _by_day(table: Table, column: int, request: Request) -> Occasions:
    """Return each different day as one occasion. If the user stated more, the rest come last and have no days."""
    values, stated = clock.days(table, column), request.stated
    days = np.unique(values)
    index = np.searchsorted(days, values).astype(np.intc)
    if stated is None or stated == len(days):
        advice = "" if request.needs.has_survival else " If others caught nothing, give --occasions."
        table.note(f"Each day in the file is one occasion.{advice}")
        return Occasions(index, len(days), [int(day) if day.is_integer() else day for day in days.tolist()])
    if stated < len(days):
        raise table.error(f"captures were made on {len(days)} days, but occasions is {stated}", column)
    if request.needs.has_survival:
        cause = "the occasions that caught nothing have no dates, so their place in time is not known"
        raise table.error(f"{cause}; leave out --occasions, since the dates give the gaps", column)
    table.note(f"{stated - len(days)} of the {stated} occasions had no capture.")
    return Occasions(index, stated)


def _with_dates(table: Table, numbered: Occasions, day: int, needs_gaps: bool) -> Occasions:
    """Return the numbered occasions in the order of their dates, with their days if those are uneven.

    A model that `needs_gaps` gets them from the mean of each occasion's dates, or a warning if those cannot give them.
    """
    [occasion], days = table.all_at("occasion"), clock.field_days_if_readable(table, day)
    when = days if days is not None else times.days_if_readable(table, day, "dmy")
    start, end = np.full(numbered.total, np.inf), np.full(numbered.total, -np.inf)
    if when is None:
        table.note(f"The column {table.label(day)} could not be read as dates, so plays no part.")
    else:
        np.minimum.at(start, numbered.of_row, when)
        np.maximum.at(end, numbered.of_row, when)
    in_time, heading = np.argsort(start, kind="stable"), names.simplified(table.label(occasion))
    overlaps = days is not None and bool((end[in_time][:-1] > start[in_time][1:]).any())
    may_span = heading in ("occasion", "occ") or (heading == "night" and (end - start).max() <= 1)
    if (
        (end > start).any()
        and (overlaps or not may_span)
        and not (table.options.pool or "occasion" in table.options.columns)
    ):
        each_date, own = table.flag("day", day), table.flag("occasion", occasion)
        said = f"Each {table.label(occasion)} was read as one occasion, though it spans several dates."
        table.warn(f"{said} Add {each_date} to make each date an occasion, or {own} if this is right.", each_date)
    if days is None or overlaps or np.isinf(start).any():
        if needs_gaps:
            table.warn(
                f"The column {table.label(day)} does not give each occasion a day of its own, so the gaps were taken "
                "as equal. If they were not, mend its dates, or give the day of each occasion with --days."
            )
        return numbered
    if (np.diff(in_time) < 0).any():
        table.note(f"The occasions were put in the order of {table.label(day)}, not of {table.label(occasion)}.")
    gaps = np.diff(start[in_time])
    has_days = needs_gaps or (len(set(gaps)) > 1 and gaps.all() and (end == start).all())
    spacing = (clock.mean_days(numbered.of_row, days)[in_time] - start.min()).tolist() if has_days else None
    return Occasions(np.argsort(in_time).astype(np.intc)[numbered.of_row], numbered.total, spacing)


def _warn_of_unequal_occasions(
    table: Table, groups: Mapping[str | None, Group], found: Occasions | None, request: Request
) -> None:
    """Warn where some groups seem to have had fewer occasions than others. `found` are any that are numbered."""
    if found:
        worked = {name: (np.ptp(own := found.of_row[each.rows]) + 1, len(own)) for name, each in groups.items()}
        total = found.total
        short = [name for name, (n, captures) in worked.items() if (total - n) * captures / n > _COULD_BE_MISSED]
        said = f"All groups were given {total} occasions, but these seem to have had fewer"
    elif any(strata.kind_of(table, column) for column in table.all_at("group")):
        return
    else:
        days = table[table.all_at("day")[0]]
        dates, total = {name: len(np.unique(days.codes[each.rows])) for name, each in groups.items()}, len(days.levels)
        short = [name for name, own in dates.items() if own < total and total in dates.values()]
        said = f"Each group's occasions are its own dates, so these have fewer than the {total} of the others"
    if short and request.keeps_every_site:
        ways = f"Add --occasions {total} if every group was worked on all of them; if not, give each one's number"
        table.warn(f"{said}: {names.shown(list(map(str, short)))}. {ways} in a column nights.")
    elif short:
        alone = choosing(table, table.all_at("group"), groups[short[0]].rows[0])
        ways = f"Add --occasions {total} if every group was worked on all of them; if not, fit each alone"
        table.warn(f"{said}: {names.shown(list(map(str, short)))}. {ways}, as with {alone}.", alone)


def _warn_of_unsure_filter(rows: Rows, found: Occasions, is_removal: bool) -> None:
    """Warn where the column of a condition might be a site or might be a trait, and that changes the occasions."""
    table, column, own = rows.table, rows.table.all_at("occasion", "day")[0], found.of_row[rows.kept]
    worked = found.of_row <= own.max() if is_removal else np.isin(found.of_row, own)
    if not worked.all() and column not in rows.tests:
        flags = Flags("--where", f"{table.label(column)}={','.join(table[column].select(worked).levels)}")
        table.warn(
            f"The rows kept by {table.shown(rows.unsure)} have no capture on some occasions, which were counted as "
            f"worked. If they were, add --occasions {found.of_row.max() + 1}; if not, add {flags}.",
            flags,
        )


# Removal passes


def lists_every_pass(table: Table) -> bool:
    """Return whether each pass must have a row. In a log of fish or of species, one that caught none may have none."""
    return table.at("catches") is not None and not strata.of_kinds(table, *strata.OF_ANIMAL)


def _of_passes(rows: Rows, numbered: Occasions, stated: int | None) -> Occasions:
    """Return the passes of one survey. A column, or the user, may say that more were made than caught anything."""
    table, numbers, [column] = rows.table, numbered.of_row, rows.table.all_at("occasion")
    table.refuse((numbers < 1) | (numbers > checks.MAX_OCCASIONS), "passes must count up from 1", column)
    first = next(n for n in range(1, numbers.min() + 1) if n == numbers.min() or rows.allows(column, n))
    skipped = sorted(set(range(first, numbers.max())) - set(np.unique(numbers).tolist()))
    if skipped and (lists_every_pass(table) or not all(rows.allows(column, n) for n in skipped)):
        cause = f"the passes must count up from 1 with none left out, and there is no pass {skipped[0]}"
        raise table.error(cause, column, kind=TooLittleError)
    if skipped:
        table.note("A pass that has no row, though a later one has, was taken to have caught nothing.")
    made = [np.nanmax(table.counts(i, blanks=True), initial=0) for i in table.all_at("passes made")]
    said = 0 if lists_every_pass(table) else first + stated - 1 if stated else max(made, default=0)
    later = range(numbers.max(), int(min(said, checks.MAX_OCCASIONS)) + 1)
    total = int(max([numbers.max(), *(n for n in later if stated or rows.allows(column, n))])) - first + 1
    found = Occasions(_passes_by_date(table, numbers) - first, total)
    if table.at("catches") is None and not (stated or made or column in rows.tests):
        _warn_of_last_pass(table, np.bincount(found.of_row[rows.kept], minlength=total), numbered.total)
    return found


def _passes_by_date(table: Table, numbers: np.ndarray) -> np.ndarray:
    """Return each row's pass, renumbered in order of date. If the two disagree one is a mistake, so it warns."""
    day = None if table.options.pool else table.at("day")
    if day is None or (days := times.days_if_readable(table, day)) is None:
        return numbers
    listed, first_rows = np.unique(numbers, return_index=True)
    if (np.diff(in_time := np.argsort(days[first_rows], kind="stable")) < 0).any():
        table.warn(f"The passes are not numbered in the order of {table.label(day)}, which was followed. Mend either.")
    return listed[np.argsort(in_time)][np.searchsorted(listed, numbers)]


def _warn_of_last_pass(table: Table, catches: np.ndarray, most: int) -> None:
    """Warn where a log of fish may lack a last pass that caught none. Another survey in the file had the `most`."""
    table.note("A last pass that caught nothing has no row. If there was one, give --occasions.")
    if 1 < len(catches) < most and catches[-1] ** 2 < _COULD_BE_MISSED * catches[-2]:
        table.warn(
            f"Some surveys have fewer than {most} passes, and so few fish that one more may have caught none. If all "
            f"had {most}, add --occasions {most}; if not, add a column passes that says how many each had.",
            ("--occasions", str(most)),
        )


def _refuse_unlike_pool(table: Table, column: int, numbers: np.ndarray) -> None:
    """Refuse to pool surveys that had different numbers of passes."""
    surveys = table.joined(table.all_at("group")).rows_by_level() if table.options.pool else []
    if len(last := {numbers[rows].max() for rows in surveys}) > 1:
        flags = Flags("--where", f"{table.label(column)}=1..{min(last)}")
        cause = f"these surveys had different numbers of passes, so cannot be pooled; {flags} keeps those of all"
        raise table.error(cause, column, flags=flags)
