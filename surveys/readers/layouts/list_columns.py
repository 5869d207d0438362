"""Cases on overlapping lists: a column of 0 and 1 for each list, or a string of them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys.lists import check_lists
from recapture.surveys.readers.layouts import capture_matrix, history_files, history_layout
from recapture.surveys.readers.options import Options, OwnLayout, texts
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.roles import frequency, groups, proposals
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.roles.vocabulary import CASES, HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_ROLES: names.Roles = {"captures": (), **{role: HISTORY_ROLES[role] for role in ("ch", "freq", "animal")}}
# A column of 0 and 1 with such a name describes the case. Others, such as treatment or dead, may well be lists.
_TRAITS = ("sex", "gender", "male", "female", "age", "adult", "juvenile", "child", "urban", "rural")


class _ListLayout(NamedTuple):
    lists: Sequence[int]
    at: dict[str, int]
    blank_is_no: bool = False


def _read(table: Table, options: Options, given: Mapping[str, object]) -> Parts:
    """Return the parts of a table of cases on lists."""
    group_columns = groups.label_columns(table, options)
    at = proposals.of_user(table, options, ["ch", "freq", "animal"])
    for role, spellings in (("ch", ["ch", *_ROLES["ch"]]), ("animal", CASES)):
        candidates = proposals.proposed(table, spellings) + history_layout.animal_candidates(table) * (role == "animal")
        if (
            role not in at
            and (column := proposals.take(table, role, candidates, lambda _: True, "its place")) is not None
        ):
            at[role] = column
    lists = [] if "ch" in at else _list_columns(table, options, given)
    table.set_layout("a column for each list" if lists else "a string for each combination of lists")
    is_series = any(len(each.positions) == len(lists) for each in series.find(table.labels(lists)))
    table.reading.claim = (
        Claim.FAIR if lists and not is_series and not capture_matrix.dated_columns(table, lists) else Claim.WEAK
    )
    if "freq" not in at:
        counts = frequency.find(table, lists or [at["ch"]], group_columns, has_ids="animal" in at, effects=())
        at |= {} if counts is None else {"freq": counts}
    if not {"freq", "animal"} & set(at):
        frequency.warn_of_missing_counts(table, lists or [at["ch"]])
    if lists and table.reading.roles[lists[0]].why != proposals.BY_USER:
        _warn_of_uncertain_lists(table, lists)
    if not table.header and table.free():
        raise table.error("this column is no list; add a header row to say what it is", table.free()[0])
    blank_is_no = not any(cells.flag(cell) is False for i in lists for cell in table.columns[i].levels)
    layout = _ListLayout(lists, at, blank_is_no)
    return {
        label: partial(_part, own, layout, group_columns)
        for label, own in groups.tables_of(table, options, group_columns).items()
    }


def _list_columns(table: Table, options: Options, given: Mapping[str, object]) -> list[int]:
    """Return the columns of the lists: the user's, or else those that hold flags and do not describe the case."""
    why = proposals.BY_USER
    if "captures" in options.columns:
        if given.get("lists") is not None and table.header:
            raise table.error("the lists are named both by --lists and by --column captures; keep one")
        found = capture_matrix.span(table, options.columns["captures"], options.dates).positions
    elif given.get("lists") is not None and table.header:
        found = [table.named(name) for name in texts(given["lists"])]
    else:
        counts = proposals.proposed(table, ["freq", *_ROLES["freq"]])
        flagged = [i for i in table.free() if i not in counts and _holds_flags(table, i)]
        found, why = [i for i in flagged if not names.ends_in(table.label(i), _TRAITS)], "it holds 0 and 1"
        if (~_on_any(table, found) & _on_any(table, flagged)).any():  # some case is on no list but such a one
            found = flagged
        table.reading.note(f"The lists are the columns {names.shown(table.labels(found), 12)}; --lists names others.")
    with table.locating():
        check_lists(len(found))
    for column in found:
        table.set_role(column, "list", why)
    return found


def _on_any(table: Table, lists: Sequence[int]) -> np.ndarray:
    """Return whether each row is on any of these lists."""
    return np.any([np.zeros(len(table), dtype=bool), *(table.columns[i].where(cells.flag) for i in lists)], axis=0)


def _warn_of_uncertain_lists(table: Table, lists: Sequence[int]) -> None:
    """Warn where a trait may have passed for a list, or a list with mistakes in it for something else."""
    for column in lists:
        others = [i for i in lists if i != column]
        if (
            len(others) > 1
            and _on_any(table, [column]).any()
            and _on_any(table, others).sum() == _on_any(table, lists).sum()
        ):
            table.reading.warn(
                f"The column {table.label(column)} was read as a list, but no case is on it alone. If it describes the "
                "cases instead, N is wrong. Name the lists with --lists.",
                *["--lists", ",".join(table.labels(others))],
            )
            break
    for column in table.free():
        if capture_matrix.coding(table.columns[column]) is not None and not _holds_flags(table, column):
            table.reading.warn(
                f"The column {table.label(column)} was not read as a list, since it holds more than 0 and 1. If it is "
                "one, mend it; if not, name the lists with --lists."
            )


def _holds_flags(table: Table, column: int) -> bool:
    """Return whether the column holds flags, with at most one other value.

    A column of counts may be mostly 0 and 1, and a list may have one mistake.
    """
    own = table.columns[column]
    return capture_matrix.coding(own) is not None and sum(cells.flag(cell) is None for cell in own.filled) < 2


def _part(table: Table, layout: _ListLayout, group_columns: Sequence[int]) -> Part:
    at = layout.at
    if "animal" in at and "freq" not in at:
        history_files.refuse_repeats(table, at["animal"], group_columns)
    arguments: dict[str, object] = {}
    if "ch" in at:
        on = np.array([cell.strip("'") for cell in table.columns[at["ch"]]])
        is_unlisted = np.char.strip(on, "0") == ""
    else:
        on = np.column_stack([capture_matrix.flags(table, column, layout.blank_is_no) for column in layout.lists])
        is_unlisted = ~on.any(axis=1)
        arguments |= {"lists": table.labels(layout.lists)} if table.header else {}
    if "freq" in at:  # a full table leaves the count of those on no list empty
        counts = table.numbers(at["freq"], whole=True)
        arguments["counts"] = [0 if count is None and is_none else count for count, is_none in zip(counts, is_unlisted)]
    places = {"histories": at.get("ch", [*layout.lists, 0][0]), **({"counts": at["freq"]} if "freq" in at else {})}
    return Part(table, arguments | {"histories": on.tolist() if "ch" in at else on}, places)


LISTS = OwnLayout(_ROLES, _read)
