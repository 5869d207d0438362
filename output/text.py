"""Blocks as plain text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

from recapture.output.blocks import Answer, Block, Bullets, Command, Grid, Heading, Pairs

_WIDTH = 100
# Controls, overrides of the direction of writing, and the stray bytes of a name that is not valid text.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return the text with tabs and line breaks as spaces, and other unprintable characters as their codes.

    A user's label must not control the terminal, or reorder the text that follows it.
    """
    spaced = re.sub(r"[\t\n\r]", " ", text)
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), spaced)


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    """Wrap the text to the page's width. `first` and `rest` are the prefixes of the first and of later lines."""
    return textwrap.fill(printable(text), _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def _lines(block: Block) -> Iterable[str]:
    match block:
        case Heading(text, _):
            return [printable(text)]
        case Pairs(items):
            width = max((len(name) for name, _ in items), default=0)
            return [_wrapped(value, f"  {printable(name):{width}}  ", " " * (width + 4)) for name, value in items]
        case Grid():
            return _grid_lines(block)
        case Bullets(items, warning):
            return [_wrapped(item, "  ! " if warning else "  - ", "    ") for item in items]
        case Command(text, purpose):
            return [*[_wrapped(f"{purpose}:", "  ")] * bool(purpose), f"    {printable(text)}"]
        case Answer(text, _):
            return [_wrapped(text, "  ", "  ")]
    return [_wrapped(str(block), "  ", "  ")]


def _width(text: str) -> int:
    """Return the columns that the text takes in a terminal, where an ideograph has two and a separate accent none."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _grid_lines(grid: Grid) -> list[str]:
    table = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(_width, column)) for column in zip(*table)]
    lines = []
    for row in table:
        spaces = [" " * (width - _width(cell)) for cell, width in zip(row, widths)]
        cells = [cell + space if side == "l" else space + cell for cell, side, space in zip(row, grid.align, spaces)]
        lines.append("  " + "  ".join(cells).rstrip())
    return lines


def render(blocks: Iterable[Block]) -> str:
    """Return the blocks as plain text, with a blank line before each heading and after each table."""
    lines: list[str] = []
    before: Block | None = None
    for block in blocks:
        apart = isinstance(block, Heading) or isinstance(before, Grid)
        if lines and apart:
            lines.append("")
        lines.extend(_lines(block))
        before = block
    return "\n".join(lines)
