"""Rows and columns that sum or average the others, and so are not data."""

import re
from collections.abc import Sequence

import numpy as np

from recapture.surveys.readers.roles import strata
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_TOTAL = re.compile(r"(grand|sub)?(totals?|sums?|overall|totaux|totale|summe|gesamt|suma)")
_MEAN = re.compile(r"means?|averages?|avg|moyenne|mittel(wert)?")
_LONGEST = 40  # characters of such a label


def refuse_labelled(table: Table) -> None:
    """Refuse a row that is labelled as a total or a mean.

    Its other cells must confirm the label, since an animal may be called SUM.
    """
    used = [i for i, role in table.reading.roles.items() if role.name != "filter"]
    for i, column in enumerate(table.columns):
        if i in table.all_at("filter") and len(column.levels) == 1:
            continue  # the user chose those very rows
        if i and i not in used and strata.kind_of(table, i) in (None, "trait") and len(column.filled) > 1:
            continue  # remarks
        for label in column.levels:
            if (label[:1].isalpha() or label[-1:].isalpha()) and len(label) < _LONGEST and not label[-1].isdigit():
                _refuse_if_summary(table, i, label, [other for other in used if other != i])


def _refuse_if_summary(table: Table, column: int, label: str, used: Sequence[int]) -> None:
    words = [names.simplified(label), *names.words(label)]
    is_total, is_mean = (any(map(pattern.fullmatch, words)) for pattern in (_TOTAL, _MEAN))
    if not (is_total or is_mean):
        return
    row = table[column].first(label)
    pairs = [pair for other in used if (pair := _own_and_other_values(table, other, row))]
    if is_mean and not (pairs and all(abs(own - np.mean(rest)) <= 1 for own, rest in pairs)):
        return
    is_sum = bool(pairs) and all(own == sum(rest) for own, rest in pairs)
    is_like_the_rest = bool(used) and all(table[i].tally()[table[i].codes[row]] > 1 for i in used)
    if is_mean or is_sum or not is_like_the_rest:
        kind = "a row of averages" if is_mean else "a totals row"
        raise table.error(f"{label!r} marks {kind}, not data; delete it", column, row)


def _own_and_other_values(table: Table, column: int, row: int) -> tuple[float, list[float]] | None:
    """Return the row's number in this column and those of the other rows, or None if either is lacking."""
    values = table[column].numbers
    own, rest = values[row], [value for value in np.delete(values, row).tolist() if not np.isnan(value)]
    return (own, rest) if rest and not np.isnan(own) else None


def refuse_bare(table: Table, count_columns: Sequence[int]) -> None:
    """Refuse a last row that is the sum of the others, though it is not labelled as a total.

    With one column and no other sign, that may be chance, and is only noted.
    """
    if len(table) < 3:
        return
    true_sums = 0  # columns in which the last row adds up two or more counts
    for column in count_columns:
        *above, last = table.numbers(column, whole=True)
        if last is None:
            continue
        terms = [count for count in above if count]
        if sum(terms) != last:
            return
        if len(terms) > 1:
            true_sums += 1
    if not true_sums:
        return
    lacks_label = any(np.flatnonzero(~column.where(bool)).tolist() == [len(table) - 1] for column in table.columns)
    if true_sums > 1 or lacks_label:
        raise table.error("this row is the sum of those above; if it is a totals row, delete it", row=len(table) - 1)
    table.note(f"The last row ({table.place(-1)}) is the sum of those above. It was read as data.")


def sum_of_others(table: Table, columns: Sequence[int]) -> int | None:
    """Return the one of these columns that adds up the rest on every row where it is filled, or None."""
    values = np.array([table[i].numbers for i in columns])
    for column, own in zip(columns, values):
        is_filled = ~np.isnan(own)
        if len(columns) > 2 and is_filled.sum() > 1 and (2 * own == np.nansum(values, axis=0))[is_filled].all():
            return column
    return None
