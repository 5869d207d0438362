"""The cells of a table of sightings, once its columns have their roles."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.readers.layouts import mark_sightings
from recapture.surveys.readers.records import Occasions, Rows
from recapture.surveys.readers.roles import labels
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


def read(rows: Rows, is_counted: bool) -> SightingGrid:
    """Return one group's sightings. If `is_counted`, they are counts by session, and otherwise flags by occasion."""
    table = rows.own
    rows_of = _rows_of_totals(table)
    is_animal = ~np.any([np.zeros(len(table), dtype=bool), *rows_of.values()], axis=0)
    if not is_animal.any():
        raise table.error("no marked animal is listed")
    for column in table.all_at("animal"):
        labels.check(table.select(is_animal), column)
        _check_tags(table.select(is_animal), column)
    if table.all_at("ch", "across") or table.at("animal") is None:
        return _read_wide(table, rows_of, is_animal, is_counted)
    return _read_long(
        table, rows.occasions._replace(of_row=rows.occasions.of_row[rows.kept]), rows_of, is_animal, is_counted
    )


def _rows_of_totals(table: Table) -> dict[str, np.ndarray]:
    """Return a mask of the rows of each total that has any. The user's labels for no tag are those of the unmarked."""
    untagged = {each.casefold() for each in table.options.untagged or ()}
    kinds = table.joined(table.all_at("animal", "ch")[:1]).mapped(
        lambda each: "unmarked" if each and each.casefold() in untagged else total_named(each) or ""
    )
    found = {name: kinds.where(name.__eq__) for name in _TOTALS if name in kinds.levels}
    for name in (name for name in found if table.all_at(name)):
        raise table.error(f"{name} has both a row and a column; keep one")
    return found


def _is_vague(label: str) -> bool:
    """Return whether the label is not an animal's name, but some total in words that we do not know."""
    words = names.words(label)
    is_no_tag = label[:1].isalpha() and len(label) > 2 and not labels.is_tag(label)
    return is_no_tag or (bool(_OF_TOTALS & set(words)) and not any(map(str.isdecimal, words)))


def _check_tags(table: Table, column: int) -> None:
    """Refuse a label that seems to be a total, and warn of one that is out of place among the others."""
    tags = table[column]
    advice = "If it means unmarked, add --untagged; for unread marks write unidentified, and for their number marked"
    if vague := list(filter(_is_vague, tags.levels)):
        is_plain = len(vague) == 1 and not {"marked", "tagged", "unknown"} & set(names.words(vague[0]))
        table.refuse(
            tags.where(_is_vague),
            f"{vague[0]!r} is no tag. {advice}",
            column,
            labels.untagged_flags(table, vague) * is_plain,
        )
    are_long = 2 * sum(any(map(str.isdigit, each)) or len(each) > 2 for each in tags.levels) > len(tags.levels)
    odd = [each for each in tags.levels if are_long and each.casefold() in _PLACEHOLDERS]
    for label in (odd + labels.out_of_place(tags, np.ones(len(tags.levels))))[:1]:
        said = f"{label} was read as one marked animal. {advice}; if it is one, rename it."
        table.warn(said, labels.untagged_flags(table, [label]))


def _counts(table: Table, column: int) -> np.ndarray:
    """Return each row's count, with NaN where it is blank. Yes and no count as 1 and 0."""
    own = table[column]
    if not all(map(cells.is_number, own.filled)) and all(cells.flag(cell) is not None for cell in own.filled):
        return np.array([cells.flag(cell) for cell in own.levels], dtype=float)[own.codes]
    return table.counts(column, blanks=True)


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
    table: Table, rows_of: Mapping[str, np.ndarray], is_animal: np.ndarray, is_counted: bool
) -> SightingGrid:
    """Return the sightings of a table that has a row for each animal."""
    animals, rows, found = table.select(is_animal), np.flatnonzero(is_animal), {}
    for column in table.all_at("animal"):
        labels.refuse_repeats(animals, column)
    if table.all_at("ch"):
        for name, own in rows_of.items():
            table.refuse(own, f"beside histories, give the totals with --{name}")
        records = mark_sightings.decoded(table, table.all_at("ch")[0], is_counted)
    else:
        values = np.column_stack([_counts(table, column) for column in table.all_at("across", "count")])
        records = values[is_animal]
        found = {name: _total(table, name, own, values, is_counted) for name, own in rows_of.items()}
        if np.isnan(records).any() and not (table.all_at("across") and (records == 0).any()):
            table.warn(
                "An empty cell was read as an animal that was not marked or not there. If it means that the animal was "
                "there and not seen, N is wrong; write 0."
            )
    found |= {name: _by_time(table, i, np.zeros(len(table), dtype=int)) for name in _TOTALS for i in table.all_at(name)}
    for column in table.all_at("freq"):
        times_listed = np.nan_to_num(animals.counts(column, blanks=not table.is_mark_file)).astype(int)
        with table.locating():
            checks.count("the number of marked animals", times_listed.sum(), least=1, most=MAX_RECORDS)
        records, rows = np.repeat(records, times_listed, axis=0), np.repeat(rows, times_listed)
    return SightingGrid(records, rows, found)


def _by_time(table: Table, column: int, time: np.ndarray) -> list[int]:
    """Return each time's total from a column that gives it once, or repeats it on every row of that time."""
    values, found = np.full(len(table), np.nan), []
    is_given = ~table[column].where(cells.is_blank)  # it may be in a merged cell
    values[is_given] = _counts(table.select(is_given), column)
    for rows in (np.flatnonzero(time == each) for each in np.unique(time)):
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
                table.warn(f"{said} If each row adds to it, give the totals rows of their own.")
            else:
                table.note(said)
    return found


def _read_long(
    table: Table, times: Occasions, rows_of: Mapping[str, np.ndarray], is_animal: np.ndarray, is_counted: bool
) -> SightingGrid:
    """Return the sightings of a table that has a row for each animal and time, or for each sighting.

    An animal is present in each session in which it has a row. There, an occasion without one is a miss.
    """
    [animal], seen, lengths = table.all_at("animal"), table.at("count"), list(times.sessions or ())
    occasion, session, starts = times.of_row, times.session_of_row, np.cumsum([0, *lengths[:-1]])
    counts = np.ones(len(table)) if seen is None else _counts(table, seen)
    is_empty = np.isnan(counts) & ~(is_animal & np.any(counts == 0))
    table.refuse(is_empty, "this count is empty; give a number (0 if there were none)", seen)
    own = is_animal & ~np.isnan(counts)
    tags = table[animal].select(own)
    with table.locating():
        checks.count("the marked animals times the occasions", len(tags.levels) * times.total, most=checks.MAX_CELLS)
    is_there = np.zeros((len(tags.levels), len(lengths)), dtype=bool)
    is_there[tags.codes, session[own]] = True
    records = np.where(np.repeat(is_there, lengths, axis=1), 0.0, np.nan)
    np.add.at(records, (tags.codes, occasion[own]), counts[own])
    cause = "this animal is seen more than once on this occasion; count it once, or use pne for counts of sightings"
    table.select(own).refuse((records[tags.codes, occasion[own]] > 1) & (not is_counted), cause, animal)
    found = {name: np.bincount(occasion[rows], counts[rows], times.total) for name, rows in rows_of.items()}
    found |= {name: np.array(_by_time(table, i, occasion)) for name in _TOTALS for i in table.all_at(name)}
    by_session = {name: np.add.reduceat(each, starts) for name, each in found.items()}
    if "unmarked" in rows_of and seen is not None:
        _check_unmarked_rows(table, rows_of["unmarked"], session, occasion)
    if "marked" in rows_of:
        by_session["marked"] = _marks_of(table, rows_of["marked"], session, counts)
    if not is_counted and "unidentified" in found:
        by_session["unidentified"] = found["unidentified"]
    first_rows, sums = (
        np.flatnonzero(own)[~tags.repeats()],
        {name: each.astype(int).tolist() for name, each in by_session.items()},
    )
    if is_counted:
        return SightingGrid(np.add.reduceat(records, starts, axis=1), first_rows, sums)
    return SightingGrid(records, first_rows, sums, lengths if table.all_at("session") else None)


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
            table.warn(
                f"The occasion of {table.place(int(lacking.argmax()))} has no row for the unmarked, so none "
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
