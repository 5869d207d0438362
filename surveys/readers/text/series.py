"""Headings and labels that form a series in time, such as y1, y2, y3 or first, second, third."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from recapture.surveys.readers.text import dates, names

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_CARDINALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SEASONS = {"spring": 0, "summer": 1, "autumn": 2, "fall": 2, "winter": 3}
_YEARS = range(1800, 2101)


class Series(NamedTuple):
    """Labels that share a `stem` and differ in their numbers.

    Their `positions` are in the order of their `numbers`. If more than one number changes along the series, `numbers`
    is None and the positions are as they stand.
    """

    stem: str
    positions: list[int]
    numbers: list[int] | None


def find(labels: Sequence[str]) -> list[Series]:
    """Return each set of labels that differ only in their numbers. One in which a label repeats is no series."""
    parts = [names.words(re.sub(r"(?i)(?<=\d)(st|nd|rd|th)(?![a-z])|\.0$", "", label)) for label in labels]
    spelt_out = {word: str(i) for words in (_ORDINALS, _CARDINALS) for i, word in enumerate(words, 1)}
    if any("ii" in each for each in parts):  # a lone I or V is only a letter
        spelt_out |= {word: str(i) for i, word in enumerate(_ROMAN, 1)}
    members = defaultdict(list)
    for position, each in enumerate(parts):
        each = [spelt_out.get(word, word) for word in each]
        if digits := [word for word in each if word.isdecimal() and len(word) < 5]:
            members["".join("#" if word in digits else word for word in each)].append((position, digits))
    found = [_in_order(pattern.replace("#", ""), *zip(*each)) for pattern, each in members.items() if len(each) > 1]
    return [each for each in found if each]


def _in_order(stem: str, positions: Sequence[int], digits: Sequence[list[str]]) -> Series | None:
    """Return the series of the labels at these positions, or None if two have the same numbers."""
    if len({tuple(map(int, each)) for each in digits}) < len(digits):
        return None
    changing = [run for run in zip(*digits) if len(set(map(int, run))) > 1]
    if len(changing) > 1:  # as in 30/5 and 1/6, where neither number alone gives the order
        return Series(stem, list(positions), None)
    numbers = list(map(int, changing[0]))
    if _are_short_years(stem, changing[0]):
        numbers = [number + (1900 if number >= 50 else 2000) for number in numbers]
    return Series(stem, [position for _, position in sorted(zip(numbers, positions))], sorted(numbers))


def _are_short_years(stem: str, digits: Sequence[str]) -> bool:
    """Return whether the numbers are two-digit years on both sides of 2000, as in y98, y99 and y00."""
    numbers = list(map(int, digits))
    has_jump = max(later - earlier for earlier, later in pairwise(sorted(numbers))) > 50
    could_be_years = stem in ("", "y", "yr", "year") or numbers != sorted(numbers)
    return has_jump and could_be_years and all(len(each) == 2 for each in digits)


def counts_up(series: Series) -> bool:
    """Return whether the series counts up as 1, 2, 3 do, or as years do. A bare 0 and 1 are more likely captures."""
    numbers = series.numbers
    if not numbers or numbers[-1] < 2:
        return False
    are_years = numbers[0] in _YEARS and numbers[-1] in _YEARS and series.positions == sorted(series.positions)
    return are_years or len(numbers) == numbers[-1] - numbers[0] + 1


def numbers_of(labels: Sequence[str]) -> list[int] | None:
    """Return the number in each label if they are seasons or all form one series, such as T1, T2, T3; or else None."""
    whole = [each for each in find(labels) if each.numbers and len(each.positions) == len(labels)]
    in_place = [number for each in whole for _, number in sorted(zip(each.positions, each.numbers or ()))]
    return years_of_seasons(labels) or in_place or None


def are_years(numbers: Sequence[float]) -> bool:
    return all(number in _YEARS for number in numbers)


def years_of_seasons(labels: Sequence[str]) -> list[int] | None:
    """Return the first year of each label if all are such as 2019-20 or 2019/2020, and otherwise None."""
    found = [re.fullmatch(r"(\d{4})\W(\d\d)?(\d\d)", label) for label in labels]
    years = [int(each[1]) for each in found if each and (int(each[1]) + 1) % 100 == int(each[3])]
    return years if years and len(years) == len(labels) else None


def in_calendar(label: str) -> int | None:
    """Return the place in its cycle of the month, weekday or season that a label names, or None."""
    for word in names.words(label):
        weekday = next((i for i, name in enumerate(_WEEKDAYS) if len(word) > 2 and name.startswith(word)), None)
        for place in (dates.month_number(word), weekday, _SEASONS.get(word)):
            if place is not None:
                return place
    return None
