"""The occasions of one session: each trap's effort on them, and the occasion of each detection."""

from datetime import date
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.readers.spatial import traps
from recapture.surveys.readers.spatial.traps import TrapRows
from recapture.surveys.readers.steps import clock
from recapture.surveys.readers.steps.naming import iso_dates
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.spatial.captures import COUNT, check_size

_YEAR = 366  # days


class SessionTimes(NamedTuple):
    """The `effort` of each row of traps, shape (occasions, rows), and the `occasion` of each detection, from 0.

    If the occasions are one day after another, `first_day` is the ordinal of the first.
    """

    effort: np.ndarray
    occasion: np.ndarray
    first_day: int | None = None


def of_session(table: Table, own: TrapRows, detector: str, stated: int | None) -> SessionTimes:
    """Return the times of the detections in the `table`, at these traps. The user may have `stated` the occasions."""
    numbered, dated = table.at("occasion"), table.at("day")
    if own.spells is not None and dated is not None:
        return _by_calendar(table, own, dated)
    total = own.total if own.total is not None or own.spells is None else _days_on(own.spells).sum(axis=0)
    if numbered is None and dated is None:
        if detector != COUNT:
            ways = (
                "name it with --column occasion=NAME or --column day=NAME; or if none were kept, use --detector count"
            )
            raise table.error(f"{detector} detectors need the occasion or the date of each detection; {ways}")
        return _as_one(table, own, total)
    if own.usage is None and total is not None and detector == COUNT:
        table.note("The effort of each trap is a total, so all the occasions were taken as one.")
        return _as_one(table, own, total)
    if own.usage is not None and stated not in (None, own.usage.shape[1]):
        raise own.table.error(f"these traps have effort for {own.usage.shape[1]} occasions, but occasions is {stated}")
    occasion, occasions = _occasions(table, stated if own.usage is None else own.usage.shape[1], own.usage is not None)
    check_size(1, occasions, len(own.places))
    if own.usage is not None:
        return SessionTimes(own.usage.T, occasion)
    if total is not None and len(set(total[total > 0].tolist())) > 1:
        ways = "give a column for each occasion, or dates in both files; or use --detector count"
        raise own.table.error(f"the traps differ in effort, and a total does not say when each was on; {ways}")
    return SessionTimes(
        np.tile(np.ones(len(own.places)) if total is None else total / occasions, (occasions, 1)), occasion
    )


def dates_of(table: Table, times: SessionTimes) -> list[str]:
    """Return the date of each occasion, as 2024-05-31, or "" if neither the traps nor the detections tell it."""
    found, column = [""] * len(times.effort), table.at("day")
    if times.first_day:
        return [str(date.fromordinal(times.first_day + day)) for day in range(len(found))]
    if column is not None and len(found) > 1:
        as_dates = iso_dates(table[column].levels, table.options.dates)
        for occasion, row in zip(*np.unique(times.occasion, return_index=True)):
            found[occasion] = as_dates.get(table[column][row], "")
    return found


def _as_one(table: Table, own: TrapRows, total: np.ndarray | None) -> SessionTimes:
    if total is None:
        total = np.ones(len(own.places)) if own.usage is None else own.usage.sum(axis=1)
    return SessionTimes(total[None].astype(float), np.zeros(len(table), dtype=int))


def _occasions(table: Table, known: int | None, is_by_traps: bool) -> tuple[np.ndarray, int]:
    """Return each detection's occasion, and their number. That may be `known`, from the user or from the traps."""
    if not len(table):
        if known is None:
            raise table.error("a session with no detection needs its number of occasions; give --occasions")
        return np.zeros(0, dtype=int), known
    for column in table.all_at("occasion"):
        numbers = np.abs(clock.numbers(table, column)).astype(int)  # secr writes a death as a negative occasion
        most = known or checks.MAX_OCCASIONS
        fix = f"if these are days or years, add {table.flag('day', column)}"
        table.refuse((numbers < 1) | (numbers > most), f"the occasions must count from 1 to {most:,}; {fix}", column)
        if known is None and numbers.max() > 2 * len(np.unique(numbers)) and len(table) > 3 * len(np.unique(numbers)):
            said = f"Only {len(np.unique(numbers))} of the {numbers.max()} occasions have a detection."
            table.warn(f"{said} If the traps were on for all, add --occasions {numbers.max()}; {fix}.")
        return numbers - 1, known or int(numbers.max())
    [column] = table.all_at("day")
    days, occasion = np.unique(clock.days(table, column), return_inverse=True)
    _warn_if_long(table, days[-1] - days[0])
    if known is not None and (len(days) > known or (is_by_traps and len(days) < known)):
        ways = "number them in a column occasion, or give each trap a start and an end"
        raise table.error(f"there are {known} occasions, but detections on {len(days)} days; {ways}", column)
    if known is None:
        said = "Each day that has a detection is one occasion, with every trap on."
        table.note(f"{said} If there were others, give --occasions, or give each trap a start and an end.")
    return occasion, known or len(days)


def _days_on(spells: np.ndarray) -> np.ndarray:
    """Return 1 where a trap ran and otherwise 0, shape (days, rows), from the first day of any to the last."""
    first, last = spells[:, 0, 0].min(), spells[:, 0, 1].max()
    check_size(1, int(last - first) + 1, len(spells))
    day = np.arange(first, last + 1)[:, None, None]
    within = (spells[..., 0] <= day) & (day <= spells[..., 1])
    # A trap ran for part of the day on which it failed or was mended, so those days count.
    is_out = ((spells[:, 1:, 0] < day) & (day < spells[:, 1:, 1])).any(axis=-1)
    return (within[..., 0] & ~is_out).astype(float)


def _by_calendar(table: Table, own: TrapRows, column: int) -> SessionTimes:
    """Make an occasion of every day from the first on which any trap ran to the last."""
    assert own.spells is not None
    table.refuse_blanks(column)
    effort, first = _days_on(own.spells), int(own.spells[:, 0, 0].min())
    occasion = traps.day_numbers(table, column).astype(int) - first
    table.refuse((occasion < 0) | (occasion >= len(effort)), "no trap was on at this date; mend it or theirs", column)
    table.note("Each day is one occasion, and a trap was on from its start to its end, both included.")
    if own.total is not None and (np.abs(own.total - effort.sum(axis=0)) > 1).any():
        name = own.table.shown(own.table.all_at("effort"))
        ways = "Give an outage as two rows of the trap, or in columns Problem1_from and Problem1_to"
        table.warn(f"The traps' dates were used for effort, but {name} does not agree with them. {ways}.")
    _warn_if_long(table, float(np.ptp(occasion)) if len(occasion) else 0.0)
    return SessionTimes(effort, occasion, first)


def _warn_if_long(table: Table, days: float) -> None:
    if days > _YEAR:
        said = f"The detections of one session span {days:,.0f} days, but its population is taken as closed"
        table.warn(f"{said}, so density is too high. Add --column session=year, or choose dates with --where.")
