"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recapture.surveys.errors import InputError


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    if path.is_dir() or (path.exists() and not (path.is_file() and os.access(path, os.W_OK))):
        raise InputError(f"cannot write {path}: it is a folder, a device or read-only")
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.touch()
        yield draft
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def check_writable(path: str | Path) -> None:
    with _beside(Path(path)):
        pass


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` only if nothing goes wrong."""
    target = Path(path).resolve() if os.path.islink(path) else Path(path)
    with _beside(target) as draft:
        yield draft
        draft.replace(Path(path).resolve())


def write_text(path: str | Path, text: str, encoding: str = "utf-8") -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding=encoding, newline="")
