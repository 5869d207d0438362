"""MARK's mark-resight files: histories, and then a block of totals of each kind for each group."""

import re
from collections.abc import Sequence

import numpy as np

from recapture.surveys.errors import InputError, LackingError
from recapture.surveys.readers.records import Arguments
from recapture.surveys.readers.tables.table import Block, Table
from recapture.surveys.readers.text import names

# The heading of each block, by the argument that it gives.
_BLOCKS = {"unmarked": "Unmarked Seen", "unidentified": "Marked Unidentified", "marked": "Known Marks"}
# A session has two characters: a count, +0 (there and not seen), -0 (not known to be there) or .. (not marked).
_COUNTED = re.compile(r"(\d\d|\+0|-0|\.\.)+")
_FLAGGED = re.compile(r"[01.]+")


def decoded(table: Table, column: int, is_counted: bool) -> np.ndarray:
    """Return the histories in a column as numbers, shape (rows, times), with NaN for absent.

    If sightings are counted, a time is a session of two characters; otherwise it is an occasion of one.
    """
    own, width = table[column].mapped(lambda cell: cell.strip("'")), 2 if is_counted else 1
    longest = max(map(len, own.levels))
    if (is_wrong := ~own.where((_COUNTED if is_counted else _FLAGGED).fullmatch)).any():
        history = own[int(is_wrong.argmax())]
        rule = "two characters for each session, as in 03, +0 or .." if is_counted else "0, 1 and dots"
        other = "" if is_counted or not _COUNTED.fullmatch(history) else ". For counts of sightings, use pne"
        table.refuse(is_wrong, f"the history {history[:40]!r} must hold {rule}{other}", column)
    cause = (
        f"this history has fewer characters than the {longest} of others; if leading zeros were dropped, restore them"
    )
    table.refuse(own.where(lambda history: len(history) < longest), cause, column)
    parts = [[history[i : i + width] for i in range(0, longest, width)] for history in own.levels]
    return np.array([[np.nan if part[0] in ".-" else int(part) for part in each] for each in parts])[own.codes]


def check(table: Table, groups: Sequence[str]) -> None:
    """Refuse a filter, and any block that is unknown or has no group."""
    if table.options.where or table.options.pool:
        raise table.error("the totals of a MARK file belong to its groups, so it takes neither --where nor --pool")
    for block in table.blocks:
        if not names.spelt_as([block.name], list(_BLOCKS.values())):
            raise _error(table, block, f"is not one that these models use: {names.shown(list(_BLOCKS.values()))}")
        if not 1 <= block.group <= len(groups):
            raise _error(table, block, f"has no group to go with, as the histories have {len(groups)}")


def _error(table: Table, block: Block, cause: str) -> InputError:
    return InputError(f"{table.name}, line {block.line}: the block {block.name} Group={block.group} {cause}")


def totals(table: Table, group: int, times: int, given: Arguments, is_counted: bool) -> dict[str, list[int]]:
    """Return the totals in the blocks of a `group`, counted from 1, whose histories have so many `times`."""
    found = {}
    for argument, title in _BLOCKS.items():
        blocks = [each for each in table.blocks if each.group == group and names.spelt_as([each.name], [title])]
        if not blocks:
            if argument not in given and (is_counted or argument != "marked"):
                cause = f"the block {title} Group={group} is missing; add it, or give --{argument}"
                raise table.error(cause, flags=[f"--{argument}", "X"], kind=LackingError)
            continue
        block, words = blocks[0], blocks[0].words
        if len(blocks) > 1:
            raise _error(table, blocks[1], f"is also on line {block.line}; keep one")
        if argument in given:
            raise _error(table, block, f"gives what --{argument} does; keep one")
        if argument == "unmarked" and len(words) > 1 and not (is_counted or "sessions" in given):
            cause = f"the block {title} Group={group} has {len(words)} numbers, one for each session"
            fix = "give the occasions of each with --sessions, as in 4,4,4"
            raise table.error(f"{cause}; {fix}", flags=["--sessions", "X,X,..."], kind=LackingError)
        if wrong := [word for word in words if not re.fullmatch(r"\d{1,12}(\.0*)?", word)]:
            raise _error(table, block, f"holds {wrong[0][:40]!r}, which is not a count; is a semicolon missing?")
        if is_counted:
            length, unit = times, "session(s). If each character of a history is an occasion, use lne"
        elif argument == "unidentified":
            length, unit = times, "occasion(s)"
        else:
            length, unit = np.size(np.asarray(given.get("sessions", 1))), "session(s). Check --sessions"
        if len(words) != length:
            raise _error(table, block, f"has {len(words)} number(s), but there are {length} {unit}")
        found[argument] = [int(float(word)) for word in words]
    return found
