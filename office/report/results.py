"""The tables of a campaign's results."""

from __future__ import annotations

from collections import Counter

from gravloop.advice import reword
from gravloop.anomalies.elevation import ELEVATION_TYPES, LAND
from gravloop.anomalies.results import TERM_COLUMNS
from gravloop.model import Station
from gravloop.network.results import Adjustment
from office.report.analysis import Analysis
from office.report.table import Table, table

_UNLISTED = Station(station="")
_STATION_COLUMNS = [
    ("Station", ""), ("Name", ""), ("Latitude", "z.6f"), ("Longitude", "z.6f"), ("Elevation m", "z.3f"),
    ("Gravity mGal", "z.4f"), ("SD µGal", ".1f"), ("Occupations", "d"), ("Remarks", ""),
]  # fmt: skip
_REFERENCE_COLUMNS = [
    ("Station", ""), ("Name", ""), ("Latitude", "z.5f"), ("Longitude", "z.5f"), ("Given mGal", ".4f"),
    ("SD µGal", ".1f"), ("Residual µGal", "+z.1f"), ("If left out µGal", "+z.1f"), ("Remarks", ""),
]  # fmt: skip
_ANOMALY_COLUMNS = [
    ("Station", ""), ("Elevation type", ""), ("Depth m", ".2f"), ("Converted gravity", ".3f"),
    *TERM_COLUMNS.values(), ("Less predicted", "+z.3f"), ("SD", ".3f"), ("Remarks", ""),
]  # fmt: skip
_METER_COLUMNS = [
    ("Meter", ""), ("Scale", ".6f"), ("SD of scale", ".6f"), ("Observations", "d"), ("Rejected", "d"),
    ("Noise µGal", ".1f"), ("RMS µGal", ".1f"), ("RMS alone µGal", ".1f"), ("Estimated screw errors", ""),
]  # fmt: skip


def stations(analysis: Analysis) -> Table:
    """Tabulate every occupied station. This is the survey's result, so it is never cut short."""
    adjustment, listed = analysis.adjustment, analysis.survey.stations
    values = {each.station: each for each in adjustment.stations} if adjustment else {}
    unchecked = set(adjustment.advice.unchecked_stations) if adjustment else set()
    rows = []
    counts = Counter(each.station for each in analysis.occupations)
    for name in analysis.station_names():
        station, value = listed.get(name, _UNLISTED), values.get(name)
        remarks = {
            "reference": station.gravity_mgal is not None,
            "unchecked": name in unchecked,
            "not adjusted": not value,
        }
        gravity = (value.gravity_mgal, value.sd_ugal) if value else (None, None)
        remark = ", ".join(word for word, holds in remarks.items() if holds)
        place = station.latitude, station.longitude, station.elevation_m
        rows.append((name, station.name, *place, *gravity, counts[name] or None, remark))
    return table(_STATION_COLUMNS, rows, most=None)


def references(analysis: Analysis) -> Table:
    adjusted = {each.station: each for each in analysis.adjustment.references} if analysis.adjustment else {}
    occupied = set(analysis.station_names())
    rows = []
    for name, station in sorted(analysis.survey.stations.items()):
        if station.gravity_mgal is None or name not in occupied:
            continue
        sd_ugal = None if station.gravity_sd_mgal is None else 1000 * station.gravity_sd_mgal
        used = adjusted.get(name)
        given = (used.given_mgal, used.given_sd_ugal) if used else (station.gravity_mgal, sd_ugal)
        misses_ugal = (used.residual_ugal, used.left_out_ugal) if used else (None, None)
        remark = "not used" if not used else "SUSPECT" if used.suspect else ""
        rows.append((name, station.name, station.latitude, station.longitude, *given, *misses_ugal, remark))
    return table(_REFERENCE_COLUMNS, rows, most=None)


def anomalies(analysis: Analysis) -> Table:
    verdicts = {each.station: each for each in analysis.validation.stations} if analysis.validation else {}
    rows = []
    for each in sorted(analysis.anomalies.stations, key=lambda anomaly: anomaly.station):
        special, verdict = each.elevation_type != LAND, verdicts.get(each.station)
        kind = f"{each.elevation_type}: {ELEVATION_TYPES[each.elevation_type].description}"
        rows.append(
            [
                *([each.station, kind, each.depth_m] if special else [each.station, None, None]),
                each.gravity_mgal if analysis.anomalies.conventions.converted_from else None,
                *(getattr(each, name) for name in TERM_COLUMNS),
                *([verdict.difference_mgal, verdict.sd_mgal] if verdict else [None, None]),
                "doubtful" if verdict and verdict.doubtful else "",
            ]
        )
    return table(_ANOMALY_COLUMNS, rows, most=None)


def meters(adjustment: Adjustment) -> Table:
    """Tabulate how well each meter fits the adjustment."""
    rows = []
    for each in adjustment.meters:
        fit = each.observations, each.rejected, each.noise_ugal, each.rms_ugal, each.alone_rms_ugal
        screw = "; ".join(
            f"period {s.period:g}: {s.amplitude_ugal:.1f} ± {s.sd_ugal:.1f} µGal at {s.phase_deg:z.0f}°"
            for s in each.screw
        )
        rows.append((each.meter, each.scale, each.scale_sd, *fit, screw))
    return table(_METER_COLUMNS, rows)


def scale_periods(adjustment: Adjustment) -> Table:
    """Tabulate the scales that one figure does not give: those of several periods, and polynomials."""
    rows = [
        [
            *[meter.meter, each.start, each.end, each.stated_scale, each.scale, each.scale_sd],
            " ".join(f"{t.coefficient:+.4e} (reading − {t.middle_mgal:.3f})^{t.power}" for t in each.terms),
        ]
        for meter in adjustment.meters
        for each in meter.periods
        if len(meter.periods) > 1 or each.terms
    ]
    columns = [("Meter", ""), ("From (UTC)", ""), ("Until", ""), ("Stated", ".6f"), ("Estimated", ".6f")]
    return table([*columns, ("SD", ".6f"), ("Further terms, mGal", "")], rows)


def findings(analysis: Analysis) -> Table:
    rows = [(each.level, each.meter, each.time, reword(each.message, "report")) for each in analysis.findings]
    return table([("Level", ""), ("Meter", ""), ("Time (UTC)", ""), ("Finding", "")], rows)
