"""What may be expected of each type of gravimeter before its own loops are known."""

from __future__ import annotations

from typing import NamedTuple

from gravloop.model import Instrument, Reading

IMPOSSIBLE_DRIFT_UGAL_PER_DAY = 10_000.0
"""No working meter drifts this fast, so such a drift never explains a misclosure and is never learned."""


class MeterType(NamedTuple):
    name: str
    drift_sd_ugal_per_day: float
    """How far the usual drift of such a meter may lie from zero."""
    drift_scatter_ugal_per_day: float
    tie_noise_ugal: float
    worst_drift_scatter_ugal_per_day: float
    worst_tie_noise_ugal: float
    """A meter needs attention if the squares of its own figures over these two add up to more than 1."""


_TYPES: dict[Instrument | None, MeterType] = {
    "cg3": MeterType("a CG-3", 600.0, 60.0, 8.0, 600.0, 18.0),
    "cg5": MeterType("a CG-5", 600.0, 40.0, 6.0, 600.0, 18.0),
    "cg6": MeterType("a CG-6", 250.0, 30.0, 5.0, 300.0, 14.0),
    "burris": MeterType("a Burris", 400.0, 50.0, 6.0, 600.0, 18.0),
    "lcr": MeterType("an LCR", 600.0, 50.0, 8.0, 600.0, 18.0),
    None: MeterType("a gravimeter", 600.0, 50.0, 8.0, 600.0, 18.0),
}


def type_of(reading: Reading | None) -> MeterType:
    """Return the type of the meter that took a reading. A field book names none, but a dial means an LCR."""
    if reading is None:
        return _TYPES[None]
    return _TYPES[reading.instrument or (None if reading.dial is None else "lcr")]
