"""A barometer that sends lines by itself, as Vaisala's do: `1020.30`, or `P= 1013.2 hPa T= 21.0 'C`."""

from __future__ import annotations

import re

from gravloop.instruments.values import PRESSURE_HPA

MAX_LINE_BYTES = 256
_HIGHEST_MMHG = 815.0

_HPA_PER_UNIT = {
    b"hpa": 1.0,
    b"mbar": 1.0,
    b"mb": 1.0,
    b"kpa": 10.0,
    b"pa": 0.01,
    b"mmhg": 1.333224,
    b"torr": 1.333224,
    b"inhg": 33.86389,
}
_VALUE = re.compile(
    rb"(?:^|(?<=[ \t,;]))(?:([a-z][a-z0-9]*+)(?: *+[=:] *+|(?<=qnh|qfe|hcp) ++))?"
    rb"([-+\d.*]++) *+(%b)(?![^ \t,;])" % b"|".join(_HPA_PER_UNIT)
)
_WITHOUT_UNIT = re.compile(
    rb"(?:p *+[=:] *+)?(\d++\.\d++)(?:[ \t,;]++(?:[a-z][a-z0-9]*+ *+[=:] *+)?[-+\d.*]++)*+"
)
"""Numbers alone, of which the first is the pressure."""
_NUMBER = re.compile(rb"\+?[1-9]\d*+(?:\.\d++)?")
_STATION_PRESSURE = (b"p", b"", b"p1", b"pressure")
"""Labels, the best first. QNH, QFE and HCP are pressures at another height."""
_FRAMING = bytes(range(0x21)) + bytes(range(0x7F, 0x100))


class BarometerDecoder:
    """Gives the pressure in hPa of each line that holds a plausible one."""

    opening = b""
    """A barometer is sent nothing."""

    def __init__(self, unit: str | None = None) -> None:
        """`unit` is that of a line which names none. Without it, such a line counts if it can only be hPa."""
        self._unit, self._tail = (unit or "").lower().encode(), b""

    def feed(self, data: bytes) -> list[float]:
        *lines, tail = re.split(rb"[\r\n]", self._tail + data)
        self._tail = tail[: MAX_LINE_BYTES + 1]
        pressures = (_pressure_hpa(line, self._unit) for line in lines if len(line) <= MAX_LINE_BYTES)
        return [pressure for pressure in pressures if pressure is not None]


def _pressure_hpa(line: bytes, usual_unit: bytes) -> float | None:
    line = line.strip(_FRAMING).lower()
    bare = _WITHOUT_UNIT.fullmatch(line)
    if bare and not usual_unit and float(bare[1]) <= _HIGHEST_MMHG:
        return None
    values = [(b"", bare[1], usual_unit or b"hpa")] if bare else _VALUE.findall(line)
    for wanted in _STATION_PRESSURE:
        for label, number, unit in values:
            if label == wanted:
                pressure_hpa = float(number) * _HPA_PER_UNIT[unit] if _NUMBER.fullmatch(number) else 0
                return round(pressure_hpa, 4) if PRESSURE_HPA[0] <= pressure_hpa <= PRESSURE_HPA[1] else None
    return None
