"""The .inp files of program MARK: statements of a history, a count for each group, then covariates."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Block, Table

# A comment, a comment that is never closed, the end of a record, or a word.
_TOKEN = re.compile(r"/\*.*?\*/|/\*|;|(?:[^\s;/]|/(?!\*))+", re.DOTALL)
# How such a file starts, after any comments: with a group's label, or with a history, numbers and a semicolon.
_RECORD = re.compile(r"\s*(/\*|(?i:glabel)\b|[-+.\d]{2,}[ \t]+-?\d[-\d. \t]*;)")
_COMMENTS = re.compile(r"(?:\s*/\*.*?\*/)+", re.DOTALL)
_ENDED = re.compile(r";\s*(/\*.*)?$", re.MULTILINE)
_GROUP_LABEL = re.compile(r"glabel ?\( ?(\d{1,3}) ?\) ?= ?(.+)", re.IGNORECASE)
_SAMPLED = 200_000  # characters
_HEADING = re.compile(r"([a-z][a-z ]*?) ?group ?= ?(\d{1,6})\b(.*)", re.IGNORECASE)

_Statement = tuple[int, list[str]]  # the line on which it starts, and its words


def is_mark_file(name: str, text: str) -> bool:
    """Return whether the text is MARK's. RMark's may open with the same comments, but has no semicolons."""
    has_comment, rest = text.lstrip().startswith("/*"), without_opening_comments(text[:_SAMPLED])
    return name.lower().endswith(".inp") or bool(_RECORD.match(rest)) or (has_comment and bool(_ENDED.search(rest)))


def without_opening_comments(text: str) -> str:
    """Return the text without any /* comments */ that open it. Its lines keep their numbers."""
    found = _COMMENTS.match(text)
    return "\n" * found[0].count("\n") + text[found.end() :] if found else text


def _statements(name: str, text: str, reading: Reading) -> Iterator[_Statement]:
    """Yield each statement up to its semicolon, without comments. Both may run over several lines."""
    line = start = 1
    position = 0
    words: list[str] = []
    for token in _TOKEN.finditer(text):
        line += text.count("\n", position, token.start())
        position = token.start()
        if token[0] == "/*":
            raise InputError(f"{name}, line {line}: this comment is never closed with */")
        if token[0] == ";":
            if words:
                yield start, words
            words = []
        elif not token[0].startswith("/*"):
            if not words:
                start = line
            words.append(token[0])
    if words:
        reading.note(f"The last record (line {start}) has no semicolon. Check that the file was not cut short.")
        yield start, words


def _only_records(
    statements: Iterator[_Statement], blocks: list[Block], labels: dict[int, str]
) -> Iterator[_Statement]:
    """Yield the records. The groups' labels go to `labels`, and all from the first block onwards to `blocks`."""
    for line, words in statements:
        text = " ".join(words) if words[0][0].isalpha() else ""
        if label := _GROUP_LABEL.fullmatch(text):
            labels[int(label[1])] = label[2]
        elif heading := _HEADING.fullmatch(text):
            blocks.append(Block(heading[1], int(heading[2]), line, heading[3].split()))
        elif blocks:
            blocks[-1].words.extend(words)
        else:
            yield line, words


def _records(name: str, statements: Iterator[_Statement]) -> tuple[list[int], list[list[str]]]:
    """Return the line numbers and the records, which must all be of one length."""
    lines, records = [], []
    for line, words in statements:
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
    return lines, records


def mark_table(name: str, text: str, options: Options, reading: Reading) -> Table:
    """Return a MARK file as a table of histories, counts and covariates, with options that name those columns.

    The file does not say where counts end and covariates start, so if several numbers follow each history and there are
    neither blocks nor labels, the user must name one kind or both.
    """
    blocks: list[Block] = []
    labels: dict[int, str] = {}
    lines, records = _records(name, _only_records(_statements(name, text, reading), blocks, labels))
    groups = options.groups or [labels.get(i + 1, str(i + 1)) for i in range(max(labels, default=0))]
    covariates = options.covariates
    numbers = len(records[0]) - 1  # after each history
    if blocks and not (groups or covariates):  # then the file does say, since each group has blocks
        groups = _count_names(min(max(each.group for each in blocks), numbers))
    if numbers > 1 and not (groups or covariates):
        raise InputError(
            f"{name}, line {lines[0]}: {numbers} numbers follow each history, and the file does not say which are "
            "counts and which covariates; name them with --groups (as in male,female) or --covariates"
        )
    counts = list(groups) or _count_names(numbers - len(covariates))
    if not covariates and numbers > len(counts):
        covariates = [f"covariate_{i + 1}" for i in range(numbers - len(counts))]
        reading.note(f"The last {len(covariates)} number(s) of each record were read as covariates, not as counts.")
    if len(counts) + len(covariates) != numbers:
        raise InputError(
            f"{name}, line {lines[0]}: {numbers} number(s) follow each history, not the {len(counts)} count(s) and "
            f"{len(covariates)} covariate(s) expected"
        )
    if len(counts) == 1:
        options = replace(options, columns={"ch": "ch", "freq": counts[0]}, groups=())
    else:
        options = replace(options, columns={"ch": "ch"}, groups=counts)
    header, columns = ["ch", *counts, *covariates], list(map(Column.of, zip(*records)))
    return Table(
        name, header, columns, np.array(lines), reading=reading, options=options, is_mark_file=True, blocks=blocks
    )


def _count_names(groups: int) -> list[str]:
    if groups <= 1:
        return ["freq"]
    return [str(i + 1) for i in range(groups)]
