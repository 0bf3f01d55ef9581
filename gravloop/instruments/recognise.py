"""Tells by its content which meter wrote a file, and reads it."""

from __future__ import annotations

from datetime import tzinfo
from typing import Literal

from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.cg5_text import ROW, Cg5Text
from gravloop.instruments.decoder import as_source
from gravloop.model import Source


def read_instrument_file(
    data: bytes, *, name: str, zone: tzinfo | None = None, date_order: Literal["dmy", "mdy"] | None = None
) -> Source | None:
    """The readings of a gravimeter's own file, or None if it is not one."""
    if b"SCINTREX LTD" in data[:100]:
        decoder = Cg5Decoder(zone=zone)
        return as_source(decoder.feed(data) + decoder.close())
    if ROW.search(data[:65536]):
        text = Cg5Text(zone=zone, from_file=True)
        return as_source(text.feed(data) + text.close())
    return None
