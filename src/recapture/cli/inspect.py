"""The command `recapture inspect`, which shows how a file is read and which models suit it."""

from collections.abc import Sequence

from recapture.cli import delivery, parsing
from recapture.cli.fit import OCCASIONS


def run(arguments: Sequence[str]) -> None:
    about = "Show how a file is read: its layout, each column's role, what was left out, and the commands that suit it."
    parser = parsing.Parser("recapture inspect", about)
    parser.add_argument("file", metavar="FILE", help="text, a workbook, MARK .inp, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
    parser.add_inputs([OCCASIONS], "data")
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    from recapture.studies.inspection import inspect

    occasions = parsing.input_values([OCCASIONS], options).get("occasions")
    words = [word for word in arguments if word != "--json"]
    found, refusal = inspect(options.file, parsing.reading_options(options), occasions, words)
    delivery.deliver(found, options.json)
    if refusal:
        raise refusal
