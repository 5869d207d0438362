"""MARK's mark-resight files: histories, and then a block of totals of each kind for each group."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, LackingError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.tables.table import Block, Table
from recapture.surveys.readers.text import names
from recapture.surveys.resightings import MAX_RECORDS

# The heading of each block, by the argument that it gives.
_BLOCKS = {"unmarked": "Unmarked Seen", "unidentified": "Marked Unidentified", "marked": "Known Marks"}
# A session has two characters: a count, +0 (there and not seen), -0 (not known to be there) or .. (not marked).
_COUNTED = re.compile(r"(\d\d|\+0|-0|\.\.)+")
_FLAGGED = re.compile(r"[01.]+")


def decoded(table: Table, column: int, is_counted: bool) -> np.ndarray:
    """Return the histories in a column as numbers, shape (rows, times), with NaN for absent.

    If sightings are counted, a time is a session of two characters; otherwise it is an occasion of one.
    """
    own, width = table.columns[column], 2 if is_counted else 1
    histories = [cell.strip("'") for cell in own.levels]
    longest = max(map(len, histories))
    for cell, history in zip(own.levels, histories):
        if not (_COUNTED if is_counted else _FLAGGED).fullmatch(history):
            rule = "two characters for each session, as in 03, +0 or .." if is_counted else "0, 1 and dots"
            other = "" if is_counted or not _COUNTED.fullmatch(history) else ". For counts of sightings, use pne"
            raise table.error(f"the history {cell[:40]!r} must hold {rule}{other}", column, own.first(cell))
        if len(history) != longest:
            cause = f"the history {cell[:40]} has {len(history)} characters where others have {longest}"
            raise table.error(f"{cause}; if leading zeros were dropped, restore them", column, own.first(cell))
    parts = [[history[i : i + width] for i in range(0, longest, width)] for history in histories]
    return np.array([[np.nan if part[0] in ".-" else int(part) for part in each] for each in parts])[own.codes]


def read(table: Table, options: Options, given: Mapping[str, object], is_counted: bool) -> Parts:
    """Return the parts of a MARK mark-resight file, one for each column of counts."""
    table.set_layout("MARK's histories and blocks")
    if options.where or options.pool:
        raise table.error("the totals of a MARK file belong to its groups, so it takes neither --where nor --pool")
    labels = list(options.groups) or [options.columns["freq"]]
    table.set_role(0, "ch", "by its place")
    for label in labels:
        table.set_role(table.named(label), "freq", "by its place")
    table.note_unused()
    known = list(map(names.simplified, _BLOCKS.values()))
    for block in table.blocks:
        if names.simplified(block.name) not in known:
            raise _error(table, block, f"is not one that these models use: {names.shown(list(_BLOCKS.values()))}")
        if not 1 <= block.group <= len(labels):
            raise _error(table, block, f"has no group to go with, as the histories have {len(labels)}")
    return {
        label if len(labels) > 1 else None: partial(_part, table, label, group, given, is_counted)
        for group, label in enumerate(labels, 1)
    }


def _error(table: Table, block: Block, cause: str) -> InputError:
    return InputError(f"{table.name}, line {block.line}: the block {block.name} Group={block.group} {cause}")


def _part(table: Table, label: str, group: int, given: Mapping[str, object], is_counted: bool) -> Part:
    """Return the records and totals of one group, which has the count column `label` and the number `group` from 1."""
    with table.locating():
        values = enumerate(table.numbers(table.named(label), whole=True))
        animals = [checks.count(label, each, row) for row, each in values]
        checks.count(f"the number of marked animals in {label}", sum(animals), least=1, most=MAX_RECORDS)
    rows = np.repeat(np.arange(len(table)), animals)
    records = decoded(table, 0, is_counted)[rows]
    times = records.shape[1]
    sessions = times if is_counted else np.size(np.asarray(given.get("sessions", 1)))
    name = "counts" if is_counted else "histories"
    arguments: dict[str, object] = {name: records}
    for argument, title in _BLOCKS.items():
        found = [
            each
            for each in table.blocks
            if (names.simplified(each.name), each.group) == (names.simplified(title), group)
        ]
        if len(found) > 1:
            raise _error(table, found[1], f"is also on line {found[0].line}; keep one")
        if found and argument in given:
            raise _error(table, found[0], f"gives what --{argument} does; keep one")
        if found and argument == "unmarked" and len(found[0].words) > 1 and not (is_counted or "sessions" in given):
            cause = f"the block {title} Group={group} has {len(found[0].words)} numbers, one for each session"
            fix = "give the occasions of each with --sessions, as in 4,4,4"
            raise table.error(f"{cause}; {fix}", flags=["--sessions", "X,X,..."], kind=LackingError)
        if found:
            is_by_occasion = argument == "unidentified" and not is_counted
            wanted = (times, "occasion") if is_by_occasion else (sessions, "session")
            arguments[argument] = _numbers(table, found[0], *wanted, hint=_hint(is_counted, is_by_occasion))
        elif argument not in given and (is_counted or argument != "marked"):
            cause = f"the block {title} Group={group} is missing; add it, or give --{argument}"
            raise table.error(cause, flags=[f"--{argument}", "X"], kind=LackingError)
    return Part(table.select(rows), arguments, {name: 0})


def _hint(is_counted: bool, is_by_occasion: bool) -> str:
    if is_counted:
        return ". If each character of a history is an occasion, use lne"
    return "" if is_by_occasion else ". Check --sessions"


def _numbers(table: Table, block: Block, length: int, unit: str, hint: str) -> list[int]:
    """Return the counts in a block, of which there must be `length`, one for each `unit`."""
    if wrong := [word for word in block.words if not re.fullmatch(r"\d{1,12}(\.0*)?", word)]:
        raise _error(table, block, f"holds {wrong[0][:40]!r}, which is not a count; is a semicolon missing?")
    if len(block.words) != length:
        raise _error(table, block, f"has {len(block.words)} number(s), but there are {length} {unit}(s){hint}")
    return [int(float(word)) for word in block.words]
