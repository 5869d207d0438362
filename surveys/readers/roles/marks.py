"""Which columns say whether an animal had a mark, where the marks are all alike."""

import re

import numpy as np

from recapture.surveys.readers.roles import labels, proposals, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_MOST_CODES = 5
_UNKNOWN = re.compile(r"\?+|unk(nown)?|unsure|n/?a|(un|not )(check|examin|record)ed|escaped?")
_INITIALS = {"r", "n", "c", "m"}  # recaptured, new, caught and marked


def candidates(table: Table) -> list[int]:
    """Return the free columns that say whether each animal already had a mark, those headed as recaptures first."""
    named = proposals.proposed(table, vocabulary.RECAPTURED, (*vocabulary.RECAPTURED, *vocabulary.BATCH_MARKS))
    few = [i for i in table.free() if len(table[i].levels) <= _MOST_CODES + 1 and table[i].filled]
    found = [i for i in named if i in few] + [i for i in few if i not in named and _names_recaptures(table[i])]
    return [i for i in found if not table[i].holds_numbers or _holds_answers(table[i])]


def _names_recaptures(column: Column) -> bool:
    words = set(map(str.casefold, column.filled))
    are_initials = "r" in words and len(words) > 1 and words <= _INITIALS
    return are_initials or bool(words & set(vocabulary.RECAPTURED))


def _holds_answers(column: Column) -> bool:
    return all(cells.flag(cell) is not None for cell in column.filled)


def given(table: Table) -> list[int]:
    """Return the free columns that say whether a mark was given, such as Clip given.

    Alone, Marked says that a fish had a mark. Beside another column that says so, it can only mean that one was given.
    """

    def is_headed_so(i: int) -> bool:
        words = set(names.words(table.label(i)))
        is_plain = words & set(vocabulary.BATCH_MARKS) and words & {"given", "applied", "new"}
        return bool(is_plain or (words == {"marked"} and _holds_answers(table[i])))

    return [i for i in table.free() if is_headed_so(i) and had_mark(table, i).any()]


def unclear(column: Column) -> list[str]:
    """Return the cells that say neither marked nor unmarked: those such as ?, and unknown codes beside R and N."""
    words = set(map(str.casefold, column.levels))
    has_recaptures = bool(words & {"r", *vocabulary.RECAPTURED})
    known = {*_INITIALS, *vocabulary.RECAPTURED, *vocabulary.UNMARKED, *vocabulary.TWO_SAMPLES}

    def is_unclear(cell: str) -> bool:
        is_known = cell.casefold() in known or cells.flag(cell) is not None or labels.says_no_tag(cell)
        return bool(_UNKNOWN.fullmatch(cell.casefold())) or (has_recaptures and not is_known)

    return list(filter(is_unclear, column.levels))


def had_mark(table: Table, column: int) -> np.ndarray:
    """Return whether each row's animal was found marked: by yes or no, by a word such as new, or by a mark's code."""
    words = set(map(str.casefold, table[column].levels))
    has_recaptures = bool(words & {"r", *vocabulary.RECAPTURED})  # beside those, "marked" is what was done to the rest

    def is_marked(cell: str) -> bool:
        if (answer := cells.flag(cell)) is not None:
            return answer
        if has_recaptures:
            return cell.casefold() in ("r", *vocabulary.RECAPTURED)
        return not (labels.says_no_tag(cell) or cell.casefold() in vocabulary.UNMARKED)

    return table[column].where(is_marked)
