"""Whether a column says how many animals a row stands for."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from recapture.surveys.readers.roles import effort, proposals, strata, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_COUNT_WORDS = {"freq", *vocabulary.HISTORY_ROLES["freq"], *vocabulary.NUMBERS_CAUGHT} - {"no", "total", "number"}
_FEW_ROWS, _MANY_ROWS = 8, 20  # below the first, true counts may all differ by chance; from the second they hardly can
_MOST_DETECTIONS = 100  # of one animal on one occasion


def could_tally(column: Column) -> bool:
    """Return whether the column could be numbers of animals, as it holds whole numbers that are not serial."""
    return column.is_whole and not _has_decimals(column) and not column.is_serial


def _has_decimals(column: Column) -> bool:
    return bool((column.numbers % 1 > 0).any())


def warn_of(table: Table, column: int, said: str, role: str = "freq") -> None:
    """Warn that this column may say how many each row stands for. `said` is what each row was read as."""
    flags = table.flag(role, column)
    table.warn(
        f"Each row was read as {said}. If {table.label(column)} says how many each row stands for, N is wrong; add "
        f"{flags}. If it is an ID, add --column animal=NAME; if anything else, delete it.",
        flags,
    )


# Beside histories


def take_frequency(table: Table, history: Sequence[int], effects: Collection[int] = ()) -> None:
    """Give the role freq to any column that counts the animals with each `history`. `effects` are covariates."""
    has_ids, keys = table.at("animal") is not None, [*history, *table.all_at("group")]
    for column in proposals.for_role(table, "freq") if table.at("freq") is None else ():
        heading = names.simplified(table.label(column))
        if heading == "freq" and not (has_ids and _has_decimals(table[column])):
            proposals.take(table, "freq", [column])
        elif reason := _reason_against(table, column, keys, has_ids):
            table.note(f"The column {table.label(column)} was not read as numbers of animals, as {reason}.")
            if heading in ("count", "counts") and not has_ids and could_tally(table[column]):  # nobody calls IDs that
                warn_of(table, column, "one animal")
            continue
        else:
            proposals.take(table, "freq", [column], "it holds counts")
            _warn_of_odd_counts(table, column, keys, has_ids)
        return
    if table.at("freq", "animal") is None and table.header and _tell_rows_apart(table, keys):
        _take_unnamed(table, effects)


def _reason_against(table: Table, column: int, keys: Sequence[int], has_ids: bool) -> str | None:
    """Return why this column cannot be numbers of animals, or None if it can."""
    found = table[column]
    if not any(map(cells.is_number, found.levels)):
        return "it holds no numbers"
    if has_ids and _has_decimals(found):
        return "it holds decimals, as does a radio frequency"
    if found.is_serial:
        is_id = not table.joined(keys).is_unique
    else:
        is_id = found.is_unique and len(found) >= _FEW_ROWS and not _tell_rows_apart(table, keys)
    return "it is new on every row while the histories repeat" if is_id else None


def _tell_rows_apart(table: Table, keys: Sequence[int]) -> bool:
    """Return whether each history is listed once for each sex, site and so on, as it is in a tally."""
    classes = [i for i in table.free() if strata.kind_of(table, i) and 2 * len(table[i].levels) <= len(table)]
    return table.joined([*keys, *classes]).is_unique


def _warn_of_odd_counts(table: Table, column: int, keys: Sequence[int], has_ids: bool) -> None:
    """Warn where the column that was read as numbers of animals may be something else, such as an ID or a flag."""
    found = table[column]
    values = set(found.numbers.tolist())
    if has_ids and not values <= {-1, 0, 1}:
        reason = "each row also has an ID"
    elif values == {0, 1}:
        reason = "it holds only 0 and 1"
    elif found.is_serial or (found.is_unique and not _tell_rows_apart(table, keys)):
        reason = "it is different on every row, as an ID is"
    else:
        return
    said, flags = f"The column {table.label(column)} was read as numbers of animals", table.flag("freq", column)
    table.warn(f"{said}, but {reason}. If it is such a number, add {flags}; if not, rename it.", flags)


def _take_unnamed(table: Table, effects: Collection[int]) -> None:
    """Take the counts of a tally if a word of their heading suggests it. Otherwise warn of the first that could be."""
    free = [i for i in table.free() if i not in effects and not strata.kind_of(table, i) and table[i].is_whole]
    found = [i for i in free if not table[i].is_serial and np.nanmax(table[i].numbers, initial=0) > 1]
    worded = [i for i in found if set(names.words(table.label(i))) & _COUNT_WORDS]
    if proposals.take(table, "freq", worded, "each history is listed once") is None and found and len(table) > 2:
        warn_of(table, found[0], "one animal, but no history is listed twice")


def warn_of_missing_counts(table: Table, history: Sequence[int]) -> None:
    """Warn where histories without counts all have the same number of rows, as a tally's do and animals never."""
    rows = table.joined(history).tally()
    if len(rows) > 2 and not np.ptp(rows) and not table.reading.read_warnings:
        said = "one case, but every combination has the same number of rows"
        if found := [i for i in table.free() if could_tally(table[i])]:
            warn_of(table, max(found, key=lambda i: len(table[i].levels)), said)
        elif rows[0] == 1:
            table.warn(f"Each row was read as {said}. If the table should have a column of counts, N is wrong; add it.")


# In a log


def counts_detections(column: Column) -> bool:
    """Return whether the column could count an animal's detections. It must have a 0, which says "not caught"."""
    return len(column.levels) <= _MOST_DETECTIONS and column.is_whole and 0 in column.numbers and not column.is_serial


def take_batches(table: Table, role: str) -> int | None:
    """Give this role to any column that says how many fish a row stands for, or else warn of one that may.

    One whose name does not say of what must have a 1, or it could be the electrofisher's frequency.
    """

    def is_named(i: int) -> bool:
        first, *rest = names.words(re.sub(r"^#(?=.)", "number ", table.label(i))) or [""]
        is_number = first in vocabulary.HOW_MANY and set(rest) <= set(vocabulary.OF_WHAT)
        return is_number and (bool(rest) or 1 in table[i].numbers)

    def counts_fish(i: int) -> bool:
        """One that mostly rises by one numbers the fish instead."""
        is_like_ids = table[i].is_unique and len(table) >= _MANY_ROWS
        return table[i].is_whole and not is_like_ids and 2 * np.sum(np.diff(table[i].numbers) == 1) < len(table)

    named = proposals.proposed(table, vocabulary.NUMBERS_CAUGHT, ("catch", "caught", "count", "abundance"))
    column = proposals.take(table, role, named + list(filter(is_named, table.free())), "it holds counts", counts_fish)
    if column is not None and "plus" in names.words(table.label(column)) and 0 in table[column].numbers:
        said = f"The column {table.label(column)} was read as all the fish of a row, so a row with 0 counted for none."
        table.warn(f"{said} If those are fish that were measured, N is wrong; write 1 for each.")
    # Whatever its name, such a column is 1 for the fish that were measured, and more for some that were not.
    measures = [table[i].where(cells.is_blank) for i in table.free() if column is None and table[i].filled]
    for i in (i for i in table.free() if measures and not strata.kind_of(table, i) and table[i].is_whole):
        many, is_mostly_one = table[i].numbers > 1, 2 * (table[i].numbers == 1).sum() > len(table)
        if is_mostly_one and many.any() and any(blank[many].all() and blank[~many].mean() < 0.5 for blank in measures):
            warn_of(table, i, "one fish", role)
    return column


def warn_of_uncounted_sightings(table: Table) -> None:
    """Warn where each row was read as one sighting, but an unused column could be their number."""
    for i in table.free():
        is_known = strata.kind_of(table, i) or effort.is_effort(table.label(i))
        is_serial = table[i].is_unique and len(table) > 1.5 * _FEW_ROWS
        if table[i].is_whole and table[i].filled != ["1"] and not (is_serial or is_known):
            warn_of(table, i, "one sighting", "count")
