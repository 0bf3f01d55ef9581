"""Users' files as bytes and as text."""

from __future__ import annotations

import codecs
from pathlib import Path

from gravloop.errors import InputError

MAX_FILE_BYTES = 256_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """A whole file, unless it is past the size limit."""
    try:
        if Path(path).stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"a file may have {MAX_FILE_BYTES // 10**6} MB. Split it.", file=path)
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=path) from None


def decode_text(data: bytes) -> str:
    """Text in whatever encoding it was saved, without its byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
