"""Lists of counts that a table gives as a tally: animals by the times that they were caught or seen."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import as_typed
from recapture.surveys.inputs import Input, required_lists
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import frequency, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_LONGEST_LABEL = 25  # characters; anything longer is a remark
_FEW_FREQUENCIES = 12  # a longer list of them nearly always has a 0
_ONCE = re.compile(r"[012]|.*(once|one)|[fnx]1|1(x|times?)|single.*")  # labels of a tally's first row
_MERGED = re.compile(r"\d{1,2} ?(\+|(-|to) ?\d{1,2}|or more)|(>=?|≥) ?\d{1,2}")


def _by_times_caught(times_caught: Sequence[int], animals: Sequence[float | None]) -> list[float | None]:
    """Return the animals caught once, twice and so on. A number of captures that is not listed had no animals."""
    listed = dict(zip(times_caught, animals))
    return [listed.get(each, 0) for each in range(1, max(listed) + 1)]


def frequencies_across(table: Table, across: Mapping[int, int]) -> list[float | None]:
    """Return the frequencies from a single row. `across` maps each number of captures to its column."""
    if len(table) > 1:
        raise table.error("each row is a survey of its own; name the column that tells them apart with --groups", row=1)
    with table.locating():
        values = {j: table.numbers(i, whole=True)[0] for j, i in across.items()}
        while len(values) > 1 and values[max(values)] is None:
            del values[max(values)]
        counts = [checks.count(table.label(across[j]), value, row=0) for j, value in values.items()]
    return _by_times_caught(list(values), counts)


def frequencies_down(table: Table, column: int, order: int | None, ids: int | None) -> list[float | None]:
    """Return the frequencies from a column, which is tallied first if it has a row for each animal.

    `order` is the column of the times caught, and `ids` the column that the user says labels the animals.
    """
    animals = table.numbers(column, whole=True)
    if ids is not None and not table.columns[ids].is_unique:
        raise table.error("an ID is listed twice; give each one row, with the times that it was met", ids)
    if ids is not None or (order is None and _has_a_row_for_each(table, column)):
        with table.locating():
            name, most = table.label(column), checks.MAX_OCCASIONS
            tally = np.bincount(
                [checks.count(name, each, row, most=most) for row, each in enumerate(animals)], minlength=2
            )
        table.reading.note(f"Each row has an ID, so {name} was read as the times that it was met, and tallied.")
        return tally[1:].tolist()
    if order is None:
        _warn_of_row_labels(table)
        if names.simplified(table.label(column)) != "frequencies" and all(animals):
            _warn_of_row_per_case(table)
        return animals
    with table.locating():
        name, most = table.label(order), checks.MAX_OCCASIONS
        times_caught = [
            checks.count(name, each, row, 1, most) for row, each in enumerate(table.numbers(order, whole=True))
        ]
    if len(set(times_caught)) < len(table):
        fix = "for separate surveys, name the column that tells them apart with --groups"
        raise table.error(f"a number of captures is listed twice; {fix}", order)
    return _by_times_caught(times_caught, animals)


def _has_a_row_for_each(table: Table, column: int) -> bool:
    """Return whether each row is one animal, since it has its own ID and the column is not headed frequencies."""
    ids = proposals.proposed(table, ["animal", *vocabulary.HISTORY_ROLES["animal"], *vocabulary.CASES])
    return names.simplified(table.label(column)) != "frequencies" and any(table.columns[i].is_unique for i in ids)


def _warn_of_row_per_case(table: Table) -> None:
    """Warn where frequencies, none of which is 0, might instead be the times that each animal was met.

    They would then stand beside an ID whose heading we do not know.
    """
    labelled = [i for i in table.free() if table.columns[i].is_unique]
    ids = [i for i in labelled if not _ONCE.fullmatch(names.simplified(table.columns[i][0]))]
    if len(table) > _FEW_FREQUENCIES or (ids and len(table) > 1):
        flags = [word for i in (ids or labelled)[:1] for word in ("--column", f"animal={table.label(i)}")]
        table.reading.warn(
            "The rows were read as animals caught once, twice and so on. If each row is one case instead, N is wrong; "
            f"add {as_typed(flags) if flags else 'a column id'}. If not, head the counts frequencies.",
            *flags,
        )


def _warn_of_row_labels(table: Table) -> None:
    """Warn where an unused column suggests that the rows are not those of 1, 2, 3, ... captures."""
    for column in table.free():
        if merged := [cell for cell in table.columns[column].levels if _MERGED.fullmatch(cell)]:
            table.reading.warn(
                f"The rows were read as animals caught once, twice and so on, but one is labelled {merged[0]}. N may "
                "be wrong if that merges several numbers of captures; give each its own row."
            )
        values = [cells.plain_number(cell) or 0 for cell in table.columns[column]]
        could_number = len(values) > 1 and table.columns[column].is_whole and table.columns[column].is_unique
        if could_number and min(values) <= 2 and values != list(range(1, len(values) + 1)):
            flags = ["--column", f"pass={table.label(column)}"]
            table.reading.warn(
                f"The rows were read as animals caught once, twice and so on. If {table.label(column)} gives the times "
                f"caught, add {as_typed(flags)}.",
                *flags,
            )


def tallied(table: Table, counts: int, tally: int) -> list[float | None]:
    """Return a count for each animal, by repeating each row's as many times as the column `tally` says."""
    with table.locating():
        name, most = table.label(tally), checks.MAX_ANIMALS
        animals = [
            checks.count(name, each, row, most=most) for row, each in enumerate(table.numbers(tally, whole=True))
        ]
        checks.count("the number of marked animals", sum(animals), most=most)
    table.reading.note(f"Each row stands for as many animals as {name} says.")
    return [count for count, n in zip(table.numbers(counts, whole=True), animals) for _ in range(n)]


def tally_column(table: Table, counts: int, options: Options) -> int | None:
    """Return the column that says how many animals had each count, or None.

    Unless the user names it, each count must be listed once.
    """
    if named := proposals.of_user(table, options, ["freq"]):
        return named["freq"]
    candidates = proposals.proposed(table, ["freq", *vocabulary.HISTORY_ROLES["freq"]])
    if proposals.proposed(table, ["animal", *vocabulary.HISTORY_ROLES["animal"]]):
        return None
    groups_and_count = [i for i in range(len(table.columns)) if i not in table.free() or strata.kind_of(table, i)]

    def confirms(i: int) -> bool:
        return frequency.could_tally(table.columns[i]) and table.joined(groups_and_count).is_unique

    return proposals.take(table, "freq", candidates, confirms, f"each value of {table.label(counts)} is listed once")


def named_rows(table: Table, declared: Sequence[Input]) -> dict[str, np.ndarray]:
    """Return a mask of the rows labelled as each other input, such as unmarked below the counts of marked animals."""
    if len(required_lists(declared)) != 1:
        return {}
    singles = [each.name for each in declared if each.kind == "count"]
    labels = [column for column in table.columns if not times.holds_numbers(column)]
    found = {name: [column.where(partial(_has_word, name)) for column in labels] for name in singles}
    return {name: np.any(masks, axis=0) for name, masks in found.items() if np.any(masks)}


def _has_word(word: str, cell: str) -> bool:
    return word in names.words(cell)[:2] and len(cell) < _LONGEST_LABEL


def without_named_rows(
    table: Table, declared: Sequence[Input], at: Mapping[str, int], given: Mapping[str, object]
) -> tuple[Table, dict[str, object]]:
    """Return the table without the rows that are labelled as other inputs, and the arguments that those rows give."""
    arguments: dict[str, object] = {}
    kept = np.ones(len(table), dtype=bool)
    for name, rows in named_rows(table, declared).items():
        column = at.get(required_lists(declared)[0].name)
        if column is None or name in at:
            continue
        total = sum(filter(None, table.select(rows).numbers(column, whole=True)))
        if given.get(name, total) != total:
            raise table.error(
                f"this row gives {name} as {total}, but the option as {given[name]}", row=int(rows.argmax())
            )
        table.reading.note(f"The row labelled {name} was read as that count, not as one more animal.")
        arguments |= {} if name in given else {name: total}
        kept &= ~rows
    return table.select(kept), arguments
