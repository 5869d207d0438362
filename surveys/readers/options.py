"""What the user says about how to read a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

from recapture.surveys import checks
from recapture.surveys.errors import InputError


class Condition(NamedTuple):
    """One condition of `--where`. `wanted` is text such as "a,b" or "2005..2007", or else a tuple of values."""

    column: str
    wanted: str | tuple[str, ...]


@dataclass(frozen=True)
class Options:
    """The user's options for reading a file; see `Model.read`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    dates: str | None = None
    groups: Sequence[str] = ()
    covariates: Sequence[str] = ()
    pool: bool = False
    where: Sequence[Condition] = ()
    untagged: Sequence[str] | None = None

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        """Check and build the options from the user's values, which may be of any type. None means not given."""
        tidied = {name: value for name, value in given.items() if value is not None}
        if "dates" in tidied:
            checks.choice("dates", tidied["dates"], ("dmy", "mdy"))
        if "pool" in tidied:
            tidied["pool"] = checks.boolean("pool", tidied["pool"])
        if "columns" in tidied:
            tidied["columns"] = _mapping(tidied["columns"])
        for name in {"groups", "covariates"} & set(tidied):
            tidied[name] = _names(name, tidied[name])
        if "untagged" in tidied:
            tidied["untagged"] = texts(tidied["untagged"])
        if "where" in tidied:
            tidied["where"] = _conditions(tidied["where"])
        make: Callable[..., Self] = cls
        return make(**tidied)


NAMES = [each.name for each in fields(Options)]


def _mapping(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f'columns is {given!r}; give it by role, as in columns={{"animal": "Tag"}}')
    return {str(ours): str(yours) for ours, yours in given.items()}


def texts(given: object) -> list[str]:
    """Return a list of stripped texts from a list, from one value, or from text such as "male,female"."""
    if isinstance(given, str):
        given = given.split(",")
    return [str(each).strip() for each in (given if isinstance(given, Iterable) else [given])]


def _names(option: str, given: object) -> list[str]:
    names = texts(given)
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"{option} is {','.join(names)}; give each a different name")
    return names


def _conditions(given: object) -> list[Condition]:
    """Return the conditions of `where`, from a dict by column or from texts such as "year=2005..2007"."""
    if isinstance(given, Mapping):
        return [
            Condition(str(name), each if isinstance(each, str) else tuple(texts(each))) for name, each in given.items()
        ]
    found = []
    for text in [given] if isinstance(given, str) else texts(given):
        name, equals, wanted = text.partition("=")
        if not (name and equals) or name.rstrip()[-1:] in "!<>" or wanted.startswith("="):
            raise InputError(f"where is {text!r}; write it as COLUMN=A,B or COLUMN=FROM..TO")
        found.append(Condition(name.strip(), wanted.strip()))
    return found
