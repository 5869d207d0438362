"""Columns such as site, year and species, which may divide a file into several populations."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import vocabulary
from recapture.surveys.readers.roles.labels import are_valid_labels
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

Kind = Literal["place", "period", "species", "trait"]
OF_SURVEY = ("place", "period")
OF_ANIMAL = ("species", "trait")
_NOUNS: dict[Kind, Sequence[str]] = {
    "species": vocabulary.SPECIES,
    "trait": vocabulary.TRAITS,
    "place": vocabulary.PLACES,
    "period": vocabulary.PERIODS,
}
_TRAIT_WORDS = {"birth", "born", "hatch", "brood", "cohort", "age", "tagging", "release", "trap"}  # as in birth_year


def kind_of(table: Table, column: int) -> Kind | None:
    """Return the kind of stratum that the heading names, or None. One such as birth_year is a trait of the animal."""
    heading = table.label(column)
    kind = next((kind for kind, nouns in _NOUNS.items() if names.ends_in(heading, nouns)), None)
    return "trait" if kind in OF_SURVEY and _TRAIT_WORDS & set(names.words(heading)) else kind


def of_kinds(table: Table, *kinds: str) -> list[int]:
    """Return the free columns that are of any of these kinds."""
    return [i for i in table.free() if kind_of(table, i) in kinds]


def is_time(table: Table, column: int) -> bool:
    """Return whether the column's heading names a date, a year, a visit or the like."""
    heading = table.label(column)
    is_visit = names.ends_in(heading, [each for each in vocabulary.VISITS if each != "sample"])
    return kind_of(table, column) == "period" or is_visit or "date" in names.words(heading)


def varies_within(groups: Column, column: Column) -> bool:
    """Return whether the column has several values within some group. A blank does not count as a value."""
    filled = ~column.where(cells.is_blank)
    return not groups.select(filled).determines(column.select(filled))


def rows_by_label(labels: Column) -> dict[str, np.ndarray]:
    in_turn = np.argsort(labels.codes, kind="stable")
    return dict(zip(labels.levels, np.split(in_turn, np.cumsum(labels.tally())[:-1])))


def is_settled(table: Table, column: int, options: Options) -> bool:
    """Return whether the user has said that the values of this column are to be merged.

    `--pool` says so, as does a list of sites or species in `--where`. Periods in a range may still be many surveys.
    """
    is_listed = column in [table.named(each.column) for each in options.where]
    return options.pool or (is_listed and kind_of(table, column) != "period")


def merged(table: Table, candidates: Iterable[int], group_columns: Sequence[int], options: Options) -> list[int]:
    """Return the candidates that have several values within a group, without the user's having said so.

    A column that only repeats the division of earlier ones is left out.
    """
    found: list[int] = []
    for column in candidates:
        is_open = column not in group_columns and not is_settled(table, column, options)
        # A species is named even if each site has just one, since the sites might be pooled.
        is_species = kind_of(table, column) == "species"
        earlier = [i for i in found if not is_species or kind_of(table, i) == "species"]
        if is_open and varies_within(table.joined([*group_columns, *earlier]), table.columns[column]):
            found.append(column)
    return found


def advice(table: Table, columns: Sequence[int], group_columns: Sequence[int], can_pool: bool) -> tuple[str, list[str]]:
    """Return text on what these columns hold and the ways to deal with them, and the flags of the first way."""
    contents = [f"{table.label(i)} has {names.shown(table.columns[i].filled, 5)}" for i in columns]
    each = ["--groups", ",".join(table.labels(sorted({*group_columns, *columns})))]
    row = int(np.all([~table.columns[i].where(cells.is_blank) for i in columns], axis=0).argmax())
    one = [word for i in columns for word in ("--where", f"{table.label(i)}={table.columns[i][row]}")]
    text = (
        f"The column {'; the column '.join(contents)}. Add {as_typed(each)} to fit each, or {as_typed(one)} to choose"
    )
    if not all(are_valid_labels(table.columns[i]) for i in columns):  # then --groups would be refused
        text, each = f"The column {'; the column '.join(contents)}. Add {as_typed(one)} to choose", one
    if can_pool and not group_columns:
        return f"{text}, or --pool if they are one population in one survey", each
    return text, each


def warn_of_merged(table: Table, columns: Sequence[int], group_columns: Sequence[int], can_pool: bool) -> None:
    """Warn that rows which differ in these columns were merged, if there are any such columns."""
    if columns:
        text, flags = advice(table, columns, group_columns, can_pool)
        table.reading.warn(f"Rows that may be of different surveys or populations were merged. {text}.", *flags)
