"""The command `recapture design`, which finds the least effort that reaches a wanted precision or power."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from recapture.cli import delivery
from recapture.cli.simulate import study_parser, study_settings
from recapture.surveys import checks

if TYPE_CHECKING:
    from recapture.output.design import Design


def run(arguments: Sequence[str]) -> None:
    about = "Find the least effort that reaches a wanted precision, or the power to detect a decline, for a guessed N."
    name, parser, inputs = study_parser("design", about, arguments, 300)
    parser.add_argument(
        "--precision", default=0.25, help="half the width of the interval, as a share of the quantity (default 0.25)"
    )
    parser.add_argument("--quantity", help="what the precision is of, such as survival (default: that of the headline)")
    parser.add_argument("--power", help="with --decline: the share of surveys that should show it (default 0.8)")
    parser.add_argument(
        "--vary", help="what to find: sightings, caught, occasions, marked, recaptured, effort, traps or spacing"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw precision or power against effort, as PNG, SVG or PDF")
    options = parser.parse_args(arguments[1:])
    if options.plot:
        kind = checks.choice("the ending of --plot", Path(options.plot).suffix[1:].lower(), ("png", "svg", "pdf"))
        delivery.check_outputs([options.plot])
    from recapture.studies.planning import design

    find_plan: Callable[..., Design] = design  # it checks the user's settings itself
    aims = {"quantity": options.quantity, "power": options.power, "vary": options.vary}
    plan = find_plan(name, options.population, options.precision, **aims, **study_settings(inputs, options))
    delivery.deliver(plan, options.json, {options.plot: partial(_write_plot, plan, kind)} if options.plot else None)


def _write_plot(plan: Design, kind: str, path: str) -> None:
    """Write the plot of precision against effort, in the file format `kind`."""
    from matplotlib.figure import Figure

    from recapture.output.chart import SIZE
    from recapture.output.writing import write_bytes

    canvas, content = Figure(SIZE, layout="constrained"), io.BytesIO()
    plan.plot(ax=canvas.add_subplot())
    canvas.savefig(content, format=kind, dpi=150)
    write_bytes(path, content.getvalue())
