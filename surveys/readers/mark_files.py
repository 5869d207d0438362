"""The .inp files of program MARK: statements of a history, a count for each group, then covariates."""

import re
from collections.abc import Iterator, Sequence

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.table import Table

_PIECE = re.compile(r"/\*.*?\*/|/\*|;|(?:[^\s;/]|/(?!\*))+", re.DOTALL)
_RECORD = re.compile(r"\s*(/\*|[01]{2,}[ \t]+-?\d[-\d. \t]*;)")


def is_mark_file(name: str, text: str) -> bool:
    return name.lower().endswith(".inp") or bool(_RECORD.match(text))


def _statements(name: str, text: str) -> Iterator[tuple[int, list[str]]]:
    line, position, start = 1, 0, 1
    words: list[str] = []
    for piece in _PIECE.finditer(text):
        line, position = line + text.count("\n", position, piece.start()), piece.start()
        if piece[0] == "/*":
            raise InputError(f"{name}, line {line}: this comment is never closed with */")
        if piece[0] == ";":
            if words:
                yield start, words
            words = []
        elif not piece[0].startswith("/*"):
            start = start if words else line
            words.append(piece[0])
    if words:
        raise InputError(f"{name}, line {start}: this record does not end with a semicolon")


def mark_table(
    name: str, text: str, groups: Sequence[str], covariates: Sequence[str], notes: list[str]
) -> tuple[Table, list[str]]:
    """The table, and the names of its count columns."""
    lines, records = [], []
    for line, words in _statements(name, text):
        lines.append(line)
        records.append(words)
        if len(words) != len(records[0]):
            raise InputError(
                f"{name}, line {line}: this record has {len(words)} items and that on line {lines[0]} has "
                f"{len(records[0])}; look for a missing semicolon or count"
            )
        checks.check_table(name, len(records), len(words))
    if not records:
        raise InputError(f"{name} holds no records")
    after = len(records[0]) - 1
    if after > 1 and not (groups or covariates):
        raise InputError(
            f"{name}, line {lines[0]}: {after} numbers follow each history, and the file does not say which are counts "
            "and which covariates; name them with --groups (as in male,female) or --covariates"
        )
    counts = list(groups) or (
        ["freq"] if after - len(covariates) <= 1 else [str(i + 1) for i in range(after - len(covariates))]
    )
    if not covariates and after > len(counts):
        covariates = [f"covariate_{i + 1}" for i in range(after - len(counts))]
        notes.append(f"The last {len(covariates)} number(s) of each record were read as covariates, not as counts.")
    if len(counts) + len(covariates) != after:
        raise InputError(
            f"{name}, line {lines[0]}: {after} number(s) follow each history, not the {len(counts)} count(s) and "
            f"{len(covariates)} covariate(s) expected"
        )
    return Table(name, ["ch", *counts, *covariates], list(zip(*records)), lines, notes=notes), counts
