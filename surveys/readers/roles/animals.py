"""Which columns of a log say which animal a row is of, by its tags."""

from collections.abc import Sequence

import numpy as np

from recapture.surveys.errors import Flags
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.roles import across, labels, proposals, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_RIVAL_RECURRENCE = 4  # a column loses to one whose labels recur so many times as often
_MOST_TAGS = 4  # on one animal, beyond which a slip has more likely joined several
_FEW_SLIPS = 0.1  # the share of tags that may be given a wrong colour or prefix by mistake
_SHORT_NUMBER = 3  # digits
_SIDES = set(vocabulary.WHICH_TAG)
_ANY_TAG = {"tag", "mark", "animal", "individual", "number", "no", "num", "id", "code", "as", "with"}  # name no kind


def candidates(table: Table) -> list[int]:
    """Return the columns that could label the animals. One such as tag_lost, which holds only flags, cannot."""
    exact = proposals.for_role(table, "animal")
    loose = [i for i in table.free() if table.header and i not in exact and _names_a_tag(table.label(i))]
    return exact + [i for i in loose if table[i].filled and not across.coding(table[i])]


def _names_a_tag(heading: str) -> bool:
    bare = _without_side(heading)
    return names.ends_in(heading, vocabulary.TAGS) or (bare != names.words(heading) and _is_tag_word(bare))


def _is_tag_word(words: Sequence[str]) -> bool:
    return names.ends_in(" ".join(words), (*vocabulary.TAGS, "ear", "flipper"))


def _without_side(heading: str) -> list[str]:
    """Return the words of a heading, without those that say which of an animal's tags it is."""
    return [word for word in names.words(heading) if word not in _SIDES]


def of_user(table: Table) -> list[int]:
    given = table.options.columns.get("animal")
    return [] if given is None else list(map(table.named, [given] if given in table.header else texts(given)))


def with_animal(table: Table, found: Sequence[int], time: Sequence[int]) -> Table:
    """Give the role of the animal to the best of the columns `found`, and return the table.

    If several hold an animal's tags, they are joined in a new column. `time` are the columns that may date the rows.
    """
    if named := of_user(table):
        return _joined(table, named, proposals.BY_USER)
    recurring = _recurring(table, found, time)
    column, *rivals = recurring or found
    partners = [i for i in found if i != column and _go_together(table, column, i)]
    if partners := partners or [i for i in table.free() if i != column and _recalls(table, column, i)]:
        are_together = any((_has_tag(table, column) & _has_tag(table, i)).any() for i in partners)
        table = _joined(table, sorted([column, *partners]), "by its name, as one of an animal's tags")
        return _with_series(table, table.all_at("animal")[0], may_change=are_together)
    proposals.take(table, "animal", [column], "its labels recur" if recurring else "")
    own = table[column]
    if not recurring and len(table) > 1:
        table.warn(
            f"No label in the column {table.label(column)} recurs, so no animal was recaptured. If it only numbers the "
            "rows, name the tags with --column animal=NAME."
        )
    for rival in [i for i in rivals if recurring and not _agree(own, table[i])][:1]:
        both = Flags("--column", f"animal={','.join(table.labels([column, rival]))}")
        table.warn(
            f"Animals were told apart by the column {table.label(column)}, but {table.label(rival)} tells them apart "
            f"differently, as when tags are lost or replaced. Name the right one with --column animal=NAME, or add "
            f"{both} if an animal is known by either.",
            table.flag("animal", rival),
        )
    return _with_series(table, column)


def _recurring(table: Table, found: Sequence[int], time: Sequence[int]) -> list[int]:
    """Return those of the columns `found` whose labels recur as tags do.

    A column is left out if its labels recur far less often than another's, as do record numbers with one slip; or if
    it has under half as many labels as another, as have the colours of tags.
    """
    repeats = {i: _repeats(table[i]) for i in found}
    # Only a column with at most two rows for a label at one time sets the standard, since colours recur far more.
    could_be = [i for i in found if len(found) > 1 and _tagged(table[i]) <= 2 * len(table.joined([i, *time]).levels)]
    most_repeats = max((repeats[i] for i in could_be), default=0)
    recurring = [i for i in found if repeats[i] and _RIVAL_RECURRENCE * repeats[i] > most_repeats]
    most_labels = max((len(table[i].filled) for i in recurring), default=0)
    return [i for i in recurring if 2 * len(table[i].filled) > most_labels]


def _with_series(table: Table, number: int, may_change: bool = False) -> Table:
    """Return the table with each tag's colour or prefix joined to its number, if the numbers alone are not unique.

    That is doubtful where an animal's tag `may_change`, and its colour with it.
    """
    for series in table.free():
        words = set(names.words(table.label(series)))
        is_of_tag = "prefix" in words or bool(words & set(vocabulary.TAGS))
        if not (words & set(vocabulary.TAG_SERIES) and (is_of_tag or len(words) == 1)):
            continue
        is_tagged, is_blank = table[number].where(labels.is_tag), table[series].where(cells.is_blank)
        known = table.select(is_tagged & ~is_blank)
        if not (shared := len(known.joined([series, number]).levels) - len(known[number].levels)):
            continue
        are_few = shared < _FEW_SLIPS * len(known[number].levels)
        if not is_of_tag:
            # The colour may be the animal's own. Only short numbers are likely to be used in several colours of tag.
            if not are_few and all(tag.isdecimal() and len(tag) <= _SHORT_NUMBER for tag in known[number].levels):
                said = f"The same tag is listed with more than one {table.label(series)}, and was read as one animal."
                table.warn(f"{said} If that is part of the tag, N is too low; head that column tag colour.")
            continue
        said = f"An animal was known by its {table.label(series)} and {table.label(number)} together."
        if are_few or may_change or known[series].tally().min() == 1 or (is_tagged & is_blank).any():
            table.warn(f"{said} If the first is wrong, missing or changed on some rows, N is too high; mend those.")
        else:
            table.note(said)
        whole = table.labelled([series, number], "\n").mapped(_whole_tag)
        table.reading.at["animal"] = []
        for part in (series, number):
            table.set_role(part, "tag", "it is part of the tag")
        return _with_labels(table, [series, number], whole)
    return table


def _whole_tag(lines: str) -> str:
    """Return a tag from two lines, its series and its number. Without a number it is still no tag."""
    series, _, number = lines.rpartition("\n")
    return f"{series} {number}".strip() if labels.is_tag(number) else number


def _with_labels(table: Table, columns: Sequence[int], found: Column) -> Table:
    """Return the table with a new column that labels the animals, which was made from these `columns`."""
    table = table.with_column("+".join(table.labels(columns)), found)
    table.set_role(len(table.columns) - 1, "animal", "it joins the tags")
    return table


def _tagged(column: Column) -> int:
    return int(column.tally()[[not labels.says_no_tag(level) for level in column.levels]].sum())


def _repeats(column: Column) -> int:
    """Return how many rows have the label of an earlier one."""
    rows = column.tally()
    return int((rows - 1)[[not cells.is_blank(level) for level in column.levels]].sum())


def _agree(first: Column, second: Column) -> bool:
    """Return whether two columns of tags tell the animals apart alike, on the rows that have both."""
    has_both = ~(first.where(cells.is_blank) | second.where(cells.is_blank))
    first, second = first.select(has_both), second.select(has_both)
    return first.determines(second) and second.determines(first)


def _go_together(table: Table, column: int, other: int) -> bool:
    """Return whether both columns hold an animal's tags.

    Their headings may differ only as new and recap do. Or the other recurs, and has tags where this one has none.
    """
    own, theirs = (_without_side(table.label(i)) for i in (column, other))
    if own == theirs and names.words(table.label(column)) != names.words(table.label(other)):
        return True
    fills_gaps = table[column].where(labels.says_no_tag) & table[other].where(labels.is_tag)
    return bool(fills_gaps.any() and _names_a_tag(table.label(other)) and _repeats(table[other]))


def _recalls(table: Table, column: int, other: int) -> bool:
    """Return whether the other column, headed only as are Formerly or Recap no., holds tags from this one."""
    words, is_filled = set(names.words(table.label(other))), table[other].where(labels.is_tag)
    if not (words & _SIDES and words <= {*_SIDES, *_ANY_TAG, *vocabulary.TAGS} and is_filled.any()):
        return False
    theirs = table[other].select(is_filled)
    could_count = labels.are_serial(theirs) and table[column].where(labels.is_tag)[is_filled].any()
    # A replacement is seen in this column only if its animal is caught again, so a fifth of them is enough.
    return not could_count and 5 * len(set(theirs.levels) & set(table[column].levels)) > len(theirs.levels)


def _kinds(table: Table, columns: Sequence[int], has_tag: np.ndarray) -> list[str]:
    """Return the kind of tag in each column. `has_tag` has shape (columns, rows).

    Tags that most animals carry together are known by their headings. Others are alike unless named as two kinds.
    """
    words = [_without_side(table.label(i)) for i in columns]
    if (has_tag.sum(axis=0) > 1).mean() > 0.5:
        return ["".join(each) for each in words]
    named = ["".join(word for word in each if word in vocabulary.TAGS and word not in _ANY_TAG) for each in words]
    return [kind or next(filter(None, named), "") for kind in named]  # Recap beside PIT holds PIT tags too


def _has_tag(table: Table, column: int) -> np.ndarray:
    """Return whether each row has a tag in this column, and not a word such as torn among the numbers."""
    words = set(labels.out_of_place(table[column], table[column].tally() > 1))
    is_tag = table[column].where(lambda cell: labels.is_tag(cell) and cell not in words)
    return is_tag & ~labels.is_untagged(table, column)


def _joined(table: Table, columns: Sequence[int], why: str) -> Table:
    """Return the table with one label for all the rows that share a tag in these columns, directly or through others.

    Columns of the same kind of tag share their labels, since a new tag is later a recapture's.
    """
    from scipy.sparse import coo_array, csgraph

    if len(columns) == 1:
        table.set_role(columns[0], "animal", why)
        return table
    code_of: dict[tuple[str, str], int] = {}
    tags = np.full((len(columns), len(table)), -1, dtype=np.intc)
    tagged = np.array([_has_tag(table, column) for column in columns])
    for own, column, has_tag, kind in zip(tags, columns, tagged, _kinds(table, columns, tagged)):
        table.set_role(column, "tag", why)
        labels.check_tags(table.select(has_tag), column)
        codes = [code_of.setdefault((kind, level), len(code_of)) for level in table[column].levels]
        own[has_tag] = np.array(codes)[table[column].codes[has_tag]]
    one = tags.max(axis=0)  # of each row's tags, or -1
    pairs = np.concatenate([np.unique((own.astype(np.int64) * len(code_of) + one)[own >= 0]) for own in tags])
    links = coo_array((np.ones(len(pairs)), np.divmod(pairs, len(code_of))), shape=(len(code_of),) * 2)
    animal = csgraph.connected_components(links, directed=False)[1]
    written = [level for _, level in code_of]
    first = np.unique(animal, return_index=True)[1]
    is_used = np.isin(np.arange(len(written)), pairs // len(code_of))
    if why != proposals.BY_USER and (sizes := np.bincount(animal, is_used)).max() > _MOST_TAGS:
        flags = Flags("--column", f"animal={','.join(table.labels(columns))}")
        table.warn(
            f"The animal tagged {written[first[sizes.argmax()]]} has {sizes.max():.0f} tags. If a wrong or reused tag "
            f"has joined several animals, N is too low; mend it. If not, add {flags}.",
            flags,
        )
    table.note(f"Rows that share a tag in {table.shown(columns)} were read as one animal.")
    # Two kinds of tag may use the same numbers, so a label that is taken is followed by its kind.
    taken: dict[str, int] = {}
    kinds = [kind for kind, _ in code_of]
    named = [written[i] if taken.setdefault(written[i], i) == i else f"{written[i]} ({kinds[i]})" for i in first]
    found = Column([*named, ""], np.where(one < 0, len(named), animal[one])).select(np.arange(len(table))).mapped(str)
    return _with_labels(table, columns, found)
