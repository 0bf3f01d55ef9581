"""The tables of a campaign's results."""

from __future__ import annotations

from collections import Counter, defaultdict

from gravloop.anomalies.elevation import ELEVATION_TYPES, LAND
from gravloop.model import Station
from gravloop.survey.results import Closure, Occupation
from office.report.analysis import Analysis
from office.report.table import Table, table

_UNLISTED = Station(station="")


def stations(analysis: Analysis) -> Table:
    """Tabulate every occupied station. This is the survey's result, so it is never cut short."""
    adjustment, listed = analysis.adjustment, analysis.survey.stations
    values = {each.station: each for each in adjustment.stations} if adjustment else {}
    unchecked = set(adjustment.advice.unchecked_stations) if adjustment else set()
    rows = []
    for name, count in sorted(Counter(each.station for each in analysis.occupations).items()):
        station, value = listed.get(name, _UNLISTED), values.get(name)
        remarks = {
            "reference": station.gravity_mgal is not None,
            "unchecked": name in unchecked,
            "not adjusted": not value,
        }
        rows.append(
            [
                *[name, station.name, station.latitude, station.longitude, station.elevation_m],
                *((value.gravity_mgal, value.sd_ugal) if value else (None, None)),
                *[count, ", ".join(remark for remark, holds in remarks.items() if holds)],
            ]
        )
    columns = [
        *[
            ("Station", ""),
            ("Name", ""),
            ("Latitude", "z.6f"),
            ("Longitude", "z.6f"),
            ("Elevation m", "z.3f"),
        ],
        *[("Gravity mGal", "z.4f"), ("SD µGal", ".1f"), ("Occupations", "d"), ("Remarks", "")],
    ]
    return table(columns, rows, most=None)


def references(analysis: Analysis) -> Table:
    adjusted = {each.station: each for each in analysis.adjustment.references} if analysis.adjustment else {}
    occupied = {each.station for each in analysis.occupations}
    rows = []
    for name, station in sorted(analysis.survey.stations.items()):
        if station.gravity_mgal is None or name not in occupied:
            continue
        sd_ugal = None if station.gravity_sd_mgal is None else 1000 * station.gravity_sd_mgal
        used = adjusted.get(name)
        rows.append(
            [
                *[name, station.name, station.latitude, station.longitude, station.gravity_mgal, sd_ugal],
                *((used.residual_ugal, used.left_out_ugal) if used else (None, None)),
                "not used" if not used else "SUSPECT" if used.suspect else "",
            ]
        )
    columns = [
        *[
            ("Station", ""),
            ("Name", ""),
            ("Latitude", "z.5f"),
            ("Longitude", "z.5f"),
            ("Given mGal", ".4f"),
        ],
        *[("SD µGal", ".1f"), ("Residual µGal", "+z.1f"), ("If left out µGal", "+z.1f"), ("Remarks", "")],
    ]
    return table(columns, rows, most=None)


def anomalies(analysis: Analysis) -> Table:
    verdicts = {each.station: each for each in analysis.validation.stations} if analysis.validation else {}
    rows = []
    for each in sorted(analysis.anomalies.stations, key=lambda anomaly: anomaly.station):
        special, verdict = each.elevation_type != LAND, verdicts.get(each.station)
        rows.append(
            [
                each.station,
                f"{each.elevation_type}: {ELEVATION_TYPES[each.elevation_type].description}"
                if special
                else "",
                each.depth_m if special else None,
                each.gravity_mgal if analysis.anomalies.conventions.converted_from else None,
                *[each.normal_mgal, each.free_air_mgal, each.bouguer_mgal],
                *(
                    (verdict.difference_mgal, verdict.sd_mgal, "DOUBTFUL" if verdict.doubtful else "")
                    if verdict
                    else [None] * 3
                ),
            ]
        )
    columns = [
        *[("Station", ""), ("Elevation type", ""), ("Depth m", ".2f"), ("Converted gravity mGal", ".3f")],
        *[("Normal mGal", ".3f"), ("Free air mGal", "+z.3f"), ("Bouguer mGal", "+z.3f")],
        *[("Less predicted mGal", "+z.3f"), ("SD mGal", ".3f"), ("Remarks", "")],
    ]
    return table(columns, rows, most=None)


def meters(analysis: Analysis) -> Table:
    """Tabulate how well each meter fits the adjustment."""
    columns = [
        *[("Meter", ""), ("Scale", ".6f"), ("SD of scale", ".6f"), ("Observations", "d"), ("Rejected", "d")],
        *[
            ("Noise µGal", ".1f"),
            ("RMS µGal", ".1f"),
            ("RMS alone µGal", ".1f"),
            ("Estimated screw errors", ""),
        ],
    ]
    rows = [
        [
            *[
                m.meter,
                m.scale,
                m.scale_sd,
                m.observations,
                m.rejected,
                m.noise_ugal,
                m.rms_ugal,
                m.alone_rms_ugal,
            ],
            "; ".join(
                f"period {s.period:g}: {s.amplitude_ugal:.1f} ± {s.sd_ugal:.1f} µGal at {s.phase_deg:z.0f}°"
                for s in m.screw
            ),
        ]
        for m in (analysis.adjustment.meters if analysis.adjustment else ())
    ]
    return table(columns, rows)


def by_loop(analysis: Analysis) -> list[tuple[list[Occupation], list[Closure]]]:
    """Group corrected occupations and closures by loop: failed loops first, then in time order."""
    loops: dict[tuple[str, str], tuple[list[Occupation], list[Closure]]] = defaultdict(lambda: ([], []))
    for occupation in analysis.sound:
        loops[occupation.meter, occupation.loop][0].append(occupation)
    for closure in analysis.closures:
        loops[closure.meter, closure.loop][1].append(closure)
    return sorted(loops.values(), key=lambda loop: all(closure.passed for closure in loop[1]))


def loops(analysis: Analysis) -> Table:
    drifts = (
        {(each.meter, each.loop): each for each in analysis.adjustment.drifts} if analysis.adjustment else {}
    )
    rows = []
    for occupations, closures in by_loop(analysis):
        first, drift = occupations[0], drifts.get((occupations[0].meter, occupations[0].loop))
        worst = max(closures, key=lambda closure: abs(closure.excess_ugal), default=None)
        failed = sum(not closure.passed for closure in closures)
        rows.append(
            [
                *[first.meter, first.time, (occupations[-1].time - first.time).total_seconds() / 3600],
                *[len(occupations), len(closures)],
                *((worst.station, worst.misclosure_ugal) if worst else (None, None)),
                *((drift.rate_ugal_per_day, drift.rate_sd_ugal_per_day) if drift else (None, None)),
                f"{failed} FAILED" if failed else "passed" if closures else "open",
            ]
        )
    columns = [
        *[
            ("Meter", ""),
            ("Start (UTC)", ""),
            ("Hours", ".1f"),
            ("Occupations", "d"),
            ("Closures", "d"),
            ("Worst at", ""),
        ],
        *[("Misses µGal", "+z.1f"), ("Adjusted drift µGal/day", "+z.0f"), ("SD", ".0f"), ("Result", "")],
    ]
    return table(columns, rows)


def findings(analysis: Analysis) -> Table:
    rows = [(each.level, each.meter, each.time, each.message) for each in analysis.findings]
    return table([("Level", ""), ("Meter", ""), ("Time (UTC)", ""), ("Finding", "")], rows)
