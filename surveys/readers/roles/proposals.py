"""The columns whose names propose a role, for their cells to confirm."""

from collections.abc import Callable, Collection, Iterable, Sequence

from recapture.surveys.readers.options import Options
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

BY_USER = "you named it"


def of_user(table: Table, options: Options, roles: Iterable[str]) -> dict[str, int]:
    """Return the column of each of these roles that the user named, and give it that role whatever it holds."""
    at = {role: table.named(options.columns[role]) for role in roles if role in options.columns}
    for role, column in at.items():
        table.set_role(column, role, BY_USER)
    return at


def proposed(table: Table, spellings: Sequence[str], nouns: Collection[str] = ()) -> list[int]:
    """Return the free columns that have one of the `spellings`, and then those that end in one of the `nouns`."""
    if not table.header:
        return []
    free = table.free()
    exact = [i for i in names.spelt_as(table.header, spellings) if i in free]
    if len(exact) > 1 and names.simplified(table.header[exact[0]]) == names.simplified(table.header[exact[1]]):
        duplicates = f"columns {exact[0] + 1} and {exact[1] + 1} are both {table.header[exact[0]]}"
        raise table.error(f"{duplicates}; rename or remove one")
    return list(dict.fromkeys([*exact, *(i for i in free if names.ends_in(table.header[i], nouns))]))


def take(table: Table, role: str, candidates: Iterable[int], confirms: Callable[[int], object], why: str) -> int | None:
    """Give the role to the first candidate that its cells confirm, and return it or None. `why` says how they do."""
    column = next(filter(confirms, candidates), None)
    if column is not None:
        table.set_role(column, role, f"by its name, and {why}")
    return column
