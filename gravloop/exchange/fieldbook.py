"""Field books: readings that were typed into a table."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, datetime, tzinfo
from typing import Literal

import msgspec

from gravloop.errors import InputError
from gravloop.exchange.table import read_rows
from gravloop.model import Reading, Source, fingerprint


def read_field_book(
    data: bytes, *, name: str, zone: tzinfo | None = None, date_order: Literal["dmy", "mdy"] | None = None
) -> Source:
    readings = []
    seen: Counter[str] = Counter()
    for line, row in enumerate(read_rows(data), 2):
        try:
            time = datetime.fromisoformat(row.get("time", ""))
            time = time.replace(tzinfo=time.tzinfo or zone or UTC).astimezone(UTC)
            key = fingerprint(time, row.get("station"), row.get("reading_mgal"), row.get("dial"))
            seen[key] += 1
            values = {**row, "time": time, "id": fingerprint(key, seen[key])}
            readings.append(msgspec.convert(values, Reading, strict=False))
        except ValueError as error:
            raise InputError(str(error), file=name, line=line) from None
    return Source(readings=readings)
