"""Bailey's trellis: recaptures classified by the occasion of their earliest mark."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories


@dataclass(frozen=True)
class TrellisTable:
    """The catch and the new marks of each occasion, and the recaptures by the occasion of their earliest mark.

    `recaptures[j][i]` animals caught on occasion j were first marked on occasion i. The table is square.
    """

    day: tuple[float, ...]
    caught: tuple[int, ...]
    newly_marked: tuple[int, ...]
    recaptures: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, day: object, caught: object, newly_marked: object, recaptures: object) -> Self:
        days = _days("day", day)
        for row in range(1, len(days)):
            if days[row] <= days[row - 1]:
                raise InputError(f"day is {days[row]:g}, not after {days[row - 1]:g}; days must increase", "day", row)
        marks, catches = checks.listed("newly_marked", newly_marked), checks.listed("caught", caught)
        if checks.is_blank(marks[-1]):  # no later sample could find them
            marks[-1] = 0
        if checks.is_blank(catches[0]):  # all of the first catch is unmarked
            catches[0] = marks[0]
        s, n = checks.counts("newly_marked", marks), checks.counts("caught", catches)
        rows = checks.listed("recaptures", recaptures)
        checks.same_length(day=days, caught=n, newly_marked=s, recaptures=rows)
        if len(days) < 3:
            raise InputError(f"there are {len(days)} occasions; birth and death rates need 3 (for 2, use petersen)")
        table = tuple(_recaptures_on(j, row, s) for j, row in enumerate(rows))
        for j, total in enumerate(map(sum, table)):
            if total > n[j]:
                raise InputError(f"caught is {n[j]}, fewer than the {total} recaptures that day", "caught", j)
        return cls(days, n, s, table)

    @classmethod
    def from_histories(cls, histories: Histories, days: object) -> Self:
        t = histories.occasions
        if days is None:
            days = histories.days or range(1, t + 1)
        given = len(checks.listed("days", days))
        if given != t:
            raise InputError(f"days has {given} values, but the histories have {t} occasions", "days")
        table = np.zeros((t, t), dtype=np.int64)
        for j in range(t):
            again = histories.captures[:, j] & (histories.first < j)
            np.add.at(table[j], histories.first[again], histories.counts[again])
        never_released = histories.by_occasion(histories.first, histories.lost & (histories.times == 1))
        return cls.of(days, histories.caught, histories.newly_caught - never_released, table.tolist())

    @classmethod
    def negative(cls, days_before: object, newly_marked: object, recaptured: object, caught: object) -> Self:
        """Build the table of Jackson's negative method, which has many releases and then one sample."""
        s, r = checks.counts("newly_marked", newly_marked), checks.counts("recaptured", recaptured)
        lags, n = _lags("days_before", days_before), checks.count("caught", caught)
        checks.same_length(days_before=lags, newly_marked=s, recaptured=r)
        for row in range(len(r)):
            checks.at_most("recaptured", r[row], "newly_marked", s[row], "there were not that many marks", row)
        checks.at_most("the sum of recaptured", sum(r), "caught", n, "recaptures are part of the catch")
        lags, s, r = zip(*sorted(zip(lags, s, r), reverse=True))
        # The releases come first, with nothing caught; the sample is the last occasion, on day 0.
        release_days = [-lag for lag in lags]
        zeros = (0,) * len(r)
        release_rows = [(*zeros, 0)] * len(r)
        return cls(
            day=(*release_days, 0.0), caught=(*zeros, n), newly_marked=(*s, 0), recaptures=(*release_rows, (*r, 0))
        )

    @classmethod
    def positive(cls, days_after: object, caught: object, recaptured: object, marked: object) -> Self:
        """Build the table of Jackson's positive method, which has one release and then many samples."""
        n, r = checks.counts("caught", caught), checks.counts("recaptured", recaptured)
        lags, a = _lags("days_after", days_after), checks.count("marked", marked)
        checks.same_length(days_after=lags, caught=n, recaptured=r)
        for row in range(len(r)):
            checks.at_most("recaptured", r[row], "caught", n[row], "recaptures are part of the catch", row)
            checks.at_most("recaptured", r[row], "marked", a, "there were not that many marks", row)
        lags, n, r = zip(*sorted(zip(lags, n, r)))
        # The release is the first occasion, on day 0, so only the first column has recaptures.
        zeros = (0,) * len(r)
        recaptures = tuple((found, *zeros) for found in (0, *r))
        return cls(day=(0.0, *lags), caught=(0, *n), newly_marked=(a, *zeros), recaptures=recaptures)


def _days(name: str, values: object) -> tuple[float, ...]:
    return tuple(checks.number(name, value, row) for row, value in enumerate(checks.listed(name, values)))


def _lags(name: str, values: object) -> tuple[float, ...]:
    """Return the checked days between release and sample. There must be two or more, all different and above 0."""
    lags = _days(name, values)
    for row, lag in enumerate(lags):
        if lag <= 0:
            raise InputError(f"{name} is {lag:g}; it must be above 0 (day 0 is not a row of this table)", name, row)
        if lag in lags[:row]:
            raise InputError(f"{name} is {lag:g} on two rows; add them together", name, row)
    if len(lags) < 2:
        raise InputError(f"{name} has one value; a rate needs at least two days (for one, use petersen)", name)
    return lags


def _recaptures_on(occasion: int, row: object, marks: tuple[int, ...]) -> tuple[int, ...]:
    """Return one occasion's row of the square table. A cell may be blank only where there were no marks to find."""
    if not isinstance(row, Iterable):
        raise InputError("recaptures needs a list for each occasion, such as [[], [40], [30, 45]]")
    cells = list(row)
    cells += [None] * (len(marks) - len(cells))
    for i, cell in enumerate(cells[occasion:], occasion):
        if not checks.is_blank(cell) and cell != 0:
            why = f"from_{i + 1} is {cell} on occasion {occasion + 1}, before those marks were at large"
            raise InputError(why, f"from_{i + 1}", occasion)
    found = [0] * len(marks)
    for i in range(occasion):
        if marks[i] or not checks.is_blank(cells[i]):
            found[i] = checks.count(f"from_{i + 1}", cells[i], occasion)
    for i, r in enumerate(found):
        checks.at_most(f"from_{i + 1}", r, "were marked on that occasion", marks[i], "check the column", occasion)
    return tuple(found)
