"""What the user can mend: an error that stops the work, and a doubt that does not."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

AMBIGUOUS = "ambiguous-input"
LEFT_OUT = "left-out"
OF_TOTAL = "double-counted"  # it bears only on the total of the groups


class InputError(ValueError):
    """Data or settings that cannot be analysed. The message names the value and the rule it breaks."""

    def __init__(self, message: str, column: str | None = None, row: int | None = None) -> None:
        """`column` and `row` (from 0) let a file reader say where the value stood."""
        self.cause, self.column, self.row = message, column, row
        self.flags: Sequence[str] = ()  # that would mend it, if any would
        super().__init__(message if row is None else f"row {row + 1}: {message}")


class TooLittleError(InputError):
    """A survey that is recorded rightly but cannot be fitted, such as a single pass. Other groups go on without it."""


class LackingError(InputError):
    """The file is sound, but the model needs a figure that is not in it. `flags` have X where it goes."""


class Doubt(NamedTuple):
    """A choice that a reader made and that could change the answer. It becomes a serious warning.

    `flags` give the likeliest other reading.
    """

    message: str
    flags: Sequence[str] = ()
    code: str = AMBIGUOUS


def as_typed(words: Sequence[str]) -> str:
    """For a shell. Double quotes are preferred, since Windows knows no others."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w@%+=:,./-]+", word):
            return word
        return shlex.quote(word) if re.search(r'["$`!]|\\$|\\\\', word) else f'"{word}"'

    return " ".join(map(quoted, words))
