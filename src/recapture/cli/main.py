"""The entry point. It imports a command's module only to run it, so that `--help` is instant."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from recapture import __version__
from recapture.cli.parsing import Parser, examples
from recapture.surveys.errors import InputError

_COMMANDS = {
    "fit": "estimate N from counts, a file or a data set",
    "compare": "fit the closed-capture family to one file",
    "simulate": "see how often the intervals hold the truth",
    "design": "find the effort that a wanted precision needs",
    "validate": "check the models against the papers",
    "template": "write a starter file for a model",
    "datasets": "list the papers' data sets",
}


def _run(arguments: Sequence[str]) -> int:
    commands = "commands:\n" + "\n".join(f"  {name:10}{what}" for name, what in _COMMANDS.items())
    parser = Parser("recapture", f"Estimate the size of an animal population from marks.\n\n{commands}", examples())
    parser.add_argument("command", choices=_COMMANDS, metavar="COMMAND", help="add --help after it for its options")
    parser.add_argument("--version", action="version", version=f"recapture {__version__}")
    command = parser.parse_args(arguments[:1] or ["--help"]).command
    return import_module(f"recapture.cli.{command}").run(arguments[1:]) or 0


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console may lack the letters of a label
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        from recapture.output.text import printable

        print(f"recapture: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("recapture: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
