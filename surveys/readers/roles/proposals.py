"""The columns whose names propose a role, for their cells to confirm."""

from collections.abc import Callable, Collection, Iterable, Sequence

from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

BY_USER = "you named it"


def reserve(table: Table, *roles: str) -> None:
    """Give each of these roles to any column that the user named for it, whatever that holds."""
    for role in roles:
        if role in table.options.columns:
            table.set_role(table.named(table.options.columns[role]), role, BY_USER)


def proposed(table: Table, spellings: Sequence[str], nouns: Collection[str] = ()) -> list[int]:
    """Return the free columns that have one of the `spellings`, and then those that end in one of the `nouns`."""
    free = table.free() if table.header else []
    exact = [i for i in names.spelt_as(table.header, spellings) if i in free]
    return list(dict.fromkeys([*exact, *(i for i in free if names.ends_in(table.header[i], nouns))]))


def for_role(table: Table, role: str, nouns: Collection[str] = ()) -> list[int]:
    """Return the free columns that are proposed for one of the roles of capture histories."""
    return proposed(table, [role, *HISTORY_ROLES[role]], nouns)


def take(
    table: Table, role: str, candidates: Iterable[int], why: str = "", confirms: Callable[[int], object] | None = None
) -> int | None:
    """Return the column of a role, or None. It is the user's, or else the first candidate that its cells confirm.

    `why` says how they do.
    """
    reserve(table, role)
    column = next(filter(confirms, candidates) if confirms else iter(candidates), None)
    if column is not None and table.at(role) is None:
        heading = names.simplified(table.label(column))
        for twin in (i for i in table.free() if i != column and names.simplified(table.label(i)) == heading):
            cause = f"columns {min(column, twin) + 1} and {max(column, twin) + 1} are both {table.label(column)}"
            raise table.error(f"{cause}; rename or remove one")
        table.set_role(column, role, f"by its name, and {why}" if why else "by its name")
    return table.at(role)
