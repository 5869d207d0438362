"""Labels of animals and groups: which rows have none, and which may not be what they seem."""

import re
from collections.abc import Sequence

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_MISSING = frozenset({"", "NA", "NaN", "N/A", "n/a", "?"})
_NO_TAG = re.compile(r"(un|not?[ _-]?)(mark|tag|band|ring|read|id)[a-z]*|none|unk(nown)?|missing|escaped?|\?+|-+")
_PLACEHOLDER = re.compile(r"0+|-?9{2,}|-1|nt|x+|new")  # these may be true tags
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_SAMPLED = 10_000  # tags
_NUMBERED_SHARE = 0.8
_DIGITS_KEPT = 15  # by a spreadsheet


def check(table: Table, column: int) -> None:
    """Refuse a missing label, and two spellings of what may be one label."""
    found = table.columns[column]
    for label in found.levels:
        if label in _MISSING or (label.startswith("=") and table.unit == "row"):
            raise table.error("this label is missing; fill it in", column, found.first(label))
    # By hashes, since a second text for each of a million tags would double the memory.
    hashes = np.fromiter((hash(_key(label)) for label in found.levels), np.int64, len(found.levels))
    in_order = np.sort(hashes)
    seen: dict[str, str] = {}
    for level in np.flatnonzero(np.isin(hashes, in_order[1:][in_order[1:] == in_order[:-1]])):
        label = found.levels[level]
        if (other := seen.setdefault(_key(label), label)) != label:
            cause = f"{label!r} and {other!r} may be the same; spell them alike, or tell them apart"
            raise table.error(cause, column, found.first(label))


def are_valid_labels(column: Column) -> bool:
    """Return whether no label is missing and no two may be the same, so that the column would pass `check`."""
    return not _MISSING & set(column.levels) and len(set(map(_key, column.levels))) == len(column.levels)


def spelt_nearly_as(column: Column, chosen: np.ndarray) -> list[str]:
    """Return the labels of rows that are not `chosen`, where they may be misspellings of those of rows that are."""
    levels = set(np.unique(column.codes[chosen]).tolist())
    keys = {_key(column.levels[i]) for i in levels}
    return [label for i, label in enumerate(column.levels) if i not in levels and label and _key(label) in keys]


def _key(label: str) -> str:
    """Return the label without what a typist or a spreadsheet may change.

    That is its case, its spacing, a closing .0 or point, and leading zeros.
    """
    words = " ".join(label.casefold().split())
    return words.removesuffix(".0").rstrip(".").lstrip("0")


def are_serial(tags: Column) -> bool:
    """Return whether the tags run about 1, 2, 3, ... Such numbers often start again for each site, species or pass."""
    return all(label.isdecimal() and int(label) <= 2 * len(tags.levels) for label in tags.filled)


def is_tag(label: str) -> bool:
    """Return whether the label is not blank, nor a word for no tag, nor a placeholder such as 999."""
    return not (
        cells.is_blank(label) or _NO_TAG.fullmatch(label.casefold()) or _PLACEHOLDER.fullmatch(label.casefold())
    )


def tagged(table: Table, column: int, kept: np.ndarray, untagged: Sequence[str] | None) -> np.ndarray:
    """Return the mask `kept` without the rows whose tag is empty or among the user's `untagged` labels.

    If the user gave none, no row is left out.
    """
    if untagged is None:
        return kept
    meant = {"", *(label.casefold() for label in untagged)}
    left_out = kept & table.columns[column].where(lambda label: label.casefold().removesuffix(".0") in meant)
    table.reading.note(f"Left out {left_out.sum():,} row(s) with no tag.")
    return kept & ~left_out


def check_tags(table: Table, column: int, untagged: Sequence[str] | None) -> None:
    """Refuse tags that are missing, rounded by a spreadsheet or spelt in two ways, and warn if they may be rounded.

    In a log of captures, rows that share a label become one animal. So each label must be one animal's own.
    """
    found = table.columns[column]
    if no_tags := [label for label in found.levels if cells.is_blank(label) or _NO_TAG.fullmatch(label.casefold())]:
        what = f"{no_tags[0]!r} is no tag" if no_tags[0] else "this tag is missing"
        flags = _untagged_flags(untagged, no_tags)
        raise table.error(f"{what}; {as_typed(flags)} leaves such rows out", column, found.first(no_tags[0]), flags)
    if rounded := next(filter(_ROUNDED.fullmatch, found.levels), None):
        cause = f"a spreadsheet has rounded this tag to {rounded}, so different animals would be merged"
        fix = "go back to the original, format the column as text, and export it again"
        raise table.error(f"{cause}; {fix}", column, found.first(rounded))
    long = [label for label in found.levels if len(label) > _DIGITS_KEPT and label.isdigit()]
    if len(long) > 2 and not any(label[_DIGITS_KEPT:].strip("0") for label in long):
        table.reading.warn(
            f"Every long tag, such as {long[0]}, has only zeros after its 15th digit. If a spreadsheet rounded them, "
            "different animals were merged and N is too low. Export the original tags as text."
        )
    check(table, column)


def warn_of_placeholders(table: Table, column: int, repeats: np.ndarray, untagged: Sequence[str] | None) -> None:
    """Warn of labels that may stand for "no tag", and that were each read as one animal.

    `repeats` counts each label's rows beyond one an occasion, of which such a label has many.
    """
    levels = table.columns[column].levels
    suspects = [
        levels[i]
        for i in np.flatnonzero(repeats)
        if _PLACEHOLDER.fullmatch(levels[i].casefold()) or (untagged is None and repeats[i] > max(repeats.sum() / 2, 2))
    ]
    suspects += [label for label in _unlike_the_rest(table.columns[column]) if label not in suspects]
    if suspects:
        flags = _untagged_flags(untagged, suspects)
        table.reading.warn(
            f"The tag {names.shown(suspects)} is not like the others, and was read as one animal. If it stands for "
            f"no tag, N is too low; add {as_typed(flags)}.",
            *flags,
        )


def _unlike_the_rest(tags: Column) -> list[str]:
    """Return the labels that recur and look out of place among numbered tags.

    They are words, or placeholders that are negative, as is -999, or of a length that no tag has.
    """
    recurring = [tags.levels[i] for i in np.flatnonzero(tags.tally() > 1)[:_SAMPLED]]
    sample = tags.levels[:_SAMPLED]
    is_numbered = sum(map(_has_digit, sample)) > _NUMBERED_SHARE * len(sample)
    lengths = {len(label) for label in sample if not _PLACEHOLDER.fullmatch(label)}

    def is_odd(label: str) -> bool:
        if _PLACEHOLDER.fullmatch(label) and _has_digit(label):
            return label.startswith("-") or len(label) not in lengths
        return not _has_digit(label)

    return list(filter(is_odd, recurring)) if is_numbered else []


def _has_digit(label: str) -> bool:
    return any(map(str.isdigit, label))


def _untagged_flags(untagged: Sequence[str] | None, more: Sequence[str]) -> list[str]:
    return ["--untagged", ",".join(filter(None, [*(untagged or ()), *more]))]
