"""Lists of counts that a table gives as a tally: the animals by their times caught, or each animal's own count."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import Flags
from recapture.surveys.inputs import Input, required_lists
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Arguments
from recapture.surveys.readers.roles import animals, counts, labels, proposals, strata, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_LONGEST_LABEL = 25  # characters; anything longer is a remark
_FEW_FREQUENCIES = 12  # a longer list of them nearly always has a 0
_ONCE = re.compile(r"[012]|.*(once|one)|[fnx]1|1(x|times?)|single.*")  # labels of a tally's first row
_MERGED = re.compile(r"\d{1,2} ?(\+|(-|to) ?\d{1,2}|or more)|(>=?|≥) ?\d{1,2}")
_OF_ONE_CASE = ("capture", "captures", "times", "times_caught", "times_seen", "times_listed", "entries", "visits")

_HOW_MANY = (*vocabulary.NUMBERS_CAUGHT, "freq", "frequency", "animals", "cases", "people", "persons", "patients")


def take(table: Table, wanted: Input, is_only_list: bool, is_alone: bool) -> tuple[Table, str]:
    """Give their roles to the columns of a tally, and return the table and the name of any layout of its own.

    If the list `is_only_list` of the model and no input has a column (`is_alone`), it may come under other headings.
    """
    ids = _ids(table)
    if wanted.tallies == "times by animal":
        keys = [i for i in range(len(table.columns)) if i not in table.free() or strata.kind_of(table, i)]
        found = [] if ids or not table.joined(keys).is_unique else proposals.for_role(table, "freq")
        proposals.take(table, "freq", found, "each count is listed once", lambda i: counts.could_tally(table[i]))
        return table, ""
    proposals.reserve(table, "animal")
    column, runs = table.at(wanted.name), [each for each in series.find(table.header) if (each.numbers or [0])[0] > 0]
    if column is not None:
        if "pass" in table.options.columns:
            table.set_role(table.named(table.options.columns["pass"]), "times", proposals.BY_USER)
        spellings = ["pass", *vocabulary.ORDER_ROLES["pass"], "t", *vocabulary.TIMES_CAUGHT]
        times = proposals.take(
            table, "times", proposals.proposed(table, spellings), "it holds whole numbers", lambda i: table[i].is_whole
        )
        if times is None and names.simplified(table.label(column)) != wanted.name:
            proposals.take(table, "animal", ids, "it labels the rows", lambda i: table[i].is_unique)
    elif is_only_list and is_alone and runs and table.at("animal") is None and not ids:
        for number, i in zip(runs[0].numbers or (), runs[0].positions):
            table.set_role(i, "across", "by its place", f"caught {number} time(s)")
    elif is_only_list:
        table.reading.claim = Claim.WEAK  # such a table is more often a log of captures
        recurring = [i for i in ids if not table[i].is_unique]
        if table.at("animal") is None and not recurring:
            met = [i for i in proposals.proposed(table, _OF_ONE_CASE) if table[i].is_whole]
            how_many = [i for i in proposals.proposed(table, [], _HOW_MANY) if i not in ids + met]
            if met and how_many:
                proposals.take(table, "times", met, "it holds whole numbers")
                proposals.take(table, wanted.name, how_many, "it holds counts")
                return table, ""
            proposals.take(table, wanted.name, met)
        if table.at(wanted.name) is not None or table.at("animal") is not None or recurring:
            if recurring and table.at("animal") is None:
                table = animals.with_animal(table, ids, [i for i in table.free() if i not in ids])
            table.reading.at.setdefault("each case", table.all_at(wanted.name))
            return table, "a row for each entry" if table.at(wanted.name) is None else "a row for each case"
    return table, ""


def _ids(table: Table) -> list[int]:
    return [*proposals.proposed(table, [], vocabulary.CASES), *animals.candidates(table)]


def gives_list(table: Table) -> bool:
    """Return whether the list is made from other columns than its own."""
    return table.at("across") is not None or "each case" in table.reading.at


def listed(table: Table, wanted: Input) -> list[float | None]:
    """Return the list that is `wanted`, from one group's rows."""
    column, animal, times = table.at(wanted.name), table.at("animal"), table.at("times")
    if table.all_at("across"):
        return _across(table)
    if column is None:
        assert animal is not None
        labels.check_tags(table, animal)
        return _tallied(table[animal].tally())
    values = table.numbers(column, whole=True)
    if wanted.tallies == "times by animal":
        for i in table.all_at("freq"):
            with table.locating():
                checks.count("the number of marked animals", table.counts(i).sum(), most=checks.MAX_ANIMALS)
            table.note(f"Each row stands for as many animals as {table.label(i)} says.")
            values = [value for value, n in zip(values, table.counts(i).astype(int)) for _ in range(n)]
        return values
    is_own_name = names.simplified(table.label(column)) == wanted.name
    could_be_cases = times is None and not is_own_name and all(values)
    # Frequencies fall, whereas cases that were met once come before and after others, and are most of the rows.
    are_cases = (
        could_be_cases and len(values) > _FEW_FREQUENCIES and values[0] == 1 and 2 * values.count(1) > len(values)
    )
    if (
        animal is not None
        or table.all_at("each case")
        or are_cases
        or (could_be_cases and len(values) > checks.MAX_OCCASIONS)
    ):
        for i in table.all_at("animal"):
            table.refuse(
                table[i].repeats(), "an ID is listed twice; give each one row, with the times that it was met", i
            )
        # Each number is listed once in a tally, but seldom among cases.
        if table[column].is_unique and len(table) > 1 and animal is None and not _ids(table):
            for i in [i for i in table.free() if table[i].is_whole][:1]:
                said = f"Each row was read as one case. If {table.label(i)} says how many each row stands for"
                table.warn(f"{said}, N is wrong; head that column frequencies.")
        table.note(f"Each row was read as one case, and {table.label(column)} as the times that it was met.")
        return _tallied(table.counts(column, most=checks.MAX_OCCASIONS))
    if times is None:
        _warn_of_row_labels(table, could_be_cases)
        return values
    fix = "for separate surveys, name the column that tells them apart with --groups"
    table.refuse(table[times].repeats(), f"a number of captures is listed twice; {fix}", times)
    return _by_times(table.counts(times, least=1, most=checks.MAX_OCCASIONS).astype(int).tolist(), values)


def _tallied(times: np.ndarray) -> list[float | None]:
    return np.bincount(times.astype(int), minlength=2)[1:].tolist()


def _by_times(times: Sequence[int], found: Sequence[float | None]) -> list[float | None]:
    """Return the animals caught once, twice and so on. A number of captures that is not listed had no animals."""
    of_times = dict(zip(times, found))
    return [of_times.get(each, 0) for each in range(1, max(of_times) + 1)]


def _across(table: Table) -> list[float | None]:
    """Return the frequencies from a single row, which may end in blanks."""
    if len(table) > 1:
        raise table.error("each row is a survey of its own; name the column that tells them apart with --groups", row=1)
    columns = list(table.all_at("across"))
    times = series.numbers_of(table.labels(columns)) or []
    while len(columns) > 1 and table.numbers(columns[-1], whole=True) == [None]:
        columns.pop()
    return _by_times(times, [int(table.counts(i)[0]) for i in columns])


def _warn_of_row_labels(table: Table, could_be_cases: bool) -> None:
    """Warn where the rows may not be those of 1, 2, 3, ... captures: by an unused column, or by their number."""
    said, unique = (
        "The rows were read as animals caught once, twice and so on",
        [i for i in table.free() if table[i].is_unique],
    )
    for column in table.free():
        for merged in list(filter(_MERGED.fullmatch, table[column].levels))[:1]:
            table.warn(f"{said}, but one is labelled {merged}. N may be wrong if that merges several; give each a row.")
        values = np.nan_to_num(table[column].numbers).tolist()
        if (
            column in unique
            and table[column].is_whole
            and min(values) <= 2
            and values != list(range(1, len(values) + 1))
            and len(values) > 1
        ):
            flags = table.flag("pass", column)
            table.warn(f"{said}. If {table.label(column)} gives the times caught, add {flags}.", flags)
    ids = [i for i in unique if not _ONCE.fullmatch(names.simplified(table[i][0]))]
    if could_be_cases and (len(table) > _FEW_FREQUENCIES or (ids and len(table) > 1)):
        flags = table.flag("animal", (ids or unique)[0]) if unique else Flags()
        fix = f"add {flags if flags else 'a column id'}. If not, head the counts frequencies."
        table.warn(f"{said}. If each row is one case instead, N is wrong; {fix}", flags)


def named_rows(table: Table, declared: Sequence[Input]) -> dict[str, np.ndarray]:
    """Return a mask of the rows labelled as each other input, such as unmarked below the counts of marked animals."""
    singles = [each.name for each in declared if each.kind == "count"] * (len(required_lists(declared)) == 1)
    worded = [column for column in table.columns if singles and not column.holds_numbers]
    found = {name: [column.where(partial(_has_word, name)) for column in worded] for name in singles}
    return {name: np.any(masks, axis=0) for name, masks in found.items() if np.any(masks)}


def _has_word(word: str, cell: str) -> bool:
    return word in names.words(cell)[:2] and len(cell) < _LONGEST_LABEL


def without_named_rows(table: Table, declared: Sequence[Input], given: Arguments) -> tuple[Table, dict[str, object]]:
    """Return the table without the rows that are labelled as other inputs, and the arguments that those rows give."""
    arguments: dict[str, object] = {}
    kept = np.ones(len(table), dtype=bool)
    for name, rows in named_rows(table, declared).items():
        for column in table.all_at(required_lists(declared)[0].name) if table.at(name) is None else ():
            total = sum(filter(None, table.select(rows).numbers(column, whole=True)))
            differs = rows & (given.get(name, total) != total)
            table.refuse(differs, f"this row gives {name} as {total}, but the option as {given.get(name)}")
            table.note(f"The row labelled {name} was read as that count, not as one more animal.")
            arguments |= {} if name in given else {name: total}
            kept &= ~rows
    return table.select(kept), arguments
