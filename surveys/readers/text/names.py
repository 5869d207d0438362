"""The names of columns, however they are spelt."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from recapture.surveys.errors import InputError

Roles = Mapping[str, Sequence[str]]  # our name for a column, and its other spellings
_LABEL_WORDS = ("id", "no", "nr", "num", "number", "code", "name")
_CACHE_SIZE = 4096  # headings, since each role looks at every one


@lru_cache(_CACHE_SIZE)
def simplified(name: str) -> str:
    """Return the name in lower case, without spacing or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def _bare(name: str) -> str:
    """Return the simplified name, also without a closing note such as "(days)"."""
    return simplified(_without_note(name))


@lru_cache(_CACHE_SIZE)
def _without_note(name: str) -> str:
    return re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)


def spellings(roles: Roles) -> set[str]:
    """Return every simplified name of these roles."""
    return {simplified(name) for role, others in roles.items() for name in (role, *others)}


def count_known(cells: Iterable[str], known: set[str]) -> int:
    """Count the different cells that are `known` headings, with or without a closing note."""
    return sum(simplified(cell) in known or _bare(cell) in known for cell in set(cells) if cell)


def named(header: Sequence[str], name: str) -> int:
    """Return the position of the column that the user named.

    An exact match comes first, since the papers' M and m differ only by case.
    """
    for spelt in (str.strip, simplified):
        found = [i for i, cell in enumerate(header) if spelt(cell) == spelt(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name!r} could be any of the columns {', '.join(header[i] for i in found)}")
    raise InputError(f"there is no column {name!r}; the columns are {shown(header)}")


def assign(header: Sequence[str], roles: Roles, mapping: Mapping[str, str]) -> dict[str, int]:
    """Return the position of each role that has a column.

    The user's `mapping` comes first, then our own name, then that name with a note after it, then other spellings.
    """
    chosen = {role: named(header, mapping[role]) for role in roles if role in mapping}
    own_names = {role: [role] for role in roles}
    _assign_matching(header, own_names, simplified, chosen)
    _assign_matching(header, own_names, _bare, chosen)
    _assign_matching(header, roles, _bare, chosen)
    return chosen


def _assign_matching(header: Sequence[str], roles: Roles, spelt: Callable[[str], str], chosen: dict[str, int]) -> None:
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
                duplicates = " and ".join(str(i + 1) for i in found)
                raise InputError(f"columns {duplicates} are both {header[found[0]]}; rename or remove one")
            chosen[role] = found.pop()


def words(heading: str) -> list[str]:
    """Return the words and numbers of a heading in lower case. "DateEFVisit (local)" gives date, ef and visit."""
    return list(_words(heading))


@lru_cache(_CACHE_SIZE)
def _words(heading: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", _without_note(heading))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def ends_in(heading: str, nouns: Collection[str]) -> bool:
    """Return whether the heading names one of these things. For site, EFSite and site_id do, but not site_width."""
    parts = words(heading)
    while len(parts) > 1 and parts[-1] in _LABEL_WORDS and "".join(parts) not in nouns:
        parts.pop()
    joined = "".join(parts)
    is_run_together = any(joined.removesuffix(word) in nouns for word in _LABEL_WORDS)
    return bool(parts) and (is_run_together or parts[-1] in nouns or "".join(parts[-2:]) in nouns)


def spelt_as(header: Sequence[str], spellings: Sequence[str]) -> list[int]:
    """Return the columns that have one of these names, with those of the earlier names first."""
    bare = [_bare(heading) for heading in header]
    plain_first = sorted(range(len(header)), key=lambda i: bare[i] != simplified(header[i]))
    return [i for name in dict.fromkeys(map(simplified, spellings)) for i in plain_first if bare[i] == name]


def shown(names: Sequence[str], most: int = 8) -> str:
    """Return the names as text for a message, with "..." in place of some if there are more than `most`."""
    names = [name[:40] or "(unnamed)" for name in names]
    if len(names) > most:
        names = [*names[: most - 2], "...", names[-1]]
    return ", ".join(names)
