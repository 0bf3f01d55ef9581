"""The rows of an SQLite file, read page by page without SQLite, which gives up at the first damage.

The layout is that of "Database File Format" in SQLite's documentation.
"""

from __future__ import annotations

import contextlib
import mmap
import struct
from collections.abc import Iterator

Value = int | float | str | bytes | None
_TABLE_LEAF = 13
_USUAL_PAGE_BYTES = 4096
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_WAL_HEADER, _FRAME_HEADER = 32, 24


class Pages:
    """A main file, with the committed pages of its write-ahead log laid over it."""

    def __init__(self, main: bytes | mmap.mmap, log: bytes = b"") -> None:
        size = int.from_bytes(main[16:18]) if main[:6] == b"SQLite" else int.from_bytes(log[8:12])
        self._size = size if size >= 512 and size.bit_count() == 1 and size <= 65536 else _USUAL_PAGE_BYTES
        self._main, self._newer = main, _committed(log, self._size)

    def rows(self) -> Iterator[tuple[int, list[Value]]]:
        """Yield the row id and the values of every undamaged row, of all tables."""
        for number in sorted({*range(1, -(-len(self._main) // self._size) + 1), *self._newer}):
            page, start = self._page(number), 100 if number == 1 else 0
            if len(page) > start + 8 and page[start] == _TABLE_LEAF:
                for cell in range(min(int.from_bytes(page[start + 3 : start + 5]), self._size // 8)):
                    with contextlib.suppress(IndexError, ValueError, struct.error):
                        yield self._cell(page, struct.unpack_from(">H", page, start + 8 + 2 * cell)[0])

    def _page(self, number: int) -> bytes:
        return self._newer.get(number) or self._main[max(number - 1, 0) * self._size : number * self._size]

    def _cell(self, page: bytes, at: int) -> tuple[int, list[Value]]:
        length, at = _varint(page, at)
        row_id, at = _varint(page, at)
        local, most, least = length, self._size - 35, (self._size - 12) * 32 // 255 - 23
        if length > 2**25:
            raise ValueError("no row is so long")
        if length > most:
            local = least + (length - least) % (self._size - 4)
            local = local if local <= most else least
        payload, following = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while local < length and len(payload) < length:
            if len(overflow := self._page(int.from_bytes(following))) < self._size:
                raise ValueError("the rest of the row is missing")
            following = overflow[:4]
            payload += overflow[4:]
        if len(payload) < length:
            raise ValueError("the row is cut short")
        return row_id, _values(bytes(payload[:length]))


def _committed(log: bytes, size: int) -> dict[int, bytes]:
    """Return the log's committed pages by number. Frames with another salt are left from an older log."""
    pages: dict[int, bytes] = {}
    pending = {}
    for at in range(_WAL_HEADER, len(log) - _FRAME_HEADER - size + 1, _FRAME_HEADER + size):
        number, commit = struct.unpack_from(">II", log, at)
        if log[at + 8 : at + 16] == log[16:24]:
            pending[number] = log[at + _FRAME_HEADER : at + _FRAME_HEADER + size]
            if commit:
                pages |= pending
                pending = {}
    return pages


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9


def _values(payload: bytes) -> list[Value]:
    start, at = _varint(payload, 0)
    values: list[Value] = []
    header_end = start
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        data, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            values.append(struct.unpack(">d", data)[0])
        else:
            values.append(int.from_bytes(data, signed=True) if size else {8: 0, 9: 1}.get(kind))
    if start != len(payload):
        raise ValueError("the row's lengths do not add up")
    return values
