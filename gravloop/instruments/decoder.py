"""What every decoder is: bytes in, events out, and no I/O."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from msgspec import Struct

from gravloop.model import Damaged, Reading, Samples, Source


class Notice(Struct, frozen=True):
    """A warning for the operator."""

    message: str


Event = Reading | Samples | Damaged | Notice


class Decoder(Protocol):
    """The events are the same however the bytes are split, and no input raises. Repeats are not dropped."""

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes. `Samples` follow their `Reading`."""

    def idle(self) -> list[Event]:
        """The line has gone quiet: emit a last row that is provably whole but has no line end."""

    def close(self) -> list[Event]:
        """The stream has ended: a partial row is `Damaged`. The decoder stays usable, with its header."""

    @property
    def memory(self) -> dict[str, str]:
        """The header in force. A new decoder that is given it carries on from here."""


def as_source(events: Iterable[Event]) -> Source:
    """Sort a file's events by kind, and keep each warning once."""
    source = Source()
    for event in events:
        if isinstance(event, Reading):
            source.readings.append(event)
        elif isinstance(event, Samples):
            source.samples.append(event)
        elif isinstance(event, Damaged):
            source.damaged.append(event)
        else:
            source.warnings.append(event.message)
    source.warnings = list(dict.fromkeys(source.warnings))
    return source
