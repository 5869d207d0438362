"""Capture histories from a table with one row for each capture."""

from itertools import compress

import numpy as np

from recapture.surveys import checks
from recapture.surveys.histories import check_size
from recapture.surveys.readers import columns
from recapture.surveys.readers.table import Table

_YEARS_FROM = 1800


def occasion_numbers(table: Table, column: int, occasions: int | None) -> tuple[np.ndarray, int]:
    """Each row's occasion from 0, and how many there were. A number that is skipped is an occasion with no capture."""
    labels = list(dict.fromkeys(table.columns[column]))
    family = next((each for each in columns.numbered(labels) if len(each) == len(labels)), None)
    if family and not labels[0][:1].isdigit():  # such as T1, T2
        by_label = {labels[position]: number for number, position in family.items()}
        values = [by_label[cell] for cell in table.columns[column]]
    else:
        values = table.numbers(column, whole=True)
    with table.locating({"occasion": column}):
        numbers = np.array([checks.count("occasion", value, row) for row, value in enumerate(values)])
    index = numbers - (numbers.min() if numbers.min() > _YEARS_FROM else min(numbers.min(), 1))
    t, used = occasions or int(index.max()) + 1, len(np.unique(index))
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
    return index, t


def occasion_days(
    table: Table, column: int, order: str | None, occasions: int | None
) -> tuple[np.ndarray, int, list[float] | None]:
    """The same from days or dates, and those days."""
    with table.locating({"day": column}):
        values = [checks.number("day", value, row) for row, value in enumerate(table.days(column, order))]
    days, index = np.unique(values, return_inverse=True)
    if occasions is None or occasions == len(days):
        table.note("Each day with a capture is one occasion; any occasion with no capture is not counted.")
        return index, len(days), days.tolist()
    if occasions < len(days):
        raise table.error(f"captures were made on {len(days)} days, but occasions is {occasions}", column)
    table.note(f"{occasions - len(days)} of the {occasions} occasions had no capture.")
    return index, occasions, None


def by_animal(table: Table, animal: int, index: np.ndarray, t: int, caught: np.ndarray) -> tuple[Table, np.ndarray]:
    """The row of each animal's first capture, and the matrix of captures."""
    table.check_labels([animal])
    numbers: dict[str, int] = {}
    labels = compress(table.columns[animal], caught)
    which = np.fromiter((numbers.setdefault(label, len(numbers)) for label in labels), int)
    rows = np.flatnonzero(caught)
    with table.locating():
        check_size(len(numbers), t)
    captures = np.zeros((len(numbers), t), dtype=bool)
    captures[which, index[rows]] = True
    in_time = np.argsort(index[rows], kind="stable")
    first = rows[in_time][np.unique(which[in_time], return_index=True)[1]]
    if repeats := int(caught.sum() - captures.sum()):
        table.note(f"{repeats} row(s) repeat an animal on the same occasion; it counts as one capture.")
    if missed := int((~caught).sum()):
        table.note(f"{missed} row(s) record that the animal was not caught.")
    return table.select(first.tolist()), captures
