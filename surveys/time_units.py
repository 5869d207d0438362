"""The unit of time that survival and growth are for."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.text.series import are_years

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_SHORT = 20  # a unit so many times as long as the study is taken for a mistake


class TimeUnit(NamedTuple):
    """A unit's `length`, on the scale on which the samples' times were given, and its `name` if the user chose it."""

    length: float = 1.0
    name: str = ""

    @classmethod
    def of(cls, given: object, days: Sequence[float] | None) -> Self:
        """Check the user's unit: a number of days, a word such as "year", or None. The `days` may be years."""
        if given is None:
            return cls()
        if days is None:
            raise InputError(
                "time_unit needs the time of each sample, as in --days 0,30,61; without those, each rate is for the "
                "gap from one sample to the next"
            )
        word = given.strip().lower().removesuffix("s") if isinstance(given, str) else None
        if word in DAYS_IN and not are_years(list(days)) and _SHORT * (days[-1] - days[0]) < DAYS_IN[word]:
            raise InputError(
                f"the samples span {days[-1] - days[0]:g} days, far less than a {word}; if those times count {word}s, "
                "leave out time_unit"
            )
        if word in DAYS_IN:
            return cls(DAYS_IN[word] / (DAYS_IN["year"] if are_years(list(days)) else 1.0), word)
        if are_years(list(days)) or (word is not None and not word.replace(".", "", 1).isdigit()):
            number = "" if are_years(list(days)) else "a number of days, or "
            raise InputError(f"time_unit is {checks.quoted(given)}; give {number}one of {', '.join(DAYS_IN)}")
        length = checks.positive("time_unit", given)
        return cls(length, "day" if length == 1 else f"{length:g} days")

    def in_words(self, days: Sequence[float] | None, sample: str) -> str:
        """Return what a rate is for, such as "30 days" or "one year". `sample` is the word for a sample."""
        if days is None:
            return f"one gap between {sample}s"
        name = self.name or ("year" if are_years(list(days)) else "day")
        return f"one {name}" if name in DAYS_IN else name
