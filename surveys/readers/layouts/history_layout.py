"""Which layout a table of capture histories has, and what each of its columns is."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.layouts import capture_matrix
from recapture.surveys.readers.layouts.capture_matrix import OccasionColumns
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import frequency, groups, proposals, times, vocabulary
from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_SECR = ["Session", "ID", "Occasion", "Detector"]


class NoHistoriesError(InputError):
    """The table has none of the layouts of capture histories."""


class HistoryLayout(NamedTuple):
    """The columns of a table of capture histories. `at` has the position of each role.

    `occasions` is empty unless there is a column for each. `blank_is_no` says that a blank in those columns means not
    caught.
    """

    at: dict[str, int]
    group_columns: list[int]
    row_per_capture: bool = False
    occasions: OccasionColumns = OccasionColumns([])
    blank_is_no: bool = False


def with_any_secr_header(table: Table) -> Table:
    """Return the table with secr's header, if it has no header and looks like one of secr's capture files.

    Those have a session, an ID that recurs, a small occasion number and a detector.
    """
    if table.header or len(table.columns) < len(_SECR) or len(table) < 3:
        return table
    session, animal, occasion, *_ = table.columns
    is_log = len(session.levels) < len(animal.levels) < len(table) and occasion.is_whole
    if not is_log or capture_matrix.coding(animal) or _holds_histories(session) or _holds_histories(animal):
        return table
    table.reading.note(f"There is no header; the columns were read as secr's {', '.join(_SECR)}.")
    return replace(table, header=_SECR + [""] * (len(table.columns) - len(_SECR)))


def find_layout(table: Table, options: Options, effects: Collection[int]) -> HistoryLayout:
    """Return the layout of the histories, and give the columns their roles.

    The user's span of occasions comes first, and then a column ch. After that, an animal that recurs makes a log of
    captures, unless the occasions have columns.
    """
    group_columns = groups.label_columns(table, options)
    at = proposals.of_user(table, options, [role for role in HISTORY_ROLES if role != "group"])
    if not table.header and not at:
        at = _guess_roles(table)
    if "captures" in options.columns:
        occasions = capture_matrix.span(table, options.columns["captures"], options.dates)
        return _row_per_history(table, at, group_columns, occasions, effects, is_users=True)
    if "ch" in at or _take_ch(table, at):
        return _row_per_history(table, at, group_columns, OccasionColumns([]), effects)

    animals = [at["animal"]] if "animal" in at else animal_candidates(table)
    is_timed = "occasion" in at or "day" in at
    could_be_log = bool(animals) and (is_timed or bool(times.day_candidates(table) or occasion_candidates(table)))
    reserved = {i for role in HISTORY_ROLES for i in _proposed(table, role)[:1]}
    among = [i for i in table.free() if i not in reserved and i not in effects]
    recurs = not all(table.columns[i].is_unique for i in animals)
    if could_be_log and (is_timed or (recurs and not capture_matrix.are_plainly_occasions(table, among))):
        return _row_per_capture(table, at, group_columns, animals)
    occasions = capture_matrix.occasion_columns(table, among, options.dates)
    if len(occasions.positions) < 2:
        if could_be_log:
            return _row_per_capture(table, at, group_columns, animals)
        occasions = _two_samples(table)
    elif could_be_log and not capture_matrix.are_plainly_occasions(table, among) and _has_empty_row(table, occasions):
        return _row_per_capture(table, at, group_columns, animals)
    return _row_per_history(table, at, group_columns, occasions, effects)


def _proposed(table: Table, role: str, nouns: Collection[str] = ()) -> list[int]:
    return proposals.proposed(table, [role, *HISTORY_ROLES[role]], nouns)


def animal_candidates(table: Table) -> list[int]:
    """Return the columns that could label the animals. One such as tag_lost, which holds only flags, cannot."""
    exact = _proposed(table, "animal")
    loose = [i for i in _proposed(table, "animal", vocabulary.TAGS) if i not in exact and table.columns[i].filled]
    return exact + [i for i in loose if not capture_matrix.coding(table.columns[i])]


def occasion_candidates(table: Table) -> list[int]:
    return _proposed(table, "occasion", vocabulary.POSSIBLE_OCCASIONS)


def _has_empty_row(table: Table, occasions: OccasionColumns) -> bool:
    """Return whether some row has no capture in these columns."""
    return not np.any([table.columns[i].where(cells.flag) for i in occasions.positions], axis=0).all()


def _two_samples(table: Table) -> OccasionColumns:
    """Return two columns such as marked and recaptured as the occasions, or raise `NoHistoriesError`.

    Such headings mean other things elsewhere, so they are tried last.
    """
    found = [i for i in table.free() if capture_matrix.coding(table.columns[i])]
    found = [i for i in found if names.ends_in(table.label(i), vocabulary.TWO_SAMPLES)]
    if len(found) == 2:
        return OccasionColumns(found)
    raise table.error(
        "found no capture histories. They need a column ch, or a 0/1 column for each occasion, or a row for each "
        f"capture with columns animal and occasion (or date). The columns are {names.shown(table.header, 20)}; "
        "name yours with --column animal=NAME, and --column day=NAME or --column occasion=NAME",
        kind=NoHistoriesError,
    )


def _take_ch(table: Table, at: dict[str, int]) -> bool:
    """Add the column of history strings to `at`, and return whether there is one."""

    def confirms(i: int) -> bool:
        is_own_name = names.simplified(table.label(i)) == "ch"
        return is_own_name or any(re.fullmatch(r"'?[01.]{2,}'?", cell) for cell in table.columns[i].levels[:200])

    column = proposals.take(table, "ch", _proposed(table, "ch"), confirms, "it holds strings of 0 and 1")
    if column is not None:
        at["ch"] = column
    return column is not None


def _row_per_history(
    table: Table,
    at: dict[str, int],
    group_columns: list[int],
    occasions: OccasionColumns,
    effects: Collection[int],
    is_users: bool = False,
) -> HistoryLayout:
    table.set_layout("a column for each occasion" if occasions.positions else "a string for each history")
    blank_is_no = bool(occasions.positions) and capture_matrix.take(table, occasions, is_users)
    at = {role: column for role, column in at.items() if role in ("animal", "ch", "freq")}
    if "animal" not in at:
        animal = proposals.take(table, "animal", _proposed(table, "animal"), lambda _: True, "it labels the rows")
        at |= {} if animal is None else {"animal": animal}
    if "freq" not in at:
        history = occasions.positions or [at["ch"]]
        counts = frequency.find(table, history, group_columns, has_ids="animal" in at, effects=effects)
        at |= {} if counts is None else {"freq": counts}
    return HistoryLayout(at, group_columns, False, occasions, blank_is_no)


def _row_per_capture(table: Table, at: dict[str, int], group_columns: list[int], animals: list[int]) -> HistoryLayout:
    table.set_layout("a row for each capture")
    if "animal" not in at:
        at["animal"] = _choose_animal_column(table, animals)
    if "freq" in at:
        at.setdefault("detected", at.pop("freq"))
    if "detected" not in at:
        flagged = [i for i in _proposed(table, "detected") if capture_matrix.coding(table.columns[i])]
        counted = _proposed(table, "detected") + _proposed(table, "freq")
        for column in (flagged + [i for i in counted if frequency.counts_detections(table.columns[i])])[:1]:
            table.set_role(column, "detected", "by its name, and some rows have 0 or no")
            at["detected"] = column
    return HistoryLayout(at, group_columns, row_per_capture=True)


def _choose_animal_column(table: Table, candidates: list[int]) -> int:
    """Return the candidate that labels the animals, and warn if another tells them apart differently.

    An ID that is new on every row numbers the captures. Of those that recur, the first is taken that has over half as
    many labels as any.
    """
    recurring = [i for i in candidates if not _is_new_on_every_row(table.columns[i])]
    if not recurring:
        table.set_role(candidates[0], "animal", "by its name")
        if len(table) > 1:
            table.reading.warn(
                f"No label in the column {table.label(candidates[0])} recurs, so no animal was recaptured. If it only "
                "numbers the rows, name the tags with --column animal=NAME."
            )
        return candidates[0]
    most = max(len(table.columns[i].filled) for i in recurring)
    column, *others = [i for i in recurring if 2 * len(table.columns[i].filled) > most] or recurring
    table.set_role(column, "animal", "by its name, and its labels recur")
    own = table.columns[column]
    if rivals := [i for i in others if not (own.determines(table.columns[i]) and table.columns[i].determines(own))]:
        table.reading.warn(
            f"Animals were told apart by the column {table.label(column)}, but {table.label(rivals[0])} tells them "
            "apart differently, as when tags are lost or replaced. Name the right one with --column animal=NAME.",
            "--column",
            f"animal={table.label(rivals[0])}",
        )
    return column


def _is_new_on_every_row(column: Column) -> bool:
    return column.is_unique or all(cells.is_blank(column.levels[i]) for i in np.flatnonzero(column.tally() > 1))


def _guess_roles(table: Table) -> dict[str, int]:
    """Return the roles in a table without a header, where an ID may come first and a count may follow a history."""
    width, first = len(table.columns), table.columns[0]
    if _holds_histories(first):
        at = {"ch": 0}
    elif width > 1 and _holds_histories(table.columns[1]):
        at = {"animal": 0, "ch": 1}
    elif first.is_unique and set(first.levels) - {"0", "1"}:
        table.reading.note("There is no header; the first column was read as the animal's ID.")
        at = {"animal": 0}
    else:
        at = {}
    if "ch" in at and width == at["ch"] + 2 and cells.is_number(table.columns[-1][0]):
        table.reading.note("There is no header; the number after each history was read as its count of animals.")
        at["freq"] = width - 1
    for role, column in at.items():
        table.set_role(column, role, "by its place and its cells")
    return at


def _holds_histories(column: Column) -> bool:
    """Return whether most cells are strings of 0 and 1, and are not all single flags."""
    sample = [column[row] for row in range(min(len(column), 200))]
    histories = [cell for cell in sample if re.fullmatch("[01]+", cell)]
    return max(map(len, sample)) > 1 and 2 * len(histories) > len(sample)
