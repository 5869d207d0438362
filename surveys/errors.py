"""Problems that the user can mend: an error that stops the work, and a warning that does not."""

import re
import shlex
import sys
from collections.abc import Sequence
from typing import NamedTuple, Self

# The codes of a `ReadWarning`.
AMBIGUOUS = "ambiguous-input"
LEFT_OUT = "left-out"
DOUBLE_COUNTED = "double-counted"  # this warning bears only on the total of the groups
REPEATED_SITES = "repeated-sites"  # the same fault in a programme's subtotals


class InputError(ValueError):
    """Data or settings that cannot be analysed. The message names the value and the rule it breaks.

    Parameters
    ----------
    message : str
        What is wrong, and how to mend it.
    column : str, optional
        The argument or column that holds the value, so that a file reader can say where it stood.
    row : int, optional
        The value's place in that column, from 0. The message then starts with the row, counted from 1.
    """

    def __init__(self, message: str, column: str | None = None, row: int | None = None) -> None:
        self.cause, self.column, self.row = message, column, row
        self.flags: Sequence[str] = ()  # the command-line words that would mend it, if any would
        super().__init__(message if row is None else f"row {row + 1}: {message}")


class TooLittleError(InputError):
    """A survey is recorded correctly but cannot be fitted, as with a single pass. Other groups go on without it."""


class LackingError(InputError):
    """The file is sound, but the model needs a figure that is not in it. The `flags` have X where the figure goes."""


class ReadWarning(NamedTuple):
    """A choice that a reader made and that could change the answer. It becomes a serious warning.

    `flags` are the command-line words that give the likeliest other reading.
    """

    message: str
    flags: Sequence[str] = ()
    code: str = AMBIGUOUS


class Flags(tuple[str, ...]):
    """Words for the command line. In a message they print as they would be typed."""

    def __new__(cls, *words: str) -> Self:
        return super().__new__(cls, words)

    def __getnewargs__(self) -> tuple[str, ...]:
        return tuple(self)

    def __str__(self) -> str:
        return as_typed(self)


def as_typed(words: Sequence[str]) -> str:
    """Return the words as one command line, quoted for this system's shell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else _quoted_for_posix, words))


def _quoted_for_posix(word: str) -> str:
    """Quote a word for a POSIX shell.

    Double quotes are preferred, so that a command sent to a colleague on Windows will usually work.
    """
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\$|\\\\', word) else f'"{word}"'


def _quoted_for_windows(word: str) -> str:
    """Quote a word for Windows, which knows only double quotes.

    Within them a quote is doubled, and so are the backslashes before any quote.
    """
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    inner = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{inner}"'


class NoSurveyError(TooLittleError):
    """A group that is listed, but has no counts at all."""
