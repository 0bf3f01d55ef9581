"""Station lists."""

from __future__ import annotations

from pathlib import Path

import msgspec

from gravloop.exchange.files import read_bytes
from gravloop.exchange.table import read_rows
from gravloop.model import Station


def read_stations(path: Path) -> tuple[list[Station], list[str]]:
    """The stations, and warnings about the list."""
    return msgspec.convert(read_rows(read_bytes(path)), list[Station], strict=False), []
