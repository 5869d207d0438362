"""Releases and their next recaptures, which are all that Jolly and Seber's model needs of the histories."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, TooLittleError
from recapture.surveys.histories import Histories

MAX_SAMPLES = 500
MAX_FREE_SAMPLES = 100  # if each has parameters and profiles of its own, since time then grows as their cube


@dataclass(frozen=True, eq=False)
class ReleaseTable:
    """The catch and the release of each sample, and the recaptures by the sample of their previous capture.

    `recaptures[j, i]` animals caught in sample j were last caught in sample i. That table has the shape (samples,
    samples), and every count derived from it the shape (samples,). Without `day`, the gaps are equal. They
    are measured in a `unit` of so many days.
    """

    day: tuple[float, ...] | None
    caught: np.ndarray
    released: np.ndarray
    recaptures: np.ndarray
    unit: float = 1.0

    @classmethod
    def of(cls, day: object, caught: object, released: object, recaptures: object) -> Self:
        n, put_back = checks.counts("caught", caught), checks.listed("released", released)
        if checks.is_blank(put_back[-1]):  # no later sample could find them
            put_back[-1] = n[-1]
        s, rows = checks.counts("released", put_back), checks.listed("recaptures", recaptures)
        checks.same_length(caught=n, released=s, recaptures=rows)
        check_samples(len(n), "occasions")
        table = np.array([_recaptures_on(j, row, len(n)) for j, row in enumerate(rows)])
        so_far = table.cumsum(axis=0)
        for j in range(len(n)):
            checks.at_most("released", s[j], "caught", n[j], "only animals that were caught can be released", j)
            if table[j].sum() > n[j]:
                raise InputError(f"caught is {n[j]}, fewer than the {table[j].sum()} recaptures that day", "caught", j)
            if len(too_many := np.flatnonzero(so_far[j] > s)):
                i = too_many[0]
                raise InputError(
                    f"last_{i + 1} adds up to {so_far[j, i]} by this row, but only {s[i]} were released on occasion "
                    f"{i + 1}; count each recapture once, under the occasion of the animal's latest capture",
                    f"last_{i + 1}",
                    j,
                )
        return cls(
            None if day is None else increasing_days("day", day, len(n), "occasions"), np.array(n), np.array(s), table
        )

    @classmethod
    def from_histories(cls, histories: Histories, day: tuple[float, ...] | None) -> Self:
        samples = histories.occasions
        table, latest = np.zeros((samples, samples), dtype=np.int64), np.full(len(histories.counts), -1)
        for j, is_caught in enumerate(histories.captures.T):
            again = is_caught & (latest >= 0)
            np.add.at(table[j], latest[again], histories.counts[again])
            latest[is_caught] = j
        return cls(day, histories.caught, histories.caught - histories.losses, table)

    @property
    def samples(self) -> int:
        return len(self.caught)

    @property
    def gaps(self) -> np.ndarray:
        """The time from each sample to the next, shape (samples - 1,)."""
        return np.ones(self.samples - 1) if self.day is None else np.diff(self.day) / self.unit

    @property
    def marked(self) -> np.ndarray:
        """The number of animals in each catch that had been caught before."""
        return self.recaptures.sum(axis=1)

    @property
    def unmarked(self) -> np.ndarray:
        return self.caught - self.marked

    @property
    def lost(self) -> np.ndarray:
        """The number of animals in each catch that were not released."""
        return self.caught - self.released

    @property
    def returned(self) -> np.ndarray:
        """The number of animals in each release that were ever caught again."""
        return self.recaptures.sum(axis=0)

    @property
    def missed(self) -> np.ndarray:
        """The number of animals caught before and after each sample, but not in it."""
        return np.cumsum(self.returned - self.marked) - self.returned

    @property
    def known_alive(self) -> np.ndarray:
        """The least number of animals present at each sample: its catch, and those caught both before and after."""
        return self.caught + self.missed

    @property
    def m_array(self) -> np.ndarray:
        """Each release by the sample that next caught it, and last those never caught, shape (samples - 1, samples)."""
        return np.column_stack([self.recaptures.T[:-1, 1:], (self.released - self.returned)[:-1]])

    def summary(self, lengths: Sequence[int]) -> dict[str, object]:
        """Return the figures that the output shows as a model's data, for samples of these `lengths` in occasions."""
        found: dict[str, object] = {"animals": int(self.unmarked.sum()), "occasions": sum(lengths)}
        if max(lengths) > 1:
            found["sessions"] = list(lengths)
        if self.day:
            found["day"] = self.day
        found |= {"caught": self.caught.tolist(), "recaptured": self.marked.tolist()}
        return found | {"released": self.released.tolist()} if self.lost.any() else found

    def arguments(self) -> dict[str, object]:
        """Return the arguments from which `of` rebuilds this table."""
        rows = [row[:j] for j, row in enumerate(self.recaptures.tolist())]
        return {"day": self.day, "caught": self.caught.tolist(), "released": self.released.tolist(), "recaptures": rows}


class Captures(NamedTuple):
    """Checked `histories` or else a table of `releases`, with the occasions and the day of each sample."""

    histories: Histories | None
    releases: ReleaseTable | None
    lengths: Sequence[int]
    days: tuple[float, ...] | None

    def arguments(self) -> dict[str, object]:
        return self.releases.arguments() if self.releases else {"histories": self.histories, "days": self.days}


def check_samples(samples: int, what: str, least: int = 3) -> None:
    """Refuse too few or too many samples. `what` is the message's word for them, such as "sessions"."""
    if samples < least:
        raise TooLittleError(
            f"there are {samples} {what}; survival needs {least} (if the population was closed, use mt)"
        )
    if samples > MAX_SAMPLES:
        fix = "merge those close in time; in a log, name a column of years or trips with --column session=NAME"
        raise InputError(f"there are {samples:,} {what}, and the limit is {MAX_SAMPLES}; {fix}")


def increasing_days(name: str, values: object, samples: int, what: str) -> tuple[float, ...]:
    """Return the day of each sample, which must increase. `what` is the message's word for the samples."""
    days = tuple(checks.number(name, value, row) for row, value in enumerate(checks.listed(name, values)))
    if len(days) != samples:
        raise InputError(f"{name} has {len(days)} values, but there are {samples} {what}", name)
    for row, (earlier, later) in enumerate(pairwise(days), 1):
        if later <= earlier:
            raise InputError(
                f"{name} has {later:g} after {earlier:g}; days must increase, or be left out if gaps are equal",
                name,
                row if name == "day" else None,
            )
    return days


def _recaptures_on(sample: int, row: object, samples: int) -> list[int]:
    """Return one sample's row of the square table. Only the cells from the diagonal on may be blank."""
    if not isinstance(row, Iterable):
        raise InputError("recaptures needs a list for each occasion, such as [[], [40], [12, 45]]")
    cells = [*row, *[None] * samples]
    for i, cell in enumerate(cells[sample:], sample + 1):
        if not checks.is_blank(cell) and cell != 0:
            why = f"last_{i} is {cell} on occasion {sample + 1}, before those animals were released"
            raise InputError(f"{why}; each row must be one occasion's catch", f"last_{i}", sample)
    return [checks.count(f"last_{i + 1}", cells[i], sample) if i < sample else 0 for i in range(samples)]


class Sessions(NamedTuple):
    """The histories of a robust design, and the `lengths` of its sessions in occasions."""

    histories: Histories
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, histories: Histories, sessions: object) -> Self:
        lengths = tuple(checks.count("sessions", each, least=1) for each in checks.listed("sessions", sessions))
        if sum(lengths) != histories.occasions:
            raise InputError(
                f"sessions adds up to {sum(lengths)} occasions, but the histories have {histories.occasions}; give "
                "the number of occasions in each session, as in 5,5,5",
                "sessions",
            )
        check_samples(len(lengths), "sessions", least=2)
        if max(lengths) == 1:
            raise InputError("every session has just one occasion; use jolly-seber", "sessions")
        return cls(histories, lengths)

    @property
    def starts(self) -> np.ndarray:
        """The first occasion, from 0, of each session."""
        return np.cumsum(self.lengths) - self.lengths

    def merged(self) -> Histories:
        """Return the histories with each session merged into one occasion."""
        captures = np.logical_or.reduceat(self.histories.captures, self.starts, axis=1)
        return Histories(captures, self.histories.counts, self.histories.lost)

    def apart(self) -> list[Histories]:
        """Return, for each session, the histories within it of the animals that it caught. There may be no animals."""
        whole, found = self.histories, []
        for start, length in zip(self.starts, self.lengths):
            captures = whole.captures[:, start : start + length]
            rows, is_lost_here = captures.any(axis=1), whole.lost & (whole.last < start + length)
            found.append(Histories(captures[rows], whole.counts[rows], is_lost_here[rows]))
        return found

    def days(self, given: object) -> tuple[float, ...] | None:
        """Return the day of each session, or None. If a day is `given` for each occasion, a session has their mean."""
        if given is None:
            return None
        days: Sequence[object] = checks.listed("days", given)
        if len(days) == self.histories.occasions:
            each = [checks.number("days", day) for day in days]
            days = (np.add.reduceat(each, self.starts) / self.lengths).tolist()
        return increasing_days("days", days, len(self.lengths), "sessions")
