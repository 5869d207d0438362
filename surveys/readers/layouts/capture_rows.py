"""Capture histories from a table with one row for each capture."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.histories import check_size
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_YEARS_FROM = 1800  # occasions numbered above this are years


class Occasions(NamedTuple):
    """The occasion of each row, from 0; how many there were; and their days, if all are known."""

    of_row: np.ndarray
    total: int
    days: list[float] | None = None


def occasion_numbers(table: Table, column: int, occasions: int | None) -> Occasions:
    """From numbered occasions. A number that is skipped is an occasion with no capture."""
    numbers = _numbers(table, column)
    lowest = numbers.min()
    first = lowest if lowest == 0 or lowest > _YEARS_FROM else 1
    index = numbers - first
    t = occasions or int(index.max()) + 1
    used = len(np.unique(index))
    if index.max() >= t:
        raise table.error(f"this occasion is beyond the {t} given", column, int(index.argmax()))
    if occasions is None and t > 2 * used:
        raise table.error(
            f"only {used} of the {t:,} occasions up to this one have a capture; if the others took place, give "
            "--occasions, and if these numbers are days, name the column day",
            column,
            int(index.argmax()),
        )
    if used < t:
        table.note(f"{t - used} of the {t} occasions had no capture.")
    return Occasions(index, t)


def _numbers(table: Table, column: int) -> np.ndarray:
    """Written bare, or in labels of one family such as T1, T2."""
    labels = list(dict.fromkeys(table.columns[column]))
    families = names.numbered(labels)
    is_one_family = len(families) == 1 and len(families[0]) == len(labels)
    if is_one_family and not labels[0][:1].isdigit():
        by_label = {labels[position]: number for number, position in families[0].items()}
        return np.array([by_label[cell] for cell in table.columns[column]])
    values = table.numbers(column, whole=True)
    with table.locating({"occasion": column}):
        return np.array([checks.count("occasion", value, row) for row, value in enumerate(values)])


def occasion_days(table: Table, column: int, order: str | None, occasions: int | None) -> Occasions:
    """From days or dates."""
    with table.locating({"day": column}):
        values = [checks.number("day", value, row) for row, value in enumerate(table.days(column, order))]
    days, index = np.unique(values, return_inverse=True)
    if occasions is None or occasions == len(days):
        table.note("Each day with a capture is one occasion; any occasion with no capture is not counted.")
        return Occasions(index, len(days), days.tolist())
    if occasions < len(days):
        raise table.error(f"captures were made on {len(days)} days, but occasions is {occasions}", column)
    table.note(f"{occasions - len(days)} of the {occasions} occasions had no capture.")
    return Occasions(index, occasions)


def by_animal(table: Table, animal: int, occasions: Occasions, caught: np.ndarray) -> tuple[Table, np.ndarray]:
    """The row of each animal's first capture, which gives its covariates, and the matrix of captures."""
    table.check_labels([animal])
    capture_rows = np.flatnonzero(caught)
    labels = list(compress(table.columns[animal], caught))
    number_of = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    who = np.fromiter((number_of[label] for label in labels), int)
    when = occasions.of_row[capture_rows]
    with table.locating():
        check_size(len(number_of), occasions.total)
    captures = np.zeros((len(number_of), occasions.total), dtype=bool)
    captures[who, when] = True
    # With the captures in order of time, an animal's first appearance is its first capture.
    in_time = np.argsort(when, kind="stable")
    _, first_appearance = np.unique(who[in_time], return_index=True)
    first_rows = capture_rows[in_time][first_appearance]
    if repeats := int(caught.sum() - captures.sum()):
        table.note(f"{repeats} row(s) repeat an animal on the same occasion; it counts as one capture.")
    if missed := int((~caught).sum()):
        table.note(f"{missed} row(s) record that the animal was not caught.")
    return table.select(first_rows.tolist()), captures
