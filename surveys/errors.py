"""What the user can mend: an error that stops the work, and a doubt that does not."""

import re
import shlex
import sys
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


class ReadWarning(NamedTuple):
    """A choice that a reader made and that could change the answer. It becomes a serious warning.

    `flags` give the likeliest other reading.
    """

    message: str
    flags: Sequence[str] = ()
    code: str = AMBIGUOUS


def as_typed(words: Sequence[str]) -> str:
    """The words as one line, quoted for this system's shell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else _quoted_for_posix, words))


def _quoted_for_posix(word: str) -> str:
    """Double quotes are preferred, so that a command sent to a colleague on Windows will usually work."""
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\$|\\\\', word) else f'"{word}"'


def _quoted_for_windows(word: str) -> str:
    """Windows knows only double quotes. Within them a quote is doubled, and so are the backslashes before any quote."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    inner = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{inner}"'
