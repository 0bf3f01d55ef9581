"""Writing the BGI's records. A station that was read from a record keeps every field that did not change."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable

from gravloop.advice.about_results import OR_NUMBER_STATIONS
from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.conventions import Conventions
from gravloop.anomalies.elevation import CRUST_KG_M3, LAND
from gravloop.anomalies.results import Anomalies, Anomaly, describe_left_out
from gravloop.errors import InputError, listing
from gravloop.formats.bgi import name_in, parse_record
from gravloop.formats.bgi_layouts import (
    ACCURACY_CLASSES_MGAL,
    LAPSED,
    LAYOUTS,
    TERRAIN_CODES,
    UNKNOWN_TERRAIN_RADIUS,
    Kind,
    Layout,
)
from gravloop.model import Station

Values = dict[str, float | None]
"""Fields by name. None makes a field blank."""
_NO_INFORMATION: Values = dict.fromkeys(
    (
        *("accuracy of position", "system of positioning", "accuracy of elevation"),
        *("determination of elevation", "terrain information", "apparatus", "validity"),
    ),
    0,
)
_NO_TERRAIN: Values = {"terrain correction": None, "terrain information": 0, "terrain density": None}


def write_bgi(
    stations: Iterable[Station],
    kind: Kind,
    *,
    names: bool = True,
    warn: Callable[[str], None] | None = None,
    anomalies: Anomalies | None = None,
) -> bytes:
    """Write one record for each station, whose gravity is IGSN71 and whose elevation is above sea level.

    A station without a position, an elevation or absolute gravity is left out and named to `warn`; with no
    `warn` it is an error, as is a value that does not fit its field. If such a station came from a record,
    that record is copied. Without `names`, a record has only its sequence number. `anomalies` are those of
    the stations, if the caller has converted datums or added terrain.
    """
    stations, layout = list(stations), LAYOUTS[kind]
    result = anomalies or compute_anomalies(stations, normal="grs67")
    check_conventions(result.conventions, kind)
    computed = {each.station: each for each in result.stations}
    records: list[str] = []
    copied = []
    for station in stations:
        original = station.bgi_record if len(station.bgi_record or "") == layout.length else None
        if anomaly := computed.get(station.station):
            record = _record(station, anomaly, result.conventions, layout, original, len(records) + 1)
        elif original:
            record = original
            copied.append(station.station)
        else:
            continue
        if not names:
            record = _put(record, layout, "name", "")
        elif not original or name_in(original, layout) not in (
            station.station,
            station.station.rpartition("/")[0],
        ):
            record = _named(record, station.station, layout)
        records.append(record)
    skipped = set(copied)
    left_out = describe_left_out(each for each in result.left_out if each.station not in skipped)
    if not records or (left_out and warn is None):
        need = f"An {layout.name} record needs a position, an elevation and absolute gravity."
        raise InputError("\n".join([need, *left_out, "Give them in the station list."]))
    if warn:
        for message in () if anomalies else (*left_out, *result.warnings):
            warn(message)
        if copied:
            warn(f"Records that give no anomaly were copied as they were: {listing(copied)}.")
    return "".join(record + "\n" for record in records).encode("latin-1", errors="replace")


def check_conventions(conventions: Conventions, kind: Kind) -> None:
    """Refuse conventions other than the BGI's, since a record has no field to state them."""
    name = LAYOUTS[kind].name
    if conventions.gravity_datum in ("potsdam", "aagd07"):
        datum = "Potsdam" if conventions.gravity_datum == "potsdam" else "AAGD07"
        raise InputError(f"{name} records cannot hold {datum} values. Give --convert-to igsn71.")
    if conventions.height_system == "ellipsoidal":
        raise InputError(
            f"{name} records cannot hold ellipsoidal heights. Take the geoid's height off them first."
        )
    if conventions.atmosphere or conventions.curvature:
        raise InputError(f"{name} anomalies have no smaller terms. Leave out --atmosphere and --curvature.")
    if (conventions.normal, conventions.density_kg_m3) != ("grs67", CRUST_KG_M3):
        raise InputError(
            f"{name} anomalies are in GRS67 with {CRUST_KG_M3:g} kg/m³. Leave out --normal and --density."
        )


def _record(
    station: Station,
    anomaly: Anomaly,
    conventions: Conventions,
    layout: Layout,
    original: str | None,
    number: int,
) -> str:
    if anomaly.elevation_type not in layout.elevation_types:
        place, other = ("at sea", "EOS") if layout is LAYOUTS["eol"] else ("not at sea", "EOL")
        raise InputError(
            f"{anomaly.station} is {place}, which an {layout.name} record cannot say. "
            f"Put it in a list of its own, and write that as {other}."
        )
    values = _observed(anomaly, layout)
    derived: Values = {"free-air anomaly": anomaly.free_air_mgal, "Bouguer anomaly": anomaly.bouguer_mgal}
    if original is None:
        values |= _NO_INFORMATION | derived | {"sequence number": number}
    else:
        values = _changes(values, derived, original, layout)
    if anomaly.eotvos_correction_mgal is not None:
        values |= {"speed": station.speed_knots, "Eötvös correction": anomaly.eotvos_correction_mgal}
    if conventions.terrain and anomaly.terrain_correction_mgal is not None:
        radius_m = conventions.terrain.radius_m
        codes = (code for known_m, code in TERRAIN_CODES.items() if abs(radius_m / known_m - 1) < 0.005)
        whole = anomaly.terrain_coverage == 1
        values |= {
            "terrain correction": anomaly.terrain_correction_mgal,
            "terrain information": next(codes, UNKNOWN_TERRAIN_RADIUS) if whole else UNKNOWN_TERRAIN_RADIUS,
            "terrain density": conventions.density_kg_m3,
        }
    record = original or " " * layout.length
    for name, value in values.items():
        if field := layout.fields.get(name):
            text = "" if value is None else str(round(value * field.per_unit))
            if len(text) > (width := field.last - field.first + 1):
                raise InputError(
                    f"The {name} of {anomaly.station}, {value:.10g}, does not fit the {width} characters "
                    f"of its {layout.name} field. Check the station's position, elevation and gravity."
                )
            record = _put(record, layout, name, text)
    return record


def _observed(station: Station | Anomaly, layout: Layout) -> Values:
    """Return the fields that a station's own values fill."""
    code, sd_mgal, longitude = station.elevation_type or LAND, station.gravity_sd_mgal, station.longitude
    return {
        "latitude": station.latitude,
        "longitude": longitude - 360 if longitude and longitude > 180 else longitude,
        "elevation": station.elevation_m or 0.0,
        "elevation type": layout.elevation_types.index(code) + 1,
        "supplemental elevation": None if code == LAND else station.depth_m,
        "gravity": station.gravity_mgal,
        "accuracy of gravity": 0 if sd_mgal is None else bisect_left(ACCURACY_CLASSES_MGAL, sd_mgal) + 1,
    }


def _changes(values: Values, derived: Values, original: str, layout: Layout) -> Values:
    """Return the values that differ from a record's, with the fields that they put out of date."""
    before = _observed(parse_record(original, layout)[0], layout)
    changes = {name: value for name, value in values.items() if value != before[name]}
    moved = changes.keys() & {"latitude", "longitude", "elevation"}
    if changes.keys() - {"accuracy of gravity"}:
        changes |= derived | {"gravity": values["gravity"]}
    if layout.fields["validity"].of(original) == LAPSED:  # a new value has replaced the lapsed one
        changes["validity"] = 0
    return changes | _NO_TERRAIN if moved else changes


def _named(record: str, name: str, layout: Layout) -> str:
    field = layout.fields["name"]
    width = field.last - field.first + 1
    if len(name) > width or not name.isascii() or not name.isprintable():
        raise InputError(
            f"The station name {name} does not fit an {layout.name} record, which holds {width} ASCII "
            f"characters. Shorten it{OR_NUMBER_STATIONS}."
        )
    return _put(record, layout, "name", name)


def _put(record: str, layout: Layout, name: str, text: str) -> str:
    first, last, _ = layout.fields[name]
    return record[: first - 1] + text.rjust(last - first + 1) + record[last:]
