"""Bytes from a path or a stream, and text from bytes."""

import codecs
import gzip
import io
import os
import sys
import unicodedata
import zlib
from typing import Protocol, TypeGuard

from recapture.surveys.checks import MAX_FILE_BYTES
from recapture.surveys.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f")) | {ord("\N{MINUS SIGN}"): "-"}


class Stream(Protocol):
    def read(self, size: int, /) -> bytes | str: ...


File = str | os.PathLike[str] | Stream


def is_file(source: object) -> TypeGuard[File]:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def check_bytes(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")


def read_bytes(source: File) -> tuple[str, bytes]:
    """Return the source's name and its content, unpacked if it is gzip. The path "-" is standard input."""
    if isinstance(source, str) and source == "-":
        name, content = "standard input", _from_stream("standard input", sys.stdin and sys.stdin.buffer)
    elif not isinstance(source, str | os.PathLike):
        name = str(getattr(source, "name", "the file"))
        content = _from_stream(name, source)
    else:
        name = os.fspath(source)
        try:
            check_bytes(name, os.path.getsize(name))
            with open(name, "rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
    check_bytes(name, len(content))
    return name, _unpacked(name, content) if content.startswith(_GZIP) else content


def _from_stream(name: str, stream: Stream | None) -> bytes:
    try:
        content = stream.read(MAX_FILE_BYTES + 1) if stream else b""
    except (OSError, EOFError, ValueError) as error:  # as when it is closed, or was opened with the wrong encoding
        raise InputError(f"cannot read {name}: {error}") from None
    return content.encode(errors="replace") if isinstance(content, str) else content


def _unpacked(name: str, content: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a gzip file that is damaged or cut short") from None
    check_bytes(f"{name}, unpacked,", len(content))
    return content


def tidy(text: str) -> str:
    """Return the text with one form for accents, spaces, wide digits and line ends, and no invisible characters."""
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")


def decode(name: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the content as tidy text, and add to `notes` if its encoding was guessed as Windows-1252.

    A byte-order mark decides the encoding, or else the user's `encoding` does. Otherwise it is UTF-16 or UTF-8, with
    Windows-1252 to fall back on.
    """
    codec = _marked_codec(content) or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give one such as utf-8, cp1252 or cp932") from None
    except UnicodeError as error:
        if codec:
            raise InputError(f"{name} is not valid {codec} text; save it again as UTF-8") from None
        # Digits and separators are the same in every code page, so a wrong guess can only misspell a label.
        text = "".join(_decode_line(line) for line in content.splitlines(keepends=True))
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        notes.append(f"Line {line} is not UTF-8, so was read as Windows-1252. If names look wrong, give the encoding.")
    control_characters = [c for c in text[:1000] if c < " " and c not in "\0\t\n\r\x1a\x1b"]
    if len(control_characters) > 8:
        raise InputError(f"{name} is not a text file; save it as CSV or .xlsx")
    return tidy(text)


def _marked_codec(content: bytes) -> str | None:
    """Return the codec that a byte-order mark gives, or None."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return codec
    return None


def _unmarked_utf16(content: bytes) -> str | None:
    """Return the codec if the content looks like UTF-16, or None.

    In UTF-16, every other byte of plain text is 0: the second of each pair if it is little-endian.
    """
    start = content[:400]
    if start.count(0) <= len(start) / 3:
        return None
    return "utf-16-le" if start[0] else "utf-16-be"


def _decode_line(line: bytes) -> str:
    """Decode a line as UTF-8, or failing that as Windows-1252."""
    try:
        return line.decode()
    except UnicodeError:
        return line.decode("cp1252", errors="backslashreplace")


def as_text(value: object) -> str:
    """Return a cell of a workbook or a data frame as text. A missing value is empty, and 4.0 is "4"."""
    if isinstance(value, str):
        return tidy(value).strip()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = "" if value is None else str(value)
    return "" if text in ("nan", "NaT", "<NA>") else text.removesuffix(" 00:00:00")
