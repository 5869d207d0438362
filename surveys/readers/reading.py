"""The record of how a file was read, which the readers add to as they go."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from recapture.surveys.errors import AMBIGUOUS, ReadWarning


class Claim(IntEnum):
    """How strongly a file's cells point to the layout in which it was read, when several models can read it."""

    WEAK = -1  # it is more often something else
    USUAL = 0
    FAIR = 1  # worth offering beside the others
    LIKELY = 2
    STRONG = 3


class Role(NamedTuple):
    """The role that a column was given, and the reason, as `recapture inspect` shows them."""

    name: str
    why: str


class Preview(NamedTuple):
    """A column's heading and its first few different cells."""

    heading: str
    cells: list[str]


@dataclass
class Reading:
    """What a reader decided about one file.

    `roles` are keyed by the column's position, and `at` has the columns of each role. `notes` say what was assumed or
    left out, and `read_warnings` what could be read another way.
    """

    layout: str = ""
    claim: Claim = Claim.USUAL
    columns: list[Preview] = field(default_factory=list)  # once any have been joined, transposed or stacked
    roles: dict[int, Role] = field(default_factory=dict)
    at: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    read_warnings: list[ReadWarning] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, message: str, flags: Sequence[str] = (), code: str = AMBIGUOUS) -> None:
        """Record a warning, unless it is a repeat. `flags` give the likeliest other reading."""
        if (warning := ReadWarning(message, tuple(flags), code)) not in self.read_warnings:
            self.read_warnings.append(warning)
