"""The entry point. It imports a command's module only to run it, so that `--help` is instant."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from recapture import __version__
from recapture.cli import caches
from recapture.cli.delivery import command_line, noticing_a_closed_pipe
from recapture.cli.parsing import Parser, examples
from recapture.models.registry import MODELS, load_plugins
from recapture.output.text import printable
from recapture.surveys.datasets import DATASETS
from recapture.surveys.errors import InputError, LackingError

_COMMANDS = {
    "fit": "estimate N from counts, a file or a data set",
    "inspect": "show how a file is read, and which models suit it",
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
    if command == "validate" or not {*arguments[1:2]} & {*MODELS, *DATASETS}:
        load_plugins()
    status = import_module(f"recapture.cli.{command}").run(arguments[1:])
    _flush()
    return status or 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default with the process's own arguments, and return the exit status.

    The status is 0 for any analysis, 1 for a failed validation, 2 for bad input or a lack of disk or memory, and 130
    for an interruption.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console may lack the letters of a label
    if arguments is None:
        _reduce_garbage_collection()
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with caches.writable(), noticing_a_closed_pipe():
            return _run(words)
    except InputError as error:
        _print_error(str(error))
        if error.flags and not isinstance(error, LackingError):
            print(f"If that is right for your data, run:\n{command_line([*words, *error.flags])}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        _print_error("interrupted")
        return 130
    except BrokenPipeError:  # as from `| head`
        return 0
    except OSError as error:  # as when the disk that takes the printed output, or a cache, is full
        _print_error(f"cannot write {error.filename or 'the output'}: {error.strerror or error}")
        return 2
    except MemoryError:
        _print_error("there is not enough memory for this analysis")
        return 2
    finally:
        _drop_what_cannot_be_printed()


def _reduce_garbage_collection() -> None:
    """Make garbage collection rare, and skip it at exit. Call this only when the command is the whole process.

    PyMC's import makes a great many lasting objects, which each collection would walk again.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _print_error(message: str) -> None:
    print(f"recapture: {printable(message)}", file=sys.stderr)


def _flush() -> None:
    if sys.stdout:
        sys.stdout.flush()


def _drop_what_cannot_be_printed() -> None:
    """Discard output that cannot be flushed, or Python would try again as it exits, and print the exception."""
    try:
        _flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
