"""A recording of what ports sent: `doctor --record` writes it, and `simulate --replay` plays it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from gravloop.errors import InputError
from gravloop.model import Time

FORMAT = "gravloop recording"


class Transfer(Struct, frozen=True, array_like=True):
    after_s: Annotated[float, Meta(ge=0, le=86400)]
    """Since the port was opened."""
    direction: Literal["heard", "sent"]
    text: Annotated[str, Meta(pattern="^[\0-\xff]*$")]
    """One character for each byte, as in Latin-1."""

    @property
    def data(self) -> bytes:
        return self.text.encode("latin-1")


class Session(Struct, kw_only=True):
    """One spell of listening to one port, at one baud rate and framing."""

    name: str
    instrument: str | None
    """A meter's driver, `gps` or `barometer`; None where neither the settings nor the bytes tell."""
    port: str
    baud: int
    framing: str
    settings: dict[str, str | int | float] = {}
    started: Time
    understood: bool = False
    transfers: list[Transfer] = []

    @property
    def heard(self) -> bytes:
        return b"".join(each.data for each in self.transfers if each.direction == "heard")


class Recording(Struct, kw_only=True):
    format: str = FORMAT
    version: str
    system: str
    sessions: list[Session]


def read_recording(data: bytes, file: Path) -> Recording | None:
    """Return the recording that these bytes are, or None if they are something else, such as a dump."""
    text = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not (text.startswith(b"{") and FORMAT.encode() in text[:200]):
        return None
    try:
        return msgspec.json.decode(text, type=Recording)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"this recording is damaged ({error}). Copy it again.", file=file) from None
