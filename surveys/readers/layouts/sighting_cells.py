"""The cells of a table of sightings, once its columns have their roles."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.readers.layouts import resight_blocks
from recapture.surveys.readers.layouts.occasions import filled_days
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import labels, times
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names
from recapture.surveys.resightings import MAX_RECORDS

_TOTALS = {
    "unmarked": re.compile(r"(total)?(un|not?)(marked|tagged|collared|banded|ringed)(seen|total|sightings|animals)?"),
    "unidentified": re.compile(
        r"(marked|tagged|collared)?(but)?(unid|unidentified|unread|notidentified)(marks?|marked)?"
    ),
    "marked": re.compile(r"marked|marks|knownmarks"),
}
_OF_TOTALS = {"marked", "marks", "tagged", "unmarked", "untagged", "uncollared", "unidentified", "unknown", "unid"}
_PLACEHOLDERS = ("u", "um", "un", "uk", "ui", "x", "0", "?", "-1", "999", "new")


class SightingLayout(NamedTuple):
    """The columns of each role in a table of sightings. Every role but `across` has one column or none.

    `across` are the times, if they stand side by side. `shared` are the totals that have a column of their own.
    """

    animal: Sequence[int]
    ch: Sequence[int] = ()
    across: Sequence[int] = ()
    seen: Sequence[int] = ()
    session: Sequence[int] = ()
    occasion: Sequence[int] = ()
    tally: Sequence[int] = ()
    shared: Mapping[str, int] = MappingProxyType({})


class SightingGrid(NamedTuple):
    """The sightings that a table gives. `records` has the shape (animals, times), with NaN for absent.

    `rows` has a row of the table for each animal. `totals` are keyed by the model's argument, and `sessions` has the
    number of occasions in each, if the table divides them.
    """

    records: np.ndarray
    rows: np.ndarray
    totals: dict[str, list[int]]
    sessions: list[int] | None = None


def total_named(label: str) -> str | None:
    """Return which total the label names, "unmarked", "unidentified" or "marked", or else None."""
    return next((name for name, form in _TOTALS.items() if form.fullmatch(names.simplified(label))), None)


def read(table: Table, layout: SightingLayout, options: Options, is_counted: bool) -> SightingGrid:
    """Return the sightings in a table. If `is_counted`, they are counts by session, and otherwise flags by occasion."""
    rows_of = _rows_of_totals(table, layout, options)
    is_animal = ~np.any([np.zeros(len(table), dtype=bool), *rows_of.values()], axis=0)
    if not is_animal.any():
        raise table.error("no marked animal is listed")
    for column in layout.animal:
        labels.check(table.select(is_animal), column)
        _check_tags(table.select(is_animal), column, options)
    if layout.ch or layout.across or not layout.animal:
        return _read_wide(table, layout, rows_of, is_animal, is_counted)
    return _read_long(table, layout, options, rows_of, is_animal, is_counted)


def _rows_of_totals(table: Table, layout: SightingLayout, options: Options) -> dict[str, np.ndarray]:
    """Return a mask of the rows of each total that has any. The user's labels for no tag are those of the unmarked."""
    untagged = {each.casefold() for each in options.untagged or ()}
    found = {}
    for column in [*layout.animal, *layout.ch][:1]:
        own = table.columns[column]
        kinds = np.array(
            ["unmarked" if each.casefold() in untagged else total_named(each) or "" for each in own.levels]
        )
        found = {name: kinds[own.codes] == name for name in _TOTALS if name in kinds}
    if twice := set(found) & set(layout.shared):
        raise table.error(f"{twice.pop()} has both a row and a column; keep one")
    return found


def _is_vague(label: str) -> bool:
    """Return whether the label is not an animal's name, but some total in words that we do not know."""
    words = names.words(label)
    is_no_tag = label[:1].isalpha() and len(label) > 2 and not labels.is_tag(label)
    return is_no_tag or (bool(_OF_TOTALS & set(words)) and not any(map(str.isdecimal, words)))


def _check_tags(table: Table, column: int, options: Options) -> None:
    """Refuse a label that seems to be a total, and warn of one that may be a placeholder for no tag."""
    tags = table.columns[column]
    advice = "If it means unmarked, add --untagged; for unread marks write unidentified, and for their number marked"
    if vague := list(filter(_is_vague, tags.levels)):
        flags = ["--untagged", ",".join([*(options.untagged or ()), *vague])] if len(vague) == 1 else []
        is_plain = not {"marked", "tagged", "unknown"} & set(names.words(vague[0]))
        raise table.error(f"{vague[0]!r} is no tag. {advice}", column, tags.first(vague[0]), flags * is_plain)
    odd = [each for each in tags.levels if each.casefold() in _PLACEHOLDERS]
    if odd and 2 * sum(any(map(str.isdigit, each)) or len(each) > 2 for each in tags.levels) > len(tags.levels):
        flags = ["--untagged", ",".join([*(options.untagged or ()), odd[0]])]
        table.reading.warn(f"{odd[0]} was read as one marked animal. {advice}; if it is one, rename it.", *flags)


def _counts(table: Table, column: int) -> np.ndarray:
    """Return each row's count, with NaN where it is blank. Yes and no count as 1 and 0."""
    own = table.columns[column]
    if not all(map(cells.is_number, own.filled)) and all(cells.flag(cell) is not None for cell in own.filled):
        return np.array([cells.flag(cell) for cell in own.levels], dtype=float)[own.codes]
    with table.locating():
        values = enumerate(table.numbers(column, whole=True))
        return np.array([np.nan if x is None else checks.count(table.label(column), x, row) for row, x in values])


def _total(table: Table, name: str, rows: np.ndarray, values: np.ndarray, is_counted: bool) -> list[int]:
    """Return one total for each time, from its `rows` of `values`, shape (rows, times).

    Rows of sightings are added. A blank is 0 only for the unidentified. By occasion, the number of marks lasts until it
    is changed.
    """
    own, row = values[rows], int(rows.argmax())
    if name == "marked":
        if len(own) > 1:
            raise table.error("the marks are given on more than one row; keep one", row=row)
        own = own[:, np.maximum.accumulate(np.arange(own.size) * (is_counted | ~np.isnan(own[0])))]
    if name != "unidentified" and np.isnan(own).all(axis=0).any():
        zero = "their number is unknown" if name == "marked" else "there were none"
        raise table.error(f"a count of the {name} is empty; give a number (0 if {zero})", row=row)
    return np.nansum(own, axis=0).astype(int).tolist()


def _read_wide(
    table: Table, layout: SightingLayout, rows_of: Mapping[str, np.ndarray], is_animal: np.ndarray, is_counted: bool
) -> SightingGrid:
    """Return the sightings of a table that has a row for each animal."""
    animals, rows = table.select(is_animal), np.flatnonzero(is_animal)
    for column in layout.animal:
        if not animals.columns[column].is_unique:
            again = np.flatnonzero(animals.columns[column].codes == (animals.columns[column].tally() > 1).argmax())[1]
            raise animals.error("this animal is listed twice; give each one row", column, int(again))
    if layout.ch:
        if rows_of:
            raise table.error(
                f"beside histories, give the totals with --{next(iter(rows_of))}", row=int(is_animal.argmin())
            )
        records, found = resight_blocks.decoded(table, layout.ch[0], is_counted), {}
    else:
        values = np.column_stack([_counts(table, column) for column in [*layout.across, *layout.seen]])
        records, found = (
            values[is_animal],
            {name: _total(table, name, own, values, is_counted) for name, own in rows_of.items()},
        )
        _warn_of_blanks(table, records, has_sessions=bool(layout.across))
    for name, column in layout.shared.items():
        found[name] = _by_time(table, column, np.zeros(len(table), dtype=int))
    for column in layout.tally:
        times_listed = np.nan_to_num(_counts(animals, column)).astype(int)
        with table.locating():
            checks.count("the number of marked animals", times_listed.sum(), least=1, most=MAX_RECORDS)
        records, rows = np.repeat(records, times_listed, axis=0), np.repeat(rows, times_listed)
    return SightingGrid(records, rows, found)


def _warn_of_blanks(table: Table, records: np.ndarray, has_sessions: bool) -> None:
    """Warn where empty cells were read as absent, but may mean present and not seen."""
    if np.isnan(records).any() and not (has_sessions and (records == 0).any()):
        table.reading.warn(
            "An empty cell was read as an animal that was not marked or not there. If it means that the animal was "
            "there and not seen, N is wrong; write 0."
        )


def _by_time(table: Table, column: int, time: np.ndarray) -> list[int]:
    """Return each time's total from a column that gives it once, or repeats it on every row of that time."""
    values, found = _counts(table, column), []
    for rows in (np.flatnonzero(time == each) for each in range(time.max() + 1)):
        filled = rows[~np.isnan(values[rows])]
        if not len(filled):
            raise table.error("this total is empty; give a number (0 if there were none)", column, int(rows[0]))
        if (differs := values[filled] != values[filled[0]]).any():
            cause = "this total differs from another of the same time; give it once, or in a row of its own"
            raise table.error(cause, column, int(filled[differs.argmax()]))
        found.append(int(values[filled[0]]))
        if len(filled) > 1:
            said = f"The column {table.label(column)} was read as a total that is repeated on each row of its time."
            if found[-1] == 1:
                table.reading.warn(f"{said} If each row adds to it, give the totals rows of their own.")
            else:
                table.reading.note(said)
    return found


def _in_order(table: Table, columns: Sequence[int], options: Options) -> np.ndarray:
    """Return a number for each row that rises with time, from the first of these columns if there is one."""
    if not columns:
        return np.zeros(len(table))
    if times.holds_dates(table.columns[columns[0]]):
        return filled_days(table, columns[0], options.dates)
    return times.numbers(table, columns[0]) if len(table.columns[columns[0]].levels) > 1 else np.zeros(len(table))


def _read_long(
    table: Table,
    layout: SightingLayout,
    options: Options,
    rows_of: Mapping[str, np.ndarray],
    is_animal: np.ndarray,
    is_counted: bool,
) -> SightingGrid:
    """Return the sightings of a table that has a row for each animal and time, or for each sighting.

    An animal is present in each session in which it has a row. There, an occasion without one is a miss.
    """
    session = np.unique(_in_order(table, layout.session, options), return_inverse=True)[1]
    times_of = np.column_stack([session, _in_order(table, layout.occasion, options)])
    listed, occasion = np.unique(times_of, axis=0, return_inverse=True)
    session_of, occasion = listed[:, 0].astype(int), occasion.ravel()
    counts = _counts(table, layout.seen[0]) if layout.seen else np.ones(len(table))
    if (is_empty := np.isnan(counts) & ~is_animal).any() or (np.isnan(counts).any() and not np.any(counts == 0)):
        row = int((is_empty if is_empty.any() else np.isnan(counts)).argmax())
        raise table.error("this count is empty; give a number (0 if there were none)", layout.seen[0], row)

    own = is_animal & ~np.isnan(counts)
    tags = table.columns[layout.animal[0]].select(own)
    with table.locating():
        checks.count("the marked animals times the occasions", len(tags.levels) * len(listed), most=checks.MAX_CELLS)
    is_there = np.zeros((len(tags.levels), session.max() + 1), dtype=bool)
    is_there[tags.codes, session[own]] = True
    records = np.where(is_there[:, session_of], 0.0, np.nan)
    np.add.at(records, (tags.codes, occasion[own]), counts[own])
    if not is_counted and (is_repeated := records[tags.codes, occasion[own]] > 1).any():
        cause = "this animal is seen more than once on this occasion; count it once, or use pne for counts of sightings"
        raise table.error(cause, layout.animal[0], int(np.flatnonzero(own)[is_repeated.argmax()]))

    starts = np.flatnonzero(np.diff(session_of, prepend=-1))
    found = {name: np.bincount(occasion[rows], counts[rows], len(listed)) for name, rows in rows_of.items()}
    found |= {name: np.array(_by_time(table, column, occasion)) for name, column in layout.shared.items()}
    by_session = {name: np.add.reduceat(each, starts) for name, each in found.items()}
    if "unmarked" in rows_of and layout.seen:
        _check_unmarked_rows(table, rows_of["unmarked"], session, occasion)
    if "marked" in rows_of:
        by_session["marked"] = _marks_of(table, rows_of["marked"], session, counts)
    if not is_counted and "unidentified" in found:
        by_session["unidentified"] = found["unidentified"]
    if layout.session and session.max():
        first_rows = np.unique(session, return_index=True)[1]
        in_turn = [table.columns[layout.session[0]][row] for row in first_rows]
        if in_turn != [str(number + 1) for number in range(len(in_turn))]:
            table.reading.note(f"Sessions are numbered from 1 in the order {names.shown(in_turn, 12)}.")
    first_rows = np.flatnonzero(own)[np.unique(tags.codes, return_index=True)[1]]
    sums = {name: each.astype(int).tolist() for name, each in by_session.items()}
    if is_counted:
        return SightingGrid(np.add.reduceat(records, starts, axis=1), first_rows, sums)
    return SightingGrid(records, first_rows, sums, np.bincount(session_of).tolist() if layout.session else None)


def _check_unmarked_rows(table: Table, rows: np.ndarray, session: np.ndarray, occasion: np.ndarray) -> None:
    """Check that each session has one row of the unmarked for its total, or one on each occasion.

    A session with none is refused, and one with only some brings a warning.
    """
    for own in (session == each for each in range(session.max() + 1)):
        if not (own & rows).any():
            cause = "this session has no row for the unmarked; add one, with 0 if there were none"
            raise table.error(cause, row=int(own.argmax()))
        lacking = own & ~np.isin(occasion, occasion[rows])
        if lacking.any() and len(set(occasion[own & rows])) > 1:
            table.reading.warn(
                f"The occasion of {table.unit} {table.lines[lacking.argmax()]} has no row for the unmarked, so none "
                "was taken as seen. If some were, N is too low. Add the row, with 0 if there were none."
            )


def _marks_of(table: Table, rows: np.ndarray, session: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the number of marks in each session, on which all its `rows` must agree."""
    found = []
    for own in (session == each for each in range(session.max() + 1)):
        if len(numbers := set(counts[own & rows])) != 1:
            cause = "the marks must be the same throughout a session" if numbers else "this session has no row marked"
            raise table.error(
                f"{cause}; give each session one number", row=int((own & rows if numbers else own).argmax())
            )
        found.append(numbers.pop())
    return np.array(found)
