"""How a file was read, and the commands that suit it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from recapture.inference.results import SCHEMA, Json, strict_json
from recapture.output import fits
from recapture.output.blocks import Block, Bullets, Command, Grid, Heading
from recapture.output.shown import Shown


class ColumnUse(NamedTuple):
    """The role of one column and the reason for it, with its first few distinct `cells`.

    `role` is None for a column that is not used.
    """

    name: str
    role: str | None
    why: str
    cells: Sequence[str]


class WarningWithCommand(NamedTuple):
    """A warning from the reader, with the command that follows its advice if there is one."""

    code: str
    message: str
    command: str | None


class SuggestedCommand(NamedTuple):
    """A command that can read the file. `model` is the name of its model, or "compare"."""

    model: str
    title: str
    command: str


@dataclass(frozen=True, repr=False)
class Inspection(Shown):
    """The result of `recapture inspect`.

    `fits` lists the commands that can read the file; all else describes it as the one `model` reads it. If the file is
    refused, `problem` says why.
    """

    file: str
    rows: int
    model: str
    layout: str | None
    columns: Sequence[ColumnUse]
    data: Mapping[str, Json]
    notes: Sequence[str]
    warnings: Sequence[WarningWithCommand]
    fits: Sequence[SuggestedCommand]
    problem: str | None

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        lists = {name: [each._asdict() for each in getattr(self, name)] for name in ("columns", "warnings", "fits")}
        return strict_json({"schema": SCHEMA, **vars(self), **lists})

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"{self.file}: {self.layout or 'no layout was recognised'} ({self.rows:,} rows)", 1)
        rows = [[each.name, each.role or "not used", each.why, _sample(each.cells)] for each in self.columns]
        yield Grid(["column", "role", "why", "first values"], rows, "llll")
        if self.data:
            yield from fits.data_blocks(self.data, self.notes)
        elif self.notes:
            yield Bullets(self.notes)
        if self.warnings:
            yield Heading("Warnings")
        for each in self.warnings:
            yield Bullets([f"{each.message} [{each.code}]"], warning=True)
            if each.command:
                yield Command(each.command)
        if self.fits:
            yield Heading("Commands that can read it")
            yield "Choose by the fieldwork: a model that can read a file need not hold for its animals."
        for suggestion in self.fits:
            yield Command(suggestion.command, suggestion.title)


def _sample(cells: Sequence[str]) -> str:
    """Join the cells into a preview of at most 30 characters."""
    text = ", ".join(cells)
    return text if len(text) <= 30 else f"{text[:27]}..."
