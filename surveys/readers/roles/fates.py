"""Which rows record an animal that was not released."""

from collections.abc import Callable

import numpy as np

from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_SURE_HEADINGS = ("fate", "disposition", "outcome")  # others, such as status, may be about something else
_MOST_KINDS = 30


def take(table: Table, counts_releases: bool, warns: bool = True) -> None:
    """Give its role to any column that says which animals were not released.

    If the model `counts_releases`, a column such as `dead` serves too, and a fate that cannot be read gets a
    warning, unless `warns` is false.
    """
    nouns = [*vocabulary.FATES, *(vocabulary.DEAD + vocabulary.RELEASED) * counts_releases]
    found = [i for i in proposals.proposed(table, [], nouns) if len(table[i].levels) <= _MOST_KINDS]
    column = proposals.take(table, "fate", found, "it records deaths", lambda i: _lost_by(table, i).any())
    if column is not None and (said := [cell or "(blank)" for cell in table[column].select(lost(table)).levels]):
        table.note(f"Animals with {table.label(column)} {names.shown(said)} were read as not released.")
    sure = [i for i in found if names.ends_in(table.label(i), _SURE_HEADINGS)]
    if counts_releases and warns:
        for each in table.all_at("fate") if "fate" in table.options.columns else sure:
            _warn_of_unknown_fates(table, each)


def lost(table: Table) -> np.ndarray:
    """Return whether each row's animal was not released."""
    column = table.at("fate")
    return np.zeros(len(table), dtype=bool) if column is None else _lost_by(table, column)


def _lost_by(table: Table, column: int) -> np.ndarray:
    return table[column].where(_loss_test(table, column))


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
    others = [cell for cell in table[column].filled if not is_lost(cell) and not known & set(names.words(cell))]
    if unknown := [cell for cell in others if not (is_question and cells.flag(cell) is not None)]:
        table.warn(
            f"Animals with {table.label(column)} {names.shown(unknown)} were read as released. If any of those were "
            "not, N is too high or survival is too low. Write each fate as dead or released."
        )
