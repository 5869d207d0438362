"""Signs that a row of a removal log is not just one fish of one survey."""

import re
from collections.abc import Sequence

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.history_layout import animal_candidates
from recapture.surveys.readers.roles import strata, vocabulary
from recapture.surveys.readers.roles.labels import are_serial, is_tag
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_NO_FISH = re.compile(r"no[ _]?(fish|catch|captures?)( caught| captured| collected)?\.?|nfc|nothing caught", re.I)


def _is_one(cell: str) -> bool:
    return cells.plain_number(cell) == 1


def batch_columns(table: Table) -> list[int]:
    """Return the columns named as a number of fish.

    Some row must have 1, or it could be the electrofisher's frequency.
    """
    found = []
    for column in table.free():
        first, *rest = names.words(table.label(column)) or [""]
        is_named = first in vocabulary.HOW_MANY and set(rest) <= set(vocabulary.OF_WHAT)
        if is_named and any(map(_is_one, table.columns[column].levels)):
            found.append(column)
    return found


def warn_of_unnamed_batches(table: Table) -> None:
    """Warn of a column that seems to count fish, whatever its name.

    Such a column is 1 for the fish that were measured, and more for some that were not.
    """
    measures = [table.columns[i].where(cells.is_blank) for i in table.free() if table.columns[i].filled]
    for column in table.free():
        if strata.kind_of(table, column) or not table.columns[column].is_whole:
            continue
        many = table.columns[column].where(lambda cell: (cells.plain_number(cell) or 0) > 1)
        is_mostly_one = 2 * table.columns[column].where(_is_one).sum() > len(table)
        if is_mostly_one and many.any() and any(blank[many].all() and blank[~many].mean() < 0.5 for blank in measures):
            flags = ["--column", f"catches={table.label(column)}"]
            table.reading.warn(
                f"Each row was read as one fish, but {table.label(column)} looks like a number of them. If it is, N "
                f"is too low; add {as_typed(flags)}.",
                *flags,
            )


def without_empty_passes(chosen: Selection, has_counts: bool) -> Selection:
    """Return the selection with the rows that say "no fish" set aside.

    Such a row shows that its pass was made, and is not a fish. Beside a count, it is not a species.
    """
    table = chosen.table
    columns = strata.of_kinds(table, "species") if has_counts else table.free()
    says_none = np.zeros(len(table), dtype=bool)
    for column in columns:
        says_none |= table.columns[column].where(_NO_FISH.fullmatch)
    if not (says_none & chosen.kept).any():
        return chosen
    if not (chosen.kept & ~says_none).any():
        raise table.error("every row says that no fish was caught")
    table.reading.note(f"{(says_none & chosen.kept).sum():,} row(s) say that no fish was caught.")
    return chosen._replace(kept=chosen.kept & ~says_none)


def warn_of_blank_labels(chosen: Selection) -> None:
    """Warn where a filter's column is mostly blank, as when a species is written only on its first row."""
    table = chosen.table
    for column in chosen.tests:
        if (blank := int(table.columns[column].where(lambda cell: not cell).sum())) > chosen.kept.sum():
            table.reading.warn(
                f"{blank:,} rows were left out because their {table.label(column)} is empty. If that means the same "
                "as the row above, N is too low; fill those cells in."
            )


def warn_of_recaptures(table: Table, group_columns: Sequence[int], passes: int) -> None:
    """Warn where a tag is in two passes of one survey, since that fish was not removed."""
    for column in animal_candidates(table):
        tagged = table.select(table.columns[column].where(is_tag))
        if not are_serial(tagged.columns[column]) and not tagged.joined([*group_columns, column]).determines(
            tagged.columns[passes]
        ):
            table.reading.warn(
                f"The same {table.label(column)} is in more than one pass, and was counted in each, so N is too high. "
                "If animals were marked and put back, fit mb, which takes their first captures as removals."
            )


def restarting(table: Table, group_columns: Sequence[int], passes: int) -> tuple[list[int], list[int]]:
    """Return the columns in each of whose values the passes start again: those named as visits are, and any others.

    The others must also have their rows together, or a netter's initials would do.
    """
    named, others = [], []
    for column in table.free():
        found = table.columns[column]
        if strata.kind_of(table, column) or len(found.filled) < 2 or 2 * len(found.levels) > len(table):
            continue
        visit, visit_and_pass = table.joined([*group_columns, column]), table.joined([*group_columns, column, passes])
        has_several_passes = _levels_within(visit, visit_and_pass) > 1
        if has_several_passes.mean() <= 0.5 or table.joined([*group_columns, passes]).determines(found):
            continue
        if names.ends_in(table.label(column), vocabulary.VISITS):
            named.append(column)
        elif _stands_together(visit) and _stands_together(visit_and_pass):
            others.append(column)
    return named, others


def _levels_within(outer: Column, inner: Column) -> np.ndarray:
    """Return the number of levels of `inner` within each level of `outer`, in which it is nested."""
    _, first_rows = np.unique(inner.codes, return_index=True)
    return np.bincount(outer.codes[first_rows])


def _stands_together(column: Column) -> bool:
    """Return whether the rows of each level are next to one another."""
    return bool((np.diff(column.codes) >= 0).all())
