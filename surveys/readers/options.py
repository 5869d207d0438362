"""What the user says about how to read a file, and what a model needs from it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import HISTORIES, SESSIONS, Input
from recapture.surveys.readers.reading import Reading

# Returns a model's counts. It takes the captures, shape (rows, occasions), the animals of each row (negative if not
# released), the user's arguments and the reading.
Tallier = Callable[[np.ndarray, np.ndarray, Mapping[str, object], Reading], dict[str, object]]


class OwnLayout(NamedTuple):
    """A model's own reader, for data that are not a table of counts, passes or capture histories.

    `roles` maps each role of its columns to the other spellings. `read` takes the table, the options and the user's
    arguments, and returns `Parts`.
    """

    roles: Mapping[str, Sequence[str]]
    read: Callable[..., Any]


class Needs(NamedTuple):
    """What a model needs from a file: its `inputs`, and the arguments `accepted` by its class.

    `equal_effort` says that the model takes effort as equal, unless one of its arguments lets capture vary. `tally`
    lets it take histories, by turning them into its counts.
    """

    inputs: Sequence[Input]
    accepted: Collection[str]
    is_closed: bool = True
    equal_effort: bool = False
    tally: Tallier | None = None
    layout: OwnLayout | None = None

    @property
    def has_passes(self) -> bool:
        return any(each.name == "catches" for each in self.inputs)

    @property
    def has_sessions(self) -> bool:
        return SESSIONS in self.inputs

    @property
    def has_survival(self) -> bool:
        """Whether the model has survival. It then matters how long each gap was, and when an animal died."""
        return any(each.name == "survival" for each in self.inputs)

    @property
    def takes_histories(self) -> bool:
        return HISTORIES in self.inputs or self.tally is not None

    @property
    def takes_occasions(self) -> bool:
        """Whether the user may state the number of occasions or passes, since a log omits any that caught nothing."""
        return self.takes_histories or self.has_passes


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
