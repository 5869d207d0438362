"""The names of columns, however they are spelt."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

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
    """The position of each role that has a column. Our own name is preferred to another spelling."""
    chosen = {role: named(header, mapping[role]) for role in roles if role in mapping}
    for spelt, own_name in ((simplified, True), (_bare, True), (_bare, False)):
        free = defaultdict(list)
        for i in set(range(len(header))) - set(chosen.values()):
            free[spelt(header[i])].append(i)
        for role in roles:
            for name in [role] if own_name else roles[role]:
                if role not in chosen and (found := free[simplified(name)]):
                    if len(found) > 1:
                        twins = " and ".join(str(i + 1) for i in sorted(found))
                        raise InputError(f"columns {twins} are both {header[found[0]]}; rename or remove one")
                    chosen[role] = found.pop()
    return chosen


def numbered(header: Sequence[str]) -> list[dict[int, int]]:
    """Families such as y1, y2, ...: for each, the positions by number. A number that repeats ends the family."""
    families = defaultdict(list)
    for i, cell in enumerate(header):
        if match := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", simplified(cell.removesuffix(".0"))):
            families[match[1], match[3]].append((int(match[2]), i))
    return [dict(sorted(family)) for family in families.values() if len(dict(family)) == len(family) > 1]


def shown(names: Sequence[str], most: int = 8) -> str:
    names = [name[:40] or "(unnamed)" for name in names]
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])
