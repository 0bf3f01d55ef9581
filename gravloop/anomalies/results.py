"""Stations' anomalies, and the stations that have none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from gravloop.anomalies.conventions import Conventions, check_choice
from gravloop.errors import InputError, listing

AnomalyKind = Literal["bouguer", "complete-bouguer", "free-air"]
ANOMALY_NAMES: dict[AnomalyKind, str] = {
    "bouguer": "Bouguer",
    "complete-bouguer": "complete Bouguer",
    "free-air": "free-air",
}
TERM_COLUMNS = {
    "normal_mgal": ("Normal", ".3f"),
    "normal_at_height_mgal": ("At height", ".3f"),
    "position_correction_mgal": ("Datum shift", "+z.3f"),
    "atmospheric_correction_mgal": ("Atmosphere", "+z.3f"),
    "free_air_mgal": ("Free air", "+z.3f"),
    "curvature_correction_mgal": ("Curvature", "+z.3f"),
    "bouguer_mgal": ("Bouguer", "+z.3f"),
    "terrain_correction_mgal": ("Terrain", "+z.3f"),
    "complete_bouguer_mgal": ("Complete", "+z.3f"),
}
"""The heading and the number format of each term in a table, in the order in which they are added."""


class Anomaly(Struct, frozen=True, kw_only=True, gc=False):
    """A station's anomalies, with what they were computed from."""

    station: str
    name: str | None
    latitude: float
    longitude: float
    elevation_m: float
    elevation_type: int
    depth_m: float | None
    gravity_mgal: float
    """In the datum of the result."""
    gravity_sd_mgal: float | None
    normal_mgal: float
    free_air_mgal: float
    bouguer_mgal: float | None
    """None where the depth of the ice or the sea is unknown."""
    eotvos_correction_mgal: float | None = None
    """Already added to `gravity_mgal`."""
    position_correction_mgal: float | None = None
    """How much the anomalies changed when the position was carried to WGS84."""
    normal_at_height_mgal: float | None = None
    atmospheric_correction_mgal: float | None = None
    """Already added to the free-air anomaly, and so to the others."""
    curvature_correction_mgal: float | None = None
    """Already added to the Bouguer anomaly."""
    terrain_correction_mgal: float | None = None
    complete_bouguer_mgal: float | None = None
    model_elevation_m: float | None = None
    """The elevation model's height at the station."""
    terrain_coverage: float | None = None
    """The part of the terrain radius's circle for which the model has heights."""


class LeftOut(Struct, frozen=True):
    """A station that has no result, and why."""

    station: str
    cause: str


class Anomalies(Struct, frozen=True, kw_only=True):
    stations: tuple[Anomaly, ...]
    left_out: tuple[LeftOut, ...]
    conventions: Conventions
    warnings: tuple[str, ...]

    def choose(self, kind: AnomalyKind | None) -> AnomalyKind:
        """Check a choice of anomaly. The default is the Bouguer anomaly, complete if there is a model."""
        if kind is None:
            return "complete-bouguer" if self.conventions.terrain else "bouguer"
        check_choice("anomaly", kind, ANOMALY_NAMES)
        if kind == "complete-bouguer" and not self.conventions.terrain:
            raise InputError("A complete Bouguer anomaly needs an elevation model. Give it with --terrain.")
        return kind

    def values(self, kind: AnomalyKind) -> tuple[list[tuple[Anomaly, float]], list[LeftOut]]:
        """Return the stations that have this anomaly, with its value, and all the stations that do not."""
        values = [(each, getattr(each, f"{kind.replace('-', '_')}_mgal")) for each in self.stations]
        cause = f"no {ANOMALY_NAMES[kind]} anomaly"
        lacking = [LeftOut(each.station, cause) for each, value in values if value is None]
        return [(each, value) for each, value in values if value is not None], [*self.left_out, *lacking]


def describe_left_out(left_out: Iterable[LeftOut]) -> list[str]:
    """Name the stations that were left out, in one sentence for each cause."""
    names: dict[str, list[str]] = defaultdict(list)
    for each in left_out:
        names[each.cause].append(each.station)
    return [f"Left out ({cause}): {listing(stations)}." for cause, stations in names.items()]
