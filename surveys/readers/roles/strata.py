"""Columns such as site, year and species, which may divide a file into several populations."""

from collections.abc import Sequence
from typing import Literal

from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

Kind = Literal["place", "period", "species", "trait"]
OF_SURVEY = ("place", "period")
OF_ANIMAL = ("species", "trait")
DIVIDING = ("place", "period", "species")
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
    if kind == "place" and names.simplified(heading) in ("taglocation", "pitlocation", "pittaglocation"):
        return None  # the place on the body
    return "trait" if kind in OF_SURVEY and _TRAIT_WORDS & set(names.words(heading)) else kind


def of_kinds(table: Table, *kinds: str) -> list[int]:
    """Return the free columns that are of any of these kinds."""
    return [i for i in table.free() if kind_of(table, i) in kinds]


def is_time(table: Table, column: int) -> bool:
    """Return whether the column's heading names a date, a year, a visit or the like."""
    heading = table.label(column)
    is_visit = names.ends_in(heading, [each for each in vocabulary.VISITS if each != "sample"])
    return kind_of(table, column) == "period" or is_visit or "date" in names.words(heading)


def take_groups(table: Table) -> None:
    """Give their role to the columns that label the groups: the user's, or else one that is called group."""
    for name in table.options.groups:
        table.set_role(table.named(name), "group", proposals.BY_USER)
    if not table.options.groups:
        proposals.take(table, "group", proposals.proposed(table, ["group"]), "it holds labels")
