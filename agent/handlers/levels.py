"""The levels and the battery that an Aliod feedback reports beside gravity."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean, median

from drivers.voltmeters import Sample
from gravloop.findings import Finding
from gravloop.quality.occupation import TILT_ARCSEC
from gravloop.settings.field import MeterTable

Levels = tuple[float, float]


def levels_of(sent: Levels, table: MeterTable) -> Levels:
    """Return how far the cross and the long level are off: in arc seconds, if their unit is set."""
    scale = table.level_arcsec_per_unit or 1.0
    return (
        round(scale * (sent[0] - table.cross_level_zero), 1),
        round(scale * (sent[1] - table.long_level_zero), 1),
    )


def tilts_of(sent: Sequence[Levels], table: MeterTable) -> dict[str, float]:
    """Return a reading's tilt fields, or none while the levels' unit is unknown."""
    if not (sent and table.level_arcsec_per_unit):
        return {}
    cross, long = levels_of((fmean(each[0] for each in sent), fmean(each[1] for each in sent)), table)
    return {"tilt_x_arcsec": cross, "tilt_y_arcsec": long}


def feedback_alarms(
    meter: str, recent: Sequence[Sample], table: MeterTable, *, at_station: bool
) -> list[Finding]:
    """Judge the medians of the latest samples, so that one garbled digit raises no alarm."""
    alarms = []
    battery_v = median(sample.battery_v or 0.0 for sample in recent)
    if battery_v < table.battery_low_v:
        message = (
            f"{meter}: its battery is down to {battery_v:.1f} V (limit {table.battery_low_v:g}). "
            "Change it before the meter cools."
        )
        alarms.append(
            Finding(code="battery", message=message, level="warning", size=battery_v, unit="V", meter=meter)
        )
    if not at_station:
        return alarms
    if not table.level_arcsec_per_unit:
        message = (
            f"{meter}: its levels are shown and not judged, as their unit is unknown. For the tilt alarm, "
            "set level_arcsec_per_unit, cross_level_zero and long_level_zero."
        )
        return [*alarms, Finding(code="levels", message=message, level="note", meter=meter)]
    tilt = median(max(map(abs, levels_of(sample.levels, table))) for sample in recent if sample.levels)
    if tilt > TILT_ARCSEC:
        message = f"{meter}: off level by {tilt:.0f}″ (limit {TILT_ARCSEC:.0f}). Level it first."
        alarms.append(
            Finding(code="tilt", message=message, level="warning", size=tilt, unit="arcsec", meter=meter)
        )
    return alarms
