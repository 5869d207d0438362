"""Which rows record an animal that was not released."""

from collections.abc import Callable

import numpy as np

from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_SURE_HEADINGS = ("fate", "disposition", "outcome")  # others, such as status, may be about something else
_MOST_KINDS = 30


def find(table: Table, options: Options, has_survival: bool) -> int | None:
    """Return the column that says which animals were not released, or None.

    A model of survival also takes a column such as `dead` or `released`, and warns of any fate that it cannot read.
    """
    if named := proposals.of_user(table, options, ["fate"]):
        column: int | None = named["fate"]
    else:
        nouns = [*vocabulary.FATES, *(vocabulary.DEAD + vocabulary.RELEASED) * has_survival]
        candidates = [i for i in proposals.proposed(table, [], nouns) if len(table.columns[i].levels) <= _MOST_KINDS]
        column = proposals.take(table, "fate", candidates, lambda i: lost(table, i).any(), "it records deaths")
        for other in candidates if has_survival else ():
            if other != column and names.ends_in(table.label(other), _SURE_HEADINGS):
                _warn_of_unknown_fates(table, other)
    if column is not None:
        lost_values = [cell or "(blank)" for cell in filter(_loss_test(table, column), table.columns[column].levels)]
        if lost_values:
            table.reading.note(
                f"Animals with {table.label(column)} {names.shown(lost_values)} were read as not released."
            )
        if has_survival and (named or names.ends_in(table.label(column), _SURE_HEADINGS)):
            _warn_of_unknown_fates(table, column)
    return column


def lost(table: Table, column: int) -> np.ndarray:
    """Return whether each row's animal was not released, according to this column."""
    return table.columns[column].where(_loss_test(table, column))


def _loss_test(table: Table, column: int) -> Callable[[str], bool]:
    """Return a test of whether a cell of this column means not released.

    Yes and no answer the heading, such as dead or released. Any other cell is judged by its own words.
    """
    heading = table.label(column)
    asks_if_dead, asks_if_alive = (names.ends_in(heading, nouns) for nouns in (vocabulary.DEAD, vocabulary.RELEASED))

    def is_lost(cell: str) -> bool:
        answer = None if cells.is_blank(cell) else cells.flag(cell)
        if answer is not None and (asks_if_dead or asks_if_alive):
            return bool(answer) == asks_if_dead
        words = set(names.words(cell))
        if "not" in words:
            return bool(words & set(vocabulary.RELEASED))
        is_terse = words in ({"d"}, {"removed"}) and names.ends_in(heading, _SURE_HEADINGS)
        return is_terse or bool(words & set(vocabulary.DEAD))

    return is_lost


def _warn_of_unknown_fates(table: Table, column: int) -> None:
    """Warn of fates that are in no known words, and so were read as released."""
    is_lost, known = _loss_test(table, column), {*vocabulary.RELEASED, *vocabulary.UNHARMED}
    is_question = names.ends_in(table.label(column), vocabulary.DEAD + vocabulary.RELEASED)
    others = [cell for cell in table.columns[column].filled if not is_lost(cell) and not known & set(names.words(cell))]
    if unknown := [cell for cell in others if not (is_question and cells.flag(cell) is not None)]:
        table.reading.warn(
            f"Animals with {table.label(column)} {names.shown(unknown)} were read as released. If any of those were "
            "not, survival is too low. Write each fate as dead or released."
        )
