"""Handing over a result: its files, its text, and the command that would read the data another way."""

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
    def to_dict(self) -> Mapping[str, object]: ...


def check_outputs(paths: Sequence[str], source: str | None = None) -> None:
    """Before the work is done, so that none of it is lost. A `source` of "-" is standard input."""
    if not paths:
        return
    from recapture.output.writing import check_writable

    taken = {_identity_of_stream(sys.stdout): "where the printed output goes"}
    if source:
        taken[_identity_of_stream(sys.stdin) if source == "-" else _identity(source)] = "the data file"
    for path in paths:
        check_writable(path)
        if use := taken.get(_identity(path)):
            raise InputError(f"{path} is {use}; writing it would destroy that")
        taken[_identity(path)] = "another output"


def _identity(path: str) -> object:
    """The same for every name of one file."""
    try:
        found = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def _identity_of_stream(stream: TextIO | None) -> object:
    try:
        found = os.fstat(stream.fileno()) if stream else None
    except (OSError, ValueError):
        return None
    return found and (found.st_dev, found.st_ino)


def deliver(result: Printable, as_json: bool, writers: Writers | None = None) -> None:
    """Files come first, since a closed pipe ends the printing. One that fails stops neither the rest nor the text."""
    failures = []
    for path, write in (writers or {}).items():
        try:
            write(path)
        except InputError as error:
            failures.append(str(error))
    try:
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result, flush=True)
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
    """Only the printing is watched, since the same error from anywhere else is a failure that must be reported."""
    return redirect_stdout(_WindowsOutput(sys.stdout)) if sys.platform == "win32" and sys.stdout else nullcontext()


def command_line(words: Iterable[str]) -> str:
    """Indented, and on one line however long, so that it can be pasted."""
    return "  " + printable(as_typed(["recapture", *words]))


def offer_other_readings(read_warnings: Iterable[ReadWarning], words: Sequence[str]) -> None:
    """`words` are those of the command that was run."""
    if others := dict.fromkeys(tuple(each.flags) for each in read_warnings if each.flags):
        print("\nTo read the file as a warning above suggests:")
        print("\n".join(command_line([*words, *flags]) for flags in others))
