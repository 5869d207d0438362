"""Atomic writing of files, so that each appears whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from recapture.surveys.errors import InputError


@contextmanager
def _as_input_error(path: str | Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that says why `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    """Yield an empty temporary file in the target's folder, with the target's permissions if the target exists.

    The temporary file is deleted afterwards, unless it has been renamed.
    """
    try:
        old = target.stat()  # this is where a name that is too long is found out
    except FileNotFoundError:
        old = None
    if old and not (target.is_file() and os.access(target, os.W_OK)):
        raise OSError("it is a folder, a device or read-only")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    draft.touch()
    try:
        if old:
            _keep_access(target, old, draft)
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _keep_access(target: Path, old: os.stat_result, draft: Path) -> None:
    """Give the draft the group, owner and permissions of the target, as far as that is allowed.

    Only root can change a file's owner, and some disks keep no permissions.
    """
    if sys.platform != "win32":
        for owner in (-1, old.st_uid):
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
    with suppress(OSError):
        shutil.copymode(target, draft)


def check_writable(path: str | Path) -> None:
    """Raise an `InputError` if `path` cannot be written. An existing file is left as it is."""
    with _as_input_error(path), _draft_beside(Path(os.path.realpath(path))):
        pass


def write_bytes(path: str | Path, content: bytes) -> None:
    """Write the content to `path`, or to the file that it links to. If anything fails, the old file stays whole."""
    with _as_input_error(path):
        target = Path(os.path.realpath(path))
        with _draft_beside(target) as draft:
            draft.write_bytes(content)
            draft.replace(target)


def write_text(path: str | Path, text: str, encoding: str = "utf-8") -> None:
    write_bytes(path, text.encode(encoding))
