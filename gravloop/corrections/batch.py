"""One meter's readings as arrays, and the findings about them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gravloop.corrections.times import Floats
from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.model import Reading

Mask = NDArray[np.bool_]
_REMEDIES = 5


class Batch:
    def __init__(self, readings: Sequence[Reading]) -> None:
        self.readings = readings
        self.findings: list[Finding] = []
        self.missing: dict[int, set[str]] = {}
        """By row: the corrections that an error kept from that reading."""
        self.meter = readings[0].meter if readings else ""
        self.seconds: Floats = np.array([reading.time.timestamp() for reading in readings])
        self.latitude, self.longitude = self.column("latitude"), self.column("longitude")
        self.elevation_m = self.column("elevation_m")
        self.placed: Mask = (np.abs(self.latitude) <= 90) & (self.longitude >= -180) & (self.longitude <= 360)

    def column(self, name: str) -> Floats:
        """Return a field of every reading, with NaN where it is missing."""
        return np.array(list(map(attrgetter(name), self.readings)), dtype=np.float64)

    def zeros(self) -> Floats:
        return np.zeros(len(self.readings))

    @cached_property
    def rows_by_station(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, reading in enumerate(self.readings):
            rows.setdefault(reading.station, []).append(row)
        return rows

    def report(
        self,
        affected: Mask,
        code: str,
        level: Literal["note", "warning", "error"],
        what: str,
        remedy: str,
        *choices: dict[str, Any],
    ) -> None:
        """Add one finding for all the affected readings, if there are any. It names their stations.

        Each of the `choices` holds options of the reduction that would mend it.
        """
        if not affected.any():
            return
        rows = np.flatnonzero(affected).tolist()
        if level == "error":
            for row in rows:
                self.missing.setdefault(row, set()).add(code.removesuffix("_missing"))
        readings = [self.readings[row] for row in rows]
        stations = list(dict.fromkeys(reading.station for reading in readings))
        self.findings.append(
            Finding(
                code=code,
                message=f"{self.meter} at {listing(stations)}: {what}. {remedy}",
                level=level,
                meter=self.meter,
                station=stations[0] if len(stations) == 1 else None,
                time=readings[-1].time,  # the newest, since old findings are hidden in the field
                remedies=(
                    *_remedies(code, readings, stations),
                    *({"verb": "reduction", "meter": self.meter, "options": options} for options in choices),
                ),
            )
        )


def _remedies(code: str, readings: list[Reading], stations: list[str]) -> tuple[dict[str, Any], ...]:
    """List the corrections that would mend a finding. Each lacks the value that only a person knows."""
    if code in ("tide_missing", "pole_missing") and readings[-1].latitude is None:
        return tuple({"verb": "station", "station": station} for station in stations[:_REMEDIES])
    if code == "calibration_expired":
        # Days between two spells of readings may have a scale, so only the first spell is given one.
        days = sorted({reading.time.date() for reading in readings})
        last = next((day for day, later in pairwise(days) if (later - day).days > 1), days[-1])
        dates = {"valid_from": days[0].isoformat(), "valid_until": last.isoformat()}
        return ({"verb": "scale", "meter": readings[0].meter, **dates},)
    if code == "sensor_height":
        return ({"verb": "constants", "meter": readings[0].meter, "sensor_below_top_m": None},)
    return ()
