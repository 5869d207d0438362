"""The samples of a survey in order of time: their labels, their catches, and the units of the rates between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from recapture.surveys.labels import LabelColumns
from recapture.surveys.readers.text import series
from recapture.surveys.time_units import DAYS_IN

_INDEXED = re.compile(r"\b(?P<stem>\w+)\[(?P<inside>[^][]*)\]")
_TIME_AS_FACTOR = re.compile(r"\b(?P<variable>time|session|cohort)=(?P<key>\d+)\b")
_OF_CAPTURE = ("p", "capture")


def is_iso_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", text))


def names_from(columns: LabelColumns, keys: Sequence[str]) -> list[str]:
    """Return one name for each time: its labels if those tell the times apart, or else its date, or else its key.

    Labels that are only small numbers give way to dates.
    """
    dated = [each for each in columns.values() if any(map(is_iso_date, each))]
    labels = [" ".join(filter(None, each)) for each in zip(*(each for each in columns.values() if each not in dated))]
    are_numbers = all(each.isdecimal() and len(each) < 4 for each in labels)
    for names in [*dated[:1], labels] if are_numbers else [labels, *dated[:1]]:
        filled = [name or key for name, key in zip(names, keys)]
        if len(set(filled)) == len(keys):
            return filled
    return list(keys)


class TimeAxis(NamedTuple):
    """The axis of a plot. `x` counts days from 1970 if it `is_dated`. Without `ticks`, x is shown as it is."""

    name: str
    x: Sequence[float]
    is_dated: bool = False
    ticks: Sequence[str] | None = None

    @classmethod
    def of(cls, name: str, labels: Sequence[str]) -> "TimeAxis":
        """Place labels by their dates or numbers, or else one step apart as they stand."""
        if all(map(is_iso_date, labels)):
            return cls(name, [(date.fromisoformat(each) - date(1970, 1, 1)).days for each in labels], is_dated=True)
        if all(re.fullmatch(r"-?\d+(\.\d+)?", each) for each in labels):
            return cls(name, list(map(float, labels)))
        return cls(name, series.years_of_seasons(labels) or range(len(labels)), ticks=labels)


class Duration(NamedTuple):
    """A length of time in words, such as "one year", and how many of the fit's own units it holds."""

    words: str
    units: float = 1.0

    @property
    def over(self) -> str:
        """As in "survival over one year"."""
        sample = self.words.partition("gap between ")[2].removesuffix("s")
        return f"from one {sample} to the next" if sample else f"over {self.words}"

    @property
    def each(self) -> str:
        """As in "a decline of 5% a year"."""
        if "gap" in self.words:
            return self.over
        return f"a {self.words.removeprefix('one ')}" if self.words.startswith("one ") else f"every {self.words}"


@dataclass(frozen=True)
class Timeline:
    """The occasions, sessions or strata of one population, which is their `word`.

    `keys` stand for them in the names of rows, as 2 does in N[2], and `columns` has the user's own labels. If p has a
    value for each occasion within the sessions, `occasions` names those.

    The rest are only for a model that estimates a population for each. `known` are the animals known to be there.
    `conditions` has each one's value of any variable of a formula. `times` are in the `unit` of the rates.
    """

    word: str
    keys: Sequence[str]
    columns: LabelColumns
    occasions: Sequence[str] = ()
    caught: Sequence[int | None] = ()
    known: Sequence[int] = ()
    conditions: Sequence[Mapping[str, str]] = ()
    times: Sequence[float] = ()
    unit: str = ""
    is_unit_chosen: bool = False  # by the user
    has_survival: bool = False

    @cached_property
    def names(self) -> list[str]:
        return names_from(self.columns, self.keys)

    @property
    def dates(self) -> Sequence[str]:
        """Each sample's date, or nothing unless all have one."""
        return next((each for each in self.columns.values() if all(map(is_iso_date, each))), ())

    def phrase(self, place: int) -> str:
        """Return a sample's name as a sentence needs it, such as "2019", "2019-05-04" or "session 3"."""
        name = self.names[place]
        heading = next((heading for heading, each in self.columns.items() if each[place] == name), "label")
        is_bare = re.fullmatch(r"[-\d.]{1,3}|[\d.]{5,}|\w", name)
        return f"{self.word if heading == 'label' else heading} {name}" if is_bare else name

    def with_labels(self, text: str) -> str:
        """Return the name of a row, or a message that has some, with the user's labels in place of the keys."""
        by_key = dict(zip(self.keys, self.names))
        of_capture = {str(number): name for number, name in enumerate(self.occasions, 1)} or by_key

        def indexed(found: re.Match[str]) -> str:
            own = of_capture if found["stem"] in _OF_CAPTURE else by_key
            return f"{found['stem']}[{own.get(found['inside'], found['inside'])}]"

        def as_factor(found: re.Match[str]) -> str:
            is_by_occasion = found["variable"] == "time" and re.match(r"p\[|capture:", text)
            return f"{found['variable']}={(of_capture if is_by_occasion else by_key).get(found['key'], found['key'])}"

        return _TIME_AS_FACTOR.sub(as_factor, _INDEXED.sub(indexed, text))

    @property
    def axis(self) -> TimeAxis:
        if self.dates:
            return TimeAxis.of("Date", self.dates)
        headings = [heading for heading, each in self.columns.items() if list(each) == self.names]
        name = headings[0] if headings and headings[0] != "label" else self.word
        found = TimeAxis.of(name[:1].upper() + name[1:], self.names)
        gaps = {round(later - earlier, 9) for earlier, later in zip(self.times, self.times[1:])}
        return found._replace(x=self.times, ticks=self.names) if len(gaps) > 1 and found.ticks else found

    @property
    def survival_span(self) -> Duration:
        """The time over which survival is best told. A day says little if the samples are months apart."""
        if self.unit != "one day" or self.is_unit_chosen:
            return Duration(self.unit)
        gap = (self.times[-1] - self.times[0]) / (len(self.times) - 1)
        word = next((word for word in ("year", "month", "week") if gap > DAYS_IN[word] / 2), "day")
        return Duration(f"one {word}", DAYS_IN[word])

    @property
    def trend_span(self) -> Duration:
        """The same for the trend, which is for a year if the study lasted two."""
        days = DAYS_IN.get(self.unit.removeprefix("one "))
        if days and not self.is_unit_chosen and days * (self.times[-1] - self.times[0]) >= 2 * DAYS_IN["year"]:
            return Duration("one year", DAYS_IN["year"] / days)
        return self.survival_span
