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
    if _SEPARATOR.search(text) or text.strip() in known:
        return [name for part in _SEPARATOR.split(text) if (name := part.strip())]
    return text.split()


def read_route(path: Path, known: Container[str] = ()) -> list[str]:
    """A file with one station a line, or a table with a `station` column, in the order of its rows."""
    try:
        path = path.expanduser()
        # A pipe or a serial port would be waited on for ever.
        unfit = path.exists() and (not path.is_file() or path.stat().st_size > MAX_FILE_BYTES)
    except (OSError, RuntimeError):
        unfit = True
    if unfit or "\0" in str(path):
        raise InputError(f"a route is a text file of up to {MAX_FILE_BYTES // 1000} kB. Name one.", file=path)
    lines = [line.strip() for line in decode_text(read_bytes(path)).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    if not lines:
        raise InputError("there is no station in it. Write one on each line.", file=path)
    if len(lines) == 1:
        return split_stations(lines[0], known)
    separator = match[0] if (match := _SEPARATOR.search(lines[0])) else ","
    rows = [[line] if line in known else next(csv.reader([line], delimiter=separator)) for line in lines]
    heading = [cell.strip().lower() for cell in rows[0]]
    column = heading.index("station") if "station" in heading else 0
    rows = rows["station" in heading :]
    return [name for row in rows if len(row) > column and (name := row[column].strip())]
