"""Labels of animals and groups: which rows have none, and which may not be what they seem."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from recapture.surveys.errors import Flags
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_MISSING = frozenset({"", "NA", "NaN", "N/A", "n/a", "?", cells.MERGED, cells.EMPTY_FORMULA})
_NO_TAG = re.compile(
    r"(un|not?[ _-]?|without )(mark|tag|clip|band|ring|collar|read|id)[a-z]*"
    r"|none|unk(nown)?|missing|(torn|ripped)( \D*)?|escaped?|\?+|-+"
)
_PLACEHOLDER = re.compile(r"0+|-?9{2,}|-1|nt|x+|new")  # these may be true tags
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_SAMPLED = 10_000  # tags
_NUMBERED_SHARE = 0.8
_DIGITS_KEPT = 15  # by a spreadsheet


def check(table: Table, column: int, can_filter: bool = False) -> None:
    """Refuse a missing label, and two spellings of what may be one label. `can_filter` offers to leave the rows out."""
    found = table[column]
    is_missing = found.where(lambda label: label in _MISSING or (label.startswith("=") and table.unit == "row"))
    # Where most are missing, a label was more likely written once for all the rows below it.
    if can_filter and 0 < 2 * is_missing.sum() <= len(table):
        flags = Flags("--where", f"{table.label(column)}={','.join(found.select(~is_missing).levels)}")
        table.refuse(
            is_missing, f"this label is missing; fill it in, or leave such rows out with {flags}", column, flags
        )
    table.refuse(is_missing, "this label is missing; fill it in on every row, without merging cells", column)
    # By hashes, since a second text for each of a million tags would double the memory.
    hashes = np.fromiter((hash(plain_label(label)) for label in found.levels), np.int64, len(found.levels))
    in_order = np.sort(hashes)
    seen: dict[str, str] = {}
    for level in np.flatnonzero(np.isin(hashes, in_order[1:][in_order[1:] == in_order[:-1]])):
        label = found.levels[level]
        if (other := seen.setdefault(plain_label(label), label)) != label:
            cause = f"{label!r} and {other!r} may be the same; spell them alike, or tell them apart"
            raise table.error(cause, column, found.first(label))


def are_valid(column: Column) -> bool:
    """Return whether no label is missing and no two may be the same, so that the column would pass `check`."""
    return not _MISSING & set(column.levels) and len(set(map(plain_label, column.levels))) == len(column.levels)


def plain_label(label: str) -> str:
    """Return the label without what a typist or a spreadsheet may change: case, spacing, .0 and leading zeros."""
    return " ".join(label.casefold().split()).removesuffix(".0").rstrip(".").lstrip("0")


def spelt_nearly_as(column: Column, chosen: np.ndarray) -> list[str]:
    """Return the labels of rows that are not `chosen`, where they may be slips for those of rows that are.

    Those differ only in markup or unprintable characters; or they are rare, and a letter or so from a common word.
    """

    def key(label: str) -> str:
        return plain_label("".join(filter(str.isprintable, re.sub(r"<[^>]*>|[*`]|\x1b\[[\d;]*m", "", label))))

    rows, own = column.tally(), np.unique(column.codes[chosen])
    keys = {key(column.levels[i]) for i in own}
    words = [each for each in keys if len(each) > 3 and each.isalpha()][:20]
    is_rare = 10 * rows < rows[own].min()
    others = ((column.levels[i], is_rare[i]) for i in np.setdiff1d(np.arange(len(rows)), own)[:_SAMPLED])
    return [
        label
        for label, rare in others
        if label and (key(label) in keys or (rare and get_close_matches(key(label), words, cutoff=0.85)))
    ]


def are_serial(tags: Column) -> bool:
    """Return whether the tags run about 1, 2, 3, ... Such numbers often start again for each site, species or pass."""
    return all(label.isdecimal() and int(label) <= 2 * len(tags.levels) for label in tags.filled)


def says_no_tag(label: str) -> bool:
    return cells.is_blank(label) or bool(_NO_TAG.fullmatch(label.casefold()))


def is_tag(label: str) -> bool:
    """Return whether the label is not blank, nor a word for no tag, nor a placeholder such as 999."""
    return not (says_no_tag(label) or _PLACEHOLDER.fullmatch(label.casefold()))


def is_untagged(table: Table, column: int) -> np.ndarray:
    """Return whether each row's label is empty, or among those that the user says mean no tag."""
    meant = {"", *(label.casefold() for label in table.options.untagged or ())}
    return table[column].where(lambda label: label.casefold().removesuffix(".0") in meant)


def untagged_flags(table: Table, more: Sequence[str]) -> Flags:
    return Flags("--untagged", ",".join(filter(None, [*(table.options.untagged or ()), *more])))


def check_tags(table: Table, column: int) -> None:
    """Refuse tags that are missing, rounded by a spreadsheet or spelt in two ways, and warn if they may be rounded.

    In a log, rows that share a label become one animal. So each label must be one animal's own.
    """
    found = table[column]
    if no_tags := list(filter(says_no_tag, found.levels)):
        what, flags = (
            f"{no_tags[0]!r} is no tag" if no_tags[0] else "this tag is missing",
            untagged_flags(table, no_tags),
        )
        table.refuse(found.where(says_no_tag), f"{what}; {flags} leaves such rows out", column, flags)
    if rounded := next(filter(_ROUNDED.fullmatch, found.levels), None):
        cause = f"a spreadsheet has rounded this tag to {rounded}, so different animals would be merged"
        fix = "go back to the original, format the column as text, and export it again"
        raise table.error(f"{cause}; {fix}", column, found.first(rounded))
    long = [label for label in found.levels if len(label) > _DIGITS_KEPT and label.isdigit()]
    if len(long) > 2 and not any(label[_DIGITS_KEPT:].strip("0") for label in long):
        table.warn(
            f"Every long tag, such as {long[0]}, has only zeros after its 15th digit. If a spreadsheet rounded them, "
            "different animals were merged and N is too low. Export the original tags as text."
        )
    check(table, column)


def warn_of_placeholders(table: Table, column: int, repeats: np.ndarray) -> None:
    """Warn of labels that may stand for "no tag", and that were each read as one animal.

    `repeats` counts each label's rows beyond one an occasion, of which such a label has many.
    """
    tags, many = table[column], max(repeats.sum() / 2, 2) if table.options.untagged is None else np.inf
    repeated = [(tags.levels[i], repeats[i]) for i in np.flatnonzero(repeats)]
    suspects = [label for label, times in repeated if _PLACEHOLDER.fullmatch(label.casefold()) or times > many]
    suspects += [label for label in out_of_place(tags, tags.tally() > 1) if label not in suspects]
    if suspects:
        flags = untagged_flags(table, suspects)
        said = f"The tag {names.shown(suspects)} is not like the others, and was read as one animal."
        table.warn(f"{said} If it stands for no tag, N is too low; add {flags}.", flags)


def out_of_place(tags: Column, among: np.ndarray) -> list[str]:
    """Return the labels, `among` these levels, that look out of place beside numbered tags.

    They are words, or placeholders that are negative, as is -999, or of a length that no tag has.
    """
    sample = tags.levels[:_SAMPLED]
    lengths = {len(label) for label in sample if not _PLACEHOLDER.fullmatch(label)}

    def is_odd(label: str) -> bool:
        if _PLACEHOLDER.fullmatch(label) and _has_digit(label):
            return label.startswith("-") or len(label) not in lengths
        return not _has_digit(label)

    is_numbered = sum(map(_has_digit, sample)) > _NUMBERED_SHARE * len(sample)
    return list(filter(is_odd, (tags.levels[i] for i in np.flatnonzero(among)[:_SAMPLED]))) if is_numbered else []


def _has_digit(label: str) -> bool:
    return any(map(str.isdigit, label))


def refuse_repeats(table: Table, column: int) -> None:
    """Refuse an animal that has more than one row, or a label that is missing or spelt in two ways."""
    check(table, column)
    if (repeats := table[column].repeats()).any():
        label = table[column][int(repeats.argmax())]
        cause = f"animal {label} is listed twice, as it is also on {table.place(table[column].first(label))}"
        table.refuse(repeats, f"{cause}; give each animal one row", column)
