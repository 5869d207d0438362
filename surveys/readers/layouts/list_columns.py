"""Cases on overlapping lists: a column of 0 and 1 for each list, or a string of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys.lists import check_lists
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Layout, Part, Records, Request, Rows
from recapture.surveys.readers.roles import across, animals, counts, labels, proposals, strata
from recapture.surveys.readers.roles.vocabulary import CASES, HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_ROLES: names.Roles = {"captures": (), **{role: HISTORY_ROLES[role] for role in ("ch", "freq", "animal")}}
# A column of 0 and 1 with such a name describes the case. Others, such as treatment or dead, may well be lists.
_TRAITS = ("sex", "gender", "male", "female", "age", "adult", "juvenile", "child", "urban", "rural")


def _reshape(table: Table, request: Request) -> Records:
    strata.take_groups(table)
    proposals.reserve(table, "ch", "freq", "animal")
    proposals.take(table, "ch", proposals.for_role(table, "ch"))
    proposals.take(table, "animal", proposals.proposed(table, CASES) + animals.candidates(table))
    lists = [] if table.all_at("ch") else _take_lists(table, request.given.get("lists"))
    is_series = any(len(each.positions) == len(lists) for each in series.find(table.labels(lists)))
    # Flags beside an ID that recurs, or that leave most rows on none of them, describe something else.
    is_odd = table.at("animal") is not None and not table.joined(table.all_at("animal", "group")).is_unique
    is_odd = is_odd or _on_any(table, lists).mean() < 0.75
    table.reading.claim = Claim.WEAK if is_series or is_odd or across.dated(table, lists) else Claim.FAIR
    counts.take_frequency(table, lists or table.all_at("ch"))
    if table.at("freq", "animal") is None:
        counts.warn_of_missing_counts(table, lists or table.all_at("ch"))
    if lists and table.reading.roles[lists[0]].why != proposals.BY_USER:
        _warn_of_uncertain_lists(table, lists)
    if not table.header and table.free():
        raise table.error("this column is no list; add a header row to say what it is", table.free()[0])
    layout = "a column for each list" if lists else "a string for each combination of lists"
    return Records(layout, table, partial(_build, across.leaves_blanks(table, lists)), may_be_one=False)


def _take_lists(table: Table, named: object) -> list[int]:
    """Return the columns of the lists: the user's, or else those that hold flags and do not describe the case."""
    why, is_named = proposals.BY_USER, named is not None and bool(table.header)
    if "captures" in table.options.columns:
        if is_named:
            raise table.error("the lists are named both by --lists and by --column captures; keep one")
        found = across.span(table, table.options.columns["captures"]).positions
    elif is_named:
        found = list(map(table.named, texts(named)))
    else:
        flagged = [i for i in table.free() if i not in proposals.for_role(table, "freq") and _holds_flags(table, i)]
        found, why = [i for i in flagged if not names.ends_in(table.label(i), _TRAITS)], "it holds 0 and 1"
        if (~_on_any(table, found) & _on_any(table, flagged)).any():  # some case is on no list but such a one
            found = flagged
        table.note(f"The lists are the columns {table.shown(found, 12)}; --lists names others.")
    with table.locating():
        check_lists(len(found))
    for column in found:
        table.set_role(column, "list", why)
    return found


def _on_any(table: Table, lists: Sequence[int]) -> np.ndarray:
    """Return whether each row is on any of these lists."""
    return np.any([np.zeros(len(table), dtype=bool), *(table[i].where(cells.flag) for i in lists)], axis=0)


def _holds_flags(table: Table, column: int) -> bool:
    """Return whether the column holds flags, with at most one other value. Counts too may be mostly 0 and 1."""
    return bool(across.coding(table[column])) and sum(cells.flag(cell) is None for cell in table[column].filled) < 2


def _warn_of_uncertain_lists(table: Table, lists: Sequence[int]) -> None:
    """Warn where a trait may have passed for a list, or a list with mistakes in it for something else."""
    for column in lists if len(lists) > 2 else ():
        others = [i for i in lists if i != column]
        if (is_on := _on_any(table, [column])).any() and not (is_on & ~_on_any(table, others)).any():
            said = f"The column {table.label(column)} was read as a list, but no case is on it alone."
            flags = ["--lists", ",".join(table.labels(others))]
            table.warn(f"{said} If it describes the cases instead, N is wrong. Name the lists with --lists.", flags)
            break
    for column in (i for i in table.free() if across.coding(table[i]) and not _holds_flags(table, i)):
        said = f"The column {table.label(column)} was not read as a list, since it holds more than 0 and 1."
        table.warn(f"{said} If it is one, mend it; if not, name the lists with --lists.")


def _build(blank_is_no: bool, rows: Rows) -> Part:
    table, lists = rows.own, rows.table.all_at("list")
    for column in table.all_at("animal") if table.at("freq") is None else ():
        labels.refuse_repeats(table, column)
    arguments: dict[str, object]
    if lists:
        on = across.flags(table, lists, blank_is_no)
        arguments, is_unlisted = (
            {"histories": on} | ({"lists": table.labels(lists)} if table.header else {}),
            on.sum(axis=1) == 0,
        )
    else:
        strings = table[table.all_at("ch")[0]].mapped(lambda cell: cell.strip("'"))
        arguments, is_unlisted = {"histories": list(strings)}, strings.where(lambda cell: not cell.strip("0"))
    at = {"histories": table.all_at("ch", "list")[0]}
    for at["counts"] in table.all_at("freq"):  # a full table leaves the count of those on no list empty
        found = zip(table.numbers(at["counts"], whole=True), is_unlisted)
        arguments["counts"] = [0 if count is None and is_none else count for count, is_none in found]
    return Part(table, arguments, at)


LISTS = Layout(_ROLES, _reshape)
