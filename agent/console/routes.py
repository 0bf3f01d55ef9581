"""The stations of a route, as they are typed or kept in a file."""

from __future__ import annotations

import re
from collections.abc import Container
from pathlib import Path

from gravloop.errors import InputError
from gravloop.tables.files import decode_text, read_bytes

MAX_FILE_BYTES = 100_000
_SEPARATOR = re.compile("[,;\t]")
_HEADING = re.compile(r'(^|[,;\t|])[" ]*station[" ]*([,;\t|\r]|$)', re.IGNORECASE | re.MULTILINE)


def split_stations(text: str, known: Container[str] = ()) -> list[str]:
    """Split names at commas, or at blanks where there is no comma."""
    if text.strip() in known:
        return [text.strip()]
    if _SEPARATOR.search(text):
        return [name for part in _SEPARATOR.split(text) if (name := part.strip())]
    return text.split()


def read_route(path: Path, known: Container[str] = ()) -> list[str]:
    """Read a file with one station a line, or a table with a `station` column, in its order."""
    text = _text_of(path)
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    if _HEADING.search(text):
        names = _station_column(text, path) if len(lines) > 1 else []
    elif len(lines) == 1:
        names = split_stations(lines[0], known)
    else:
        names = [line if line in known else _SEPARATOR.split(line)[0].strip('" ') for line in lines]
    if not any(names):
        raise InputError("there is no station in it. Write one on each line.", file=path)
    return list(filter(None, names))


def _station_column(text: str, path: Path) -> list[str]:
    from gravloop.formats.quantities import STATION
    from gravloop.tables.columns import Layout
    from gravloop.tables.reader import read_table

    layout = Layout("route", (STATION,), lambda found: [] if "station" in found else ["station"], "station")
    return [name or "" for name in read_table(text.encode(), layout, name=str(path)).names("station")]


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
