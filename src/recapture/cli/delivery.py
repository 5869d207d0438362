"""The output of a command: its files, its printed result, and any command that would read the data another way."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any, Protocol, TextIO

from recapture.output.text import printable
from recapture.surveys.errors import InputError, ReadWarning, as_typed

Writers = Mapping[str, Callable[[str], object]]  # by the path that each is to write


class Printable(Protocol):
    """A result that can be printed as text, or as the JSON of `to_dict`."""

    def to_dict(self) -> Mapping[str, object]: ...


def check_outputs(paths: Sequence[str], *sources: str | None) -> None:
    """Refuse any output path that cannot be written, or that is the data file, standard output or another output.

    Call this before the analysis, so that no work is lost. Each of the `sources` is a data file, or "-" for standard
    input.
    """
    if not paths:
        return
    from recapture.output.writing import check_writable

    taken = {_identity_of_stream(sys.stdout): "where the printed output goes"}
    for source in filter(None, sources):
        taken[_identity_of_stream(sys.stdin) if source == "-" else _identity(source)] = "the data file"
    for path in paths:
        check_writable(path)
        if use := taken.get(_identity(path)):
            raise InputError(f"{path} is {use}; writing it would destroy that")
        taken[_identity(path)] = "another output"


def _identity(path: str) -> object:
    """Return a key that is the same for every name of one file: its device and inode, or else its real path."""
    try:
        found = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def _identity_of_stream(stream: TextIO | None) -> object:
    """Return the device and inode of the file behind a stream, or None if there is none."""
    try:
        found = os.fstat(stream.fileno()) if stream else None
    except (OSError, ValueError):
        return None
    return found and (found.st_dev, found.st_ino)


def deliver(result: Printable, as_json: bool, writers: Writers | None = None, page: object = None) -> None:
    """Write the result's files, and then print it as JSON or as text. Any `page` is printed in place of its own.

    Files come first, since a closed pipe ends the printing. A file that fails stops neither the other files nor the
    printing; the failures are raised together at the end.
    """
    failures = []
    for path, write in (writers or {}).items():
        try:
            write(path)
        except InputError as error:
            failures.append(str(error))
    try:
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else page or result, flush=True)
    finally:
        if failures:
            raise InputError("; ".join(failures))


class _WindowsOutput:
    """Standard output, on which a closed pipe raises `BrokenPipeError` in place of Windows's "invalid argument"."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return self._call(self._stream.write, text)

    def flush(self) -> None:
        self._call(self._stream.flush)

    @staticmethod
    def _call(method: Callable[..., Any], *arguments: object) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError from error
            raise


def noticing_a_closed_pipe() -> AbstractContextManager[object]:
    """Return a context in which printing to a closed pipe raises `BrokenPipeError`, on Windows as elsewhere.

    Only standard output is watched, since Windows's "invalid argument" from anywhere else is a failure to report.
    """
    return redirect_stdout(_WindowsOutput(sys.stdout)) if sys.platform == "win32" and sys.stdout else nullcontext()


def command_line(words: Iterable[str]) -> str:
    """Return the `recapture` command with these arguments, indented and unwrapped so that it can be pasted."""
    return "  " + printable(as_typed(["recapture", *words]))


def offer_other_readings(read_warnings: Iterable[ReadWarning], words: Sequence[str]) -> None:
    """Print the commands that would read the file as the warnings suggest. `words` are the arguments just used."""
    if others := dict.fromkeys(tuple(each.flags) for each in read_warnings if each.flags):
        print("\nTo read the file as a warning above suggests:")
        print("\n".join(command_line([*words, *flags]) for flags in others))
