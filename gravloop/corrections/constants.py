"""The constants in force for a meter or a station. This module does not import numpy."""

from __future__ import annotations

from collections.abc import Iterable

from gravloop.model import Reading, Station
from gravloop.parameters import Meter, Options, WaveGroup

NORMAL_GRADIENT_UGAL_PER_M = 308.6
CG5_SENSOR_BELOW_TOP_M = 0.211
POLE_FACTOR = 1.164
LONGMAN_FACTOR = 1.16


def instrument_of(readings: Iterable[Reading]) -> str | None:
    """Return the type of a meter, from the first of its readings that names one."""
    return next((reading.instrument for reading in readings if reading.instrument), None)


def sensor_below_top_m(meter: Meter, instrument: str | None) -> float | None:
    """How far the sensor is below the top of the meter, where that is known."""
    if meter.sensor_below_top_m is None and instrument == "cg5":
        return CG5_SENSOR_BELOW_TOP_M
    return meter.sensor_below_top_m


def gradient_at(station: Station | None) -> float:
    """The station's own gradient in µGal/m, or else the normal one."""
    if station is None or station.gradient_ugal_per_m is None:
        return NORMAL_GRADIENT_UGAL_PER_M
    return station.gradient_ugal_per_m


def groups_at(station: str | None, options: Options) -> tuple[WaveGroup, ...]:
    """The regional wave groups in use at a station: its own, or else the campaign's."""
    if options.tide != "harmonic":
        return ()
    return options.station_groups.get(station or "") or options.groups
