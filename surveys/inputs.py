"""Declarations of what a model reads, from which flags, file columns and templates are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from recapture.surveys import checks

Kind = Literal[
    "count",
    "counts",
    "days",
    "dates",
    "amounts",
    "number",
    "positive",
    "share",
    "choice",
    "formula",
    "text",
    "file",
    "names",
    "matrix",
    "histories",
]

CONSTANT, BY_SESSION, BY_TIME = "constant", "session", "time"  # how a parameter may vary


def flag(name: str) -> str:
    """Return the command-line flag of an argument, such as --newly-marked for newly_marked."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Input:
    """One argument of a model, or one setting of a simulated survey.

    The kinds "counts", "days", "dates" and "amounts" are lists, and may be columns of a file. A "formula" may instead
    be one of its `choices`. `default` serves simulation designs, and `example` fills the template. The rows of an
    `ordered` list cannot be shuffled, and a `shared` list may be given as one number for all rows. A column is not read
    beside one that it is `instead_of`.
    """

    name: str
    kind: Kind
    help: str
    required: bool = True
    default: object = None
    example: object = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    ordered: bool = False
    shared: bool = False
    instead_of: tuple[str, ...] = ()
    is_column: bool = True  # false for one that goes with histories or passes, or that chooses a variant
    # What the list is, if a table may give it as a tally: the animals by their times caught, or each animal's count.
    tallies: Literal["animals by times", "times by animal", None] = None
    stem: str = "from"  # starts the headings of the numbered columns of a "matrix"
    adds_up: bool = False  # whether its flag, if repeated, adds to what was given, and does not replace it

    @property
    def is_list(self) -> bool:
        return self.kind in ("counts", "days", "dates", "amounts")

    @property
    def flag(self) -> str:
        return flag(self.name)

    @property
    def is_flag(self) -> bool:
        return self.kind not in ("matrix", "histories")

    def checked(self, value: object) -> object:
        """Return a simulation design's value for this input, checked according to its kind."""
        if value is None and self.default is None:
            return None
        if self.kind == "count":
            return checks.count(self.name, value, least=1)
        if self.kind == "choice":
            return checks.choice(self.name, value, self.choices)
        if self.kind == "positive":
            return checks.positive(self.name, value, zero=True)
        if self.kind == "share":
            return checks.share(self.name, value)
        if self.kind == "number":
            return checks.number(self.name, value)
        return value


HISTORIES = Input("histories", "histories", "capture histories, in any of their layouts", required=False)
SESSIONS = Input(
    "sessions",
    "counts",
    "occasions in each session, unless FILE has a column for it",
    False,
    example=(2, 3),
    is_column=False,
)


def setting(name: str, kind: Kind, help: str, default: object, choices: tuple[str, ...] = ()) -> Input:
    """Declare a setting of a simulated survey, which is optional and has a default."""
    return Input(name, kind, help, required=False, default=default, choices=choices, is_column=False)


def column_inputs(declared: Sequence[Input]) -> list[Input]:
    """Return the inputs that one column of a table of counts can hold."""
    not_columns = ("names", "matrix", "histories")
    return [each for each in declared if each.kind not in not_columns and each.is_column]


def required_lists(declared: Sequence[Input]) -> list[Input]:
    """Return the required inputs that fill a column with a value on each row."""
    return [each for each in column_inputs(declared) if each.required and each.is_list]
