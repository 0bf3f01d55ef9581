"""Handles a position that was keyed into a meter and that GPS shows to be far off, as the factory's is."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.journal.records import Position
from gravloop.model import Reading, fingerprint
from gravloop.survey.edits import nearest

FAR_M = 100_000.0
"""Over this distance the tide changes by up to 3 µGal."""
REACH = timedelta(hours=24)
"""How far in time a borrowed fix may be."""

_Place = tuple[float, float]


class _Fix(NamedTuple):
    time: datetime
    place: _Place


class FarPositions:
    """The keyed-in positions of one meter that GPS contradicts, and the fixes that contradict them."""

    def __init__(self, readings: Sequence[Reading], fixes: Sequence[Position]) -> None:
        self.fixes: dict[_Place, list[_Fix]] = {}
        """In time order, by the keyed-in position."""
        self._borrowed: dict[_Place, list[Reading]] = {}
        last = None
        for reading in readings:
            if reading.latitude is None or reading.longitude is None:
                continue
            keyed = place = reading.latitude, reading.longitude
            if reading.keyed_position:
                keyed = reading.keyed_position
            elif fixes and last != (keyed, reading.station) and (fix := nearest(fixes, reading.time)):
                place, last = (fix.latitude, fix.longitude), (keyed, reading.station)
            if keyed != place and distance_m(*keyed, *place) > FAR_M:
                self.fixes.setdefault(keyed, []).append(_Fix(reading.time, place))
                last = None

    def borrow(self, reading: Reading) -> _Place | None:
        """Return the fix nearest in time, for a reading that has only a position that GPS contradicts."""
        if reading.latitude is None or reading.longitude is None:
            return None
        keyed = reading.latitude, reading.longitude
        fixes = self.fixes.get(keyed, [])
        index = bisect_left(fixes, reading.time, key=lambda fix: fix.time)
        near = [fix for fix in fixes[max(index - 1, 0) : index + 1] if abs(fix.time - reading.time) <= REACH]
        if not near:
            return None
        self._borrowed.setdefault(keyed, []).append(reading)
        return min(near, key=lambda fix: abs(fix.time - reading.time)).place

    def findings(self, meter: str) -> list[Finding]:
        findings = []
        for keyed, fixes in self.fixes.items():
            kilometres = round(distance_m(*keyed, *fixes[-1].place) / 1000)
            borrowed = self._borrowed.get(keyed, [])
            stations = list(dict.fromkeys(reading.station for reading in borrowed))
            used = (
                f", and at {listing(stations)}, with no fix, at the fix nearest in time" if stations else ""
            )
            message = (
                f"The position keyed into {meter} ({keyed[0]:.2f}°, {keyed[1]:.2f}°) is {kilometres:,} km "
                "from its GPS fixes, so the meter's own tide is wrong. The tide is computed at the "
                f"fixes{used}. Key in the right position."
            )
            findings.append(
                Finding(
                    code="keyed_position",
                    message=message,
                    level="warning",
                    size=kilometres,
                    unit="km",
                    meter=meter,
                    time=max([fixes[-1].time, *(reading.time for reading in borrowed[-1:])]),
                    id=fingerprint("keyed_position", meter, keyed),
                    remedies=tuple({"verb": "station", "station": station} for station in stations[:5]),
                )
            )
        return findings
