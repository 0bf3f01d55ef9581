"""The BGI's land records, under the names that they had before the sea records joined them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from gravloop.formats.bgi import is_bgi, read_bgi
from gravloop.formats.bgi_writing import write_bgi
from gravloop.model import Station

is_eol = is_bgi


def read_eol(data: bytes, *, name: str) -> list[Station]:
    return read_bgi(data, name=name)[0]


def write_eol(
    stations: Iterable[Station], *, names: bool = True, warn: Callable[[str], None] | None = None
) -> bytes:
    return write_bgi(stations, "eol", names=names, warn=warn)
