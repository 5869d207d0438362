"""Redraws the manual's pictures, and rewrites the tables of the papers' data sets. `make pictures` runs it.

A picture is the last plot of the example that stands just above it.
"""

import contextlib
import doctest
import io
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

from recapture.output.blocks import Block, Bullets, Grid, Heading
from recapture.validation import papers

DOCS = Path(__file__).resolve().parents[1]
FILE = re.compile(r"^```csv (\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLE_AND_PICTURE = re.compile(r"^```pycon\n((?:(?!```).*\n)*)```\n\n!\[.*\]\((.*)\)", re.MULTILINE)
TABLES = re.compile(r"(?<=<!-- written by make pictures -->\n).*(?=<!-- end -->)", re.DOTALL)


def redraw(page: Path) -> None:
    """Run each example that has a picture, in an empty folder with the page's files, and save its plot."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        for name, content in FILE.findall(text):
            Path(name).write_text(content, encoding="utf-8")
        for source, picture in EXAMPLE_AND_PICTURE.findall(text):
            exec("".join(each.source for each in doctest.DocTestParser().get_examples(source)), {})
            pyplot.savefig(page.parent / picture, dpi=110)
            pyplot.close("all")


def as_markdown(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * (level + 1)} {text}"
        case Grid(header, rows, align):
            rule = [{"l": "---", "r": "--:"}[side] for side in align]
            return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        case Bullets(items):
            return "\n".join(f"- {item}" for item in items)
    return str(block)


def papers_tables() -> str:
    return "\n" + "\n\n".join(map(as_markdown, papers.blocks())).replace("*", r"\*") + "\n\n"


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    for page in (DOCS.parent / "README.md", *DOCS.rglob("*.md")):
        redraw(page)
    page = DOCS / "validation.md"
    page.write_text(TABLES.sub(lambda _: papers_tables(), page.read_text(encoding="utf-8")), encoding="utf-8")
