"""The table reader that field books, station lists, dial tables and wave groups share."""

from __future__ import annotations

import csv

from gravloop.exchange.files import decode_text


def read_rows(data: bytes) -> list[dict[str, str]]:
    """Each row's filled cells, by heading."""
    rows = csv.DictReader(decode_text(data).splitlines())
    return [{key: cell for key, cell in row.items() if cell} for row in rows]
