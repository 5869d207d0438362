"""Samples from a population in which the number of marks is known."""

from dataclasses import dataclass
from typing import Self

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories


@dataclass(frozen=True)
class Samples:
    """The marks at large before each sample, the animals caught in it, and how many of those were marked."""

    marked: tuple[int, ...]
    caught: tuple[int, ...]
    recaptured: tuple[int, ...]

    @classmethod
    def single(cls, marked: object, caught: object, recaptured: object, replacement: bool) -> Self:
        """Check and build one sample. With `replacement`, the recaptures may outnumber the marks."""
        a = checks.count("marked", marked)
        n = checks.count("caught", caught)
        r = checks.count("recaptured", recaptured)
        _check_sample(a, n, r, replacement, None)
        return cls((a,), (n,), (r,))

    @classmethod
    def series(
        cls, caught: object, recaptured: object, marked: object, returned: object, newly_marked: object = None
    ) -> Self:
        """Check and build a Schnabel census.

        The marks at large are given as `marked`, or follow from `returned` or `newly_marked`. The first recaptures and
        the last returns may be blank, as they are not used.
        """
        if (marked is None and returned is None) == (newly_marked is None):
            raise InputError(
                "give one of marked (marks at large before each sample), returned (marked animals put back) and "
                "newly_marked (animals given their first mark)"
            )
        n = checks.counts("caught", caught)
        stated = None if marked is None else checks.counts("marked", _blank_as_zero("marked", marked, 0))
        marks_at_start = stated[0] if stated else 0
        if marks_at_start == 0:
            recaptured = _blank_as_zero("recaptured", recaptured, 0)
        r = checks.counts("recaptured", recaptured)
        checks.same_length(caught=n, recaptured=r)
        a = stated or ()
        if newly_marked is not None:
            returned = _with_recaptures(n, r, newly_marked)
        if returned is not None:
            put_back = checks.counts("returned", _blank_as_zero("returned", returned, -1))
            implied = _marks_at_large(n, r, put_back, marks_at_start)
            if stated:
                _check_agreement(stated, implied)
            else:
                a = implied
        checks.same_length(caught=n, marked=a)
        for row in range(len(n)):
            _check_sample(a[row], n[row], r[row], replacement=returned is None, row=row)
        return cls(a, n, r)

    @classmethod
    def from_histories(cls, histories: Histories) -> Self:
        caught, recaptured = histories.caught, histories.recaptured
        return cls.series(caught.tolist(), recaptured.tolist(), None, (caught - histories.losses).tolist())


def _blank_as_zero(name: str, values: object, unused: int) -> list[object]:
    """Return the values as a list, with 0 for a blank at the one index `unused`."""
    result = checks.listed(name, values)
    if checks.is_blank(result[unused]):
        result[unused] = 0
    return result


def _with_recaptures(caught: tuple[int, ...], recaptured: tuple[int, ...], newly_marked: object) -> list[int]:
    """Return the marked animals put back after each sample, which are the newly marked and the recaptured."""
    new = checks.counts("newly_marked", _blank_as_zero("newly_marked", newly_marked, -1))
    checks.same_length(caught=caught, newly_marked=new)
    for row, (n, r, first) in enumerate(zip(caught, recaptured, new)):
        checks.at_most("recaptured", r, "caught", n, "recaptures are part of the catch", row)
        checks.at_most("newly_marked", first, "the unmarked catch", n - r, "only those can get a first mark", row)
    return [first + r for first, r in zip(new, recaptured)]


def _marks_at_large(
    caught: tuple[int, ...], recaptured: tuple[int, ...], returned: tuple[int, ...], start: int
) -> tuple[int, ...]:
    """Return the marks at large before each sample, by M[i + 1] = M[i] - recaptured[i] + returned[i] from `start`."""
    checks.same_length(caught=caught, returned=returned)
    marked = [start]
    for row, (n, r, back) in enumerate(zip(caught, recaptured, returned)):
        checks.at_most("returned", back, "caught", n, "only animals that were caught can be put back", row)
        marked.append(marked[-1] - r + back)
    return tuple(marked[:-1])


def _check_agreement(stated: tuple[int, ...], implied: tuple[int, ...]) -> None:
    for row, (given, running) in enumerate(zip(stated, implied)):
        if given != running:
            why = f"marked is {given}, but the returns before it leave {running} at large; give only one column"
            raise InputError(why, "marked", row)


def _check_sample(marked: int, caught: int, recaptured: int, replacement: bool, row: int | None) -> None:
    checks.at_most("recaptured", recaptured, "caught", caught, "recaptures are part of the catch", row)
    if not replacement or marked == 0:
        checks.at_most("recaptured", recaptured, "marked", marked, "there were not that many marks to catch", row)


@dataclass(frozen=True)
class Resightings:
    """The counts of sighting occasions on which no animal is counted twice.

    Each field has a value for each occasion. `marked` are the marks on the area, which are part of `marked_total`.
    """

    marked_total: tuple[int, ...]
    marked: tuple[int, ...]
    marked_seen: tuple[int, ...]
    unmarked_seen: tuple[int, ...]

    @classmethod
    def of(cls, marked_total: object, marked: object, marked_seen: object, unmarked_seen: object) -> Self:
        seen, unmarked = checks.counts("marked_seen", marked_seen), checks.counts("unmarked_seen", unmarked_seen)
        present = checks.one_each("marked", marked, len(seen))
        checks.same_length(marked=present, marked_seen=seen, unmarked_seen=unmarked)
        total = checks.one_each("marked_total", marked_total, len(seen))
        checks.same_length(marked=present, marked_total=total)
        for row in range(len(seen)):
            checks.at_most("marked_seen", seen[row], "marked", present[row], "a mark counts once an occasion", row)
            checks.at_most("marked", present[row], "marked_total", total[row], "those on the area are part of it", row)
        return cls(total, present, seen, unmarked)

    @property
    def seen(self) -> tuple[int, ...]:
        """The number of animals seen on each occasion, marked or not."""
        return tuple(m + u for m, u in zip(self.marked_seen, self.unmarked_seen))
