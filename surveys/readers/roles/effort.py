"""Effort that differs between occasions, under a model that takes it as equal."""

from collections.abc import Iterable

import numpy as np

from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_EQUAL = 1.05  # the most effort over the least


def is_effort(heading: str) -> bool:
    return "effort" in names.simplified(heading) or names.ends_in(heading, vocabulary.EFFORT)


def find(table: Table, options: Options) -> list[int]:
    if named := proposals.of_user(table, options, ["effort"]):
        return [named["effort"]]
    found = [i for i in table.free() if is_effort(table.label(i)) and times.holds_numbers(table.columns[i])]
    for column in found:
        table.give_role(column, "effort", "by its name, and it holds numbers")
    return found


def check_by_row(table: Table, columns: Iterable[int], occasion: np.ndarray) -> None:
    for column in columns:
        found = table.columns[column]
        values = np.array([cells.plain_number(level) for level in found.levels], dtype=float)[found.codes]
        known = ~np.isnan(values)
        rows = np.bincount(occasion[known])
        means = np.bincount(occasion[known], values[known])[rows > 0] / rows[rows > 0]
        check(table, table.label(column), means.tolist())


def check(table: Table, name: str, efforts: Iterable[float | None]) -> None:
    known = [each for each in efforts if each is not None]
    if known and max(known) > _EQUAL * min(known):
        table.reading.doubt(
            f"The effort ({name}) differs between passes or occasions, but this model takes it as equal. N is too low "
            "if effort fell, and too high if it rose. Fit only those of equal effort, or for marked animals use mt."
        )
