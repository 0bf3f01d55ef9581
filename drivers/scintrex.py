"""The decoders of the meters that dump over a cable."""

from __future__ import annotations

from datetime import tzinfo

from gravloop.instruments.cg3 import Cg3Decoder
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.decoder import Decoder

CABLED_DRIVERS = ("cg5", "cg3")


def decoder_for(
    driver: str | None,
    *,
    meter: str | None = None,
    zone: tzinfo | None = None,
    memory: dict[str, str] | None = None,
) -> Decoder:
    return (Cg3Decoder if driver == "cg3" else Cg5Decoder)(meter=meter, zone=zone, memory=memory)
