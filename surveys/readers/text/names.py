"""The names of columns, however they are spelt."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from recapture.surveys.errors import InputError

Roles = Mapping[str, Sequence[str]]  # our name for a column, and its other spellings


def simplified(name: str) -> str:
    """Without case, spacing or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def _bare(name: str) -> str:
    """Also without a closing note such as "(days)"."""
    return simplified(re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name))


def spellings(roles: Roles) -> set[str]:
    return {simplified(name) for role, others in roles.items() for name in (role, *others)}


def count_known(cells: Iterable[str], known: set[str]) -> int:
    return sum(simplified(cell) in known or _bare(cell) in known for cell in cells if cell)


def named(header: Sequence[str], name: str) -> int:
    """The column that the user named. An exact match comes first, since the papers' M and m differ only by case."""
    for spelt in (str.strip, simplified):
        found = [i for i, cell in enumerate(header) if spelt(cell) == spelt(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name!r} could be any of the columns {', '.join(header[i] for i in found)}")
    raise InputError(f"there is no column {name!r}; the columns are {shown(header)}")


def assign(header: Sequence[str], roles: Roles, mapping: Mapping[str, str]) -> dict[str, int]:
    """The position of each role that has a column.

    The user's `mapping` comes first, then our own name, then that name with a note after it, then other spellings.
    """
    chosen = {role: named(header, mapping[role]) for role in roles if role in mapping}
    own_names = {role: [role] for role in roles}
    _claim(header, own_names, simplified, chosen)
    _claim(header, own_names, _bare, chosen)
    _claim(header, roles, _bare, chosen)
    return chosen


def _claim(header: Sequence[str], roles: Roles, spelt: Callable[[str], str], chosen: dict[str, int]) -> None:
    """Give each role that is not yet `chosen` the free column that has one of its names."""
    taken = set(chosen.values())
    free = defaultdict(list)
    for i, heading in enumerate(header):
        if i not in taken:
            free[spelt(heading)].append(i)
    for role, names in roles.items():
        for name in names:
            found = free[simplified(name)]
            if role in chosen or not found:
                continue
            if len(found) > 1:
                twins = " and ".join(str(i + 1) for i in found)
                raise InputError(f"columns {twins} are both {header[found[0]]}; rename or remove one")
            chosen[role] = found.pop()


def numbered(header: Sequence[str]) -> list[dict[int, int]]:
    """Families such as y1, y2, ...: for each, the positions by number. One in which a number repeats is no family."""
    members = defaultdict(list)
    for i, cell in enumerate(header):
        if match := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", simplified(cell.removesuffix(".0"))):
            prefix, number, suffix = match.groups()
            members[prefix, suffix].append((int(number), i))
    families = []
    for found in members.values():
        positions = dict(sorted(found))
        if len(found) > 1 and len(positions) == len(found):
            families.append(positions)
    return families


def shown(names: Sequence[str], most: int = 8) -> str:
    names = [name[:40] or "(unnamed)" for name in names]
    if len(names) > most:
        names = [*names[: most - 2], "...", names[-1]]
    return ", ".join(names)
