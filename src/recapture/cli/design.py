"""`recapture design`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from recapture.cli import parsing
from recapture.cli.fit import check_outputs
from recapture.cli.simulate import study_parser, study_settings
from recapture.surveys import checks


def run(arguments: Sequence[str]) -> None:
    about = "Find the least effort that reaches a wanted precision, for a guessed N."
    name, parser, inputs = study_parser("design", about, arguments, 300)
    parser.add_argument(
        "--precision", default=0.25, help="half the width of the interval, as a share of N (default 0.25)"
    )
    parser.add_argument("--vary", help="the effort to find: sightings, caught, occasions, marked or recaptured")
    parser.add_argument("--plot", metavar="FILE.png", help="draw precision against effort, as PNG, SVG or PDF")
    options = parser.parse_args(arguments[1:])
    if options.plot:
        kind = checks.choice("the ending of --plot", Path(options.plot).suffix[1:].lower(), ("png", "svg", "pdf"))
        check_outputs([options.plot], None)
    from recapture.output.design import Design
    from recapture.studies.planning import design

    find_plan: Callable[..., Design] = design  # it checks the user's settings itself
    plan = find_plan(name, options.population, options.precision, vary=options.vary, **study_settings(inputs, options))
    parsing.show(plan, options.json)
    if options.plot:
        from matplotlib.figure import Figure

        from recapture.output.chart import SIZE
        from recapture.output.writing import atomic

        canvas = Figure(SIZE, layout="constrained")
        plan.plot(ax=canvas.add_subplot())
        with atomic(options.plot) as draft:
            canvas.savefig(draft, format=kind, dpi=150)
