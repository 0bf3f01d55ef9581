"""Users' files as bytes and as text."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from gravloop.advice.about_files import OTHER_ENCODING
from gravloop.errors import InputError
from gravloop.tables.codepages import decode_legacy

MAX_FILE_BYTES = 200_000_000
"""A year of CG-5 rows, one a minute, is about 70 MB."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES = 1 << 22
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path) -> bytes:
    """Read a whole file, unless it is past the size limit."""
    try:
        with Path(path).open("rb") as file:
            size, taken = os.fstat(file.fileno()).st_size, 0
            chunks: list[bytes] = []
            # A pipe tells its size only by being read.
            while max(size, taken) <= MAX_FILE_BYTES:
                if not (chunk := file.read(_CHUNK_BYTES)):
                    return b"".join(chunks)
                chunks.append(chunk)
                taken += len(chunk)
        message = f"the file is past the limit of {MAX_FILE_BYTES // 10**6} MB. Split it into several."
    except FileNotFoundError:
        message = "there is no such file. Check the path."
    except IsADirectoryError:
        message = "this is a folder. Name the files in it."
    except OSError as error:
        message = f"the file cannot be read ({error.strerror}). Check its permissions and its drive."
    raise InputError(message, file=path)


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLD_EXCEL))


def recoded(data: bytes, encoding: str | None, name: str) -> tuple[bytes, list[str]]:
    """Turn text in a stated encoding into UTF-8, and return it with any warning.

    One encoding is stated for all of a command's files, so a file that shows its own keeps it.
    """
    if encoding is None or is_workbook(data) or data.startswith((codecs.BOM_UTF8, *dict(_MARKS))):
        return data, []
    if not encoding.startswith(("utf-16", "utf-32")):
        if data.count(0, 0, 4000) > min(len(data), 4000) / 10:
            return data, []  # UTF-16 with no mark, or a CG-5's binary dump
        if not data.isascii() and data.decode(errors="ignore").encode() == data:
            return data, [] if encoding.startswith("utf-8") else [f"{name} is read as UTF-8, not {encoding}."]
    elif b"\0" not in data:
        return data, []
    try:
        return data.decode(encoding).encode(errors="replace"), []
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"this is not {encoding}. {OTHER_ENCODING}"
        raise InputError(message, file=name, line=line) from None


def decode_text(data: bytes) -> str:
    """Decode text in whatever encoding it was saved, and drop its byte-order mark. Never raises."""
    return decode_and_tell(data)[0]


def decode_and_tell(data: bytes) -> tuple[str, str | None]:
    """Return the text, and the name of its code page if that had to be guessed."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace"), None
    head = data[:400]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if len(head) >= 8 and high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return data.decode(encoding, "replace"), None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(), None
    except UnicodeDecodeError as error:
        return decode_legacy(data, start=error.start)
