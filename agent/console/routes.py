"""The stations of a route, as they are typed or kept in a file."""

from __future__ import annotations

import csv
import re
from collections.abc import Container
from pathlib import Path

from gravloop.errors import InputError
from gravloop.exchange.files import decode_text, read_bytes

MAX_FILE_BYTES = 100_000
_SEPARATOR = re.compile("[,;\t]")


def split_stations(text: str, known: Container[str] = ()) -> list[str]:
    """Names between commas, or between blanks where there is no comma."""
    if text.strip() in known:
        return [text.strip()]
    if _SEPARATOR.search(text):
        return [name for part in _SEPARATOR.split(text) if (name := part.strip())]
    return text.split()


def read_route(path: Path, known: Container[str] = ()) -> list[str]:
    """A file with one station a line, or a table with a `station` column, in the order of its rows."""
    lines = [line.strip(" ") for line in _text_of(path).splitlines() if line.strip()]
    lines = [line for line in lines if not line.startswith(("#", "sep="))] or [""]
    separator = match[0] if (match := _SEPARATOR.search(lines[0])) else ","
    rows = [[line] if line in known else next(csv.reader([line], delimiter=separator)) for line in lines]
    heading = [cell.strip().lower() for cell in rows[0]]
    if "station" in heading:
        column = heading.index("station")
        names = [row[column].strip() for row in rows[1:] if len(row) > column]
    else:
        names = split_stations(lines[0], known) if len(lines) == 1 else [row[0].strip() for row in rows]
    if not any(names):
        raise InputError("there is no station in it. Write one on each line.", file=path)
    return list(filter(None, names))


def _text_of(path: Path) -> str:
    try:
        path = path.expanduser()
        # A pipe or a serial port would be waited on for ever.
        fit = not path.exists() or (path.is_file() and path.stat().st_size <= MAX_FILE_BYTES)
    except (OSError, RuntimeError):
        fit = False
    if fit and "\0" not in str(path) and "\0" not in (text := decode_text(read_bytes(path))):
        return text.replace("\x1a", "")
    raise InputError(f"a route is a text file of up to {MAX_FILE_BYTES // 1000} kB. Name one.", file=path)
