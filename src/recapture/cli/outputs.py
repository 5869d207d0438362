"""The flags by which `fit` and `compare` write a report, tables and plots."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from recapture.cli import delivery
from recapture.output.chart import format_of

if TYPE_CHECKING:
    from recapture.cli.parsing import Parser

_PLAIN = {"save": "save", "csv": "to_csv", "table": "table"}  # the flag, and the method of the result


class PlotWanted(NamedTuple):
    kind: str
    quantity: str | None
    path: str


def add_flags(parser: Parser, of_csv: str) -> None:
    parser.add_argument("--title", metavar="TEXT", help="of the page and the report, such as the species and place")
    parser.add_argument("--report", metavar="FILE.html", help="write a page with the answer, figures and methods")
    parser.add_argument("--table", metavar="FILE.csv", help="write a row for each site, session or occasion")
    parser.add_argument("--csv", metavar="FILE.csv", help=f"write {of_csv} for a spreadsheet")
    parser.add_argument(
        "--plot",
        metavar="[KIND=]FILE",
        action="append",
        help="write the main figure as .png, .svg or .pdf; or another, as in survival=FILE. It may be repeated",
    )


def _plots(options: argparse.Namespace) -> list[PlotWanted]:
    """Return the plots asked for. Text before an equals sign is a kind, unless it could be a folder."""
    found = []
    for given in options.plot or ():
        name, equals, path = given.partition("=")
        if not equals or set(name) & set("/\\."):
            name, path = "main", given
        kind, _, quantity = name.partition(":")
        found.append(PlotWanted(kind, quantity or None, path))
    return found


def check(options: argparse.Namespace, *sources: str | None) -> None:
    """Refuse any output that could not be written, before the analysis."""
    for each in _plots(options):
        format_of(each.path)
    paths = [getattr(options, flag, None) for flag in (*_PLAIN, "report")] + [each.path for each in _plots(options)]
    tables = [getattr(options, name, None) for name in ("occasion_data", "site_data", "mask", "habitat", "traps")]
    tables += (tables[-1] or "").split(",")
    delivery.check_outputs([path for path in paths if path is not None], *sources, *tables)


def writers(
    result: Any, options: argparse.Namespace, write_plot: Callable[[str, str | None, str], None]
) -> delivery.Writers:
    """Return the function that writes each file asked for. `write_plot` takes a kind, a quantity and a path."""
    found = {getattr(options, flag, None): getattr(result, method, None) for flag, method in _PLAIN.items()}
    found[options.report] = partial(result.report, title=options.title)
    found |= {each.path: partial(write_plot, each.kind, each.quantity) for each in _plots(options)}
    return {path: write for path, write in found.items() if path is not None and write}
