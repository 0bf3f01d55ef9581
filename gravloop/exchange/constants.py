"""Dial tables and wave groups."""

from __future__ import annotations

from pathlib import Path

import msgspec

from gravloop.exchange.files import read_bytes
from gravloop.exchange.table import read_rows
from gravloop.setup import DialRow, WaveGroup


def read_dial_table(path: Path) -> tuple[DialRow, ...]:
    return tuple(msgspec.convert(read_rows(read_bytes(path)), list[DialRow], strict=False))


def read_wave_groups(path: Path) -> tuple[WaveGroup, ...]:
    return tuple(msgspec.convert(read_rows(read_bytes(path)), list[WaveGroup], strict=False))
