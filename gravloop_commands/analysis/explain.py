"""One occupation, from its raw readings to its final value, for `gravloop reduce --explain`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gravloop.corrections.constants import (
    POLE_FACTOR,
    gradient_at,
    groups_at,
    instrument_of,
    sensor_below_top_m,
)
from gravloop.corrections.dial import row_for
from gravloop.corrections.environment import standard_pressure_hpa
from gravloop.corrections.loading import blocks_for
from gravloop.corrections.provenance import TIDE_MODELS
from gravloop.corrections.tide import HEIGHTS_M
from gravloop.model import Reading, Station
from gravloop.parameters import Meter, Options
from gravloop.survey.replay import Survey
from gravloop.survey.results import Observation, Occupation
from gravloop.version import VERSION

_READINGS_SHOWN = 40


def explain(survey: Survey, occupation: Occupation) -> list[str]:
    """Return the lines of the explanation. Each correction is there, with the reason if it is zero."""
    reduction = next(each for each in survey.reductions() if each.name == occupation.meter)
    meter, options, o = reduction.meter, reduction.options, occupation
    first = next(each.reading for each in o.observations if each.used)
    station = survey.stations.get(o.station)
    steps = [
        ("Scale", 1000 * (o.scale - 1) * o.mean_mgal, _scale(o, meter)),
        ("Screw", o.screw_correction_ugal, _screw(o, meter)),
        ("Tide", o.tide_correction_ugal, _tide(o, options)),
        ("Loading", o.loading_correction_ugal, _loading(o, options)),
        ("Pressure", o.pressure_correction_ugal, _pressure(o, options)),
        ("Pole", o.pole_correction_ugal, _pole(options)),
        ("Height", o.height_correction_ugal, _height(first, meter, station, instrument_of(reduction.taken))),
    ]
    scatter = f", SD {o.sd_ugal:.1f} µGal" if o.sd_ugal is not None else ""
    lines = [
        f"Station {o.station}, meter {o.meter}, {o.time:%Y-%m-%d %H:%M:%S} UTC",
        _position(o, station),
        "",
        *_readings(o.observations),
        *_origin(o, first, meter, options),
        "",
        f"{'':8} {'µGal':>10} {'mGal':>12}",
        f"{'Mean':8} {'':10} {o.mean_mgal:12.4f}  {o.count} of {len(o.observations)} readings{scatter}",
    ]
    total_mgal = o.mean_mgal
    for name, added_ugal, reason in steps:
        total_mgal += added_ugal / 1000
        lines.append(f"{name:8} {added_ugal:+z10.1f} {total_mgal:12.4f}  {reason}")
    return [
        *lines,
        f"{'Gravity':8} {'':10} {o.gravity_mgal:12.4f}  from the meter's zero, with its drift still in",
        "",
        f"Every correction is added. gravloop {VERSION}.",
    ]


def _position(o: Occupation, station: Station | None) -> str:
    if o.latitude is None or o.longitude is None:
        return "No position."
    listed = station is not None and (station.latitude, station.longitude) == (o.latitude, o.longitude)
    elevation = "no elevation" if o.elevation_m is None else f"elevation {o.elevation_m:.2f} m"
    source = "the station list" if listed else "GPS or the readings' file"
    return f"Latitude {o.latitude:.5f}, longitude {o.longitude:.5f} (from {source}), {elevation}"


def _readings(observations: tuple[Observation, ...]) -> Iterator[str]:
    shown = observations[:_READINGS_SHOWN]
    optional = (
        ("Dial", "dial", ".4f"),
        ("Signal mV", "signal_mv", ".2f"),
        ("Signal Hz", "signal_hz", ".2f"),
        ("Signal mGal", "signal_mgal", ".4f"),
        ("Meter's tide", "meter_tide_ugal", "+.1f"),
        ("Reading mGal", "reading_mgal", ".4f"),
    )
    columns = [c for c in optional if any(getattr(each.reading, c[1]) is not None for each in shown)]
    titles = [title for title, _, _ in columns] + ["Tide µGal", "Gravity mGal"]
    yield "Time    " + "".join(f"{title:>14}" for title in titles)
    for each in shown:
        values = [(getattr(each.reading, name), spec) for _, name, spec in columns]
        values += [(each.tide_correction_ugal, "+.1f"), (each.gravity_mgal, ".4f")]
        cells = "".join(f"{'' if value is None else format(value, spec):>14}" for value, spec in values)
        yield f"{each.reading.time:%H:%M:%S}{cells}  {_why_unused(each)}".rstrip()
    if len(observations) > len(shown):
        yield f"And {len(observations) - len(shown)} more, which `gravloop readings` lists."


def _why_unused(observation: Observation) -> str:
    if observation.used:
        return ""
    if observation.reading.excluded:
        return "excluded"
    if observation.stuck:
        return "sensor stuck, left out"
    return "outlier, left out" if observation.outlier else "calibration step"


def _origin(o: Occupation, reading: Reading, meter: Meter, options: Options) -> Iterator[str]:
    """Show how a reading in mGal came from what the meter showed."""
    if o.lcr:
        yield (
            f"Dial at the null = dial - k × signal, with k = {o.lcr.conversion:.6g} counter units for each "
            f"{o.lcr.signal_unit} from the displacements; the mean is by the {o.lcr.method} method."
        )
    if o.dial is not None and meter.table:
        row = row_for(o.dial, meter.table)
        yield (
            f"Dial table: {row.value_mgal:.10g} + ({o.dial:.5f} - {row.counter_reading:g}) × "
            f"{row.interval_factor:.10g} mGal."
        )
    elif o.dial is not None:
        yield f"Dial factor: {o.dial:.5f} × {meter.factor} mGal."
    elif reading.instrument == "cg5" and options.cg5_samples != "meter":
        yield (
            f"Readings that have usable 6 Hz samples are integrated from them ({options.cg5_samples}), "
            "with the tilt, temperature and drift terms."
        )
    elif reading.meter_tide_ugal is not None:
        yield "A reading is the meter's value without the meter's tide; its other terms are left in."


def _scale(o: Occupation, meter: Meter) -> str:
    for each in meter.scales:
        if abs(each.scale - o.scale) < 1e-12:
            dates = (("from", each.valid_from), ("until", each.valid_until))
            return f"× {each.scale}" + "".join(f" {word} {day}" for word, day in dates if day)
    return f"× {o.scale:.10g}" if meter.scale or meter.scales else "no scale is given"


def _screw(o: Occupation, meter: Meter) -> str:
    if not meter.screw:
        return "no screw errors are given"
    if o.dial is None:
        return "not corrected: there is no dial value"
    return "periods of " + ", ".join(f"{error.period:g}" for error in meter.screw) + " counter units"


def _tide(o: Occupation, options: Options) -> str:
    groups = groups_at(o.station, options)
    whose = "the station's" if o.station in options.station_groups else "the campaign's"
    return TIDE_MODELS[options.tide] + (f"; {whose} {len(groups)} wave groups" if groups else "")


def _loading(o: Occupation, options: Options) -> str:
    if options.groups_include_loading and groups_at(o.station, options):
        return "within the wave groups"
    (block,) = blocks_for([o.station], options.loading)
    if block is None:
        return "the station is not in the loading file" if options.loading else "no loading file is given"
    return f"{block.model or 'ocean loading'}, with {block.amplitudes_ugal[0]:.2f} µGal in M2"


def _pressure(o: Occupation, options: Options) -> str:
    if o.pressure_hpa is None:
        return "no air pressure is given"
    if o.elevation_m is None:
        return f"not corrected: {o.pressure_hpa:.1f} hPa, but no elevation"
    standard_hpa = float(standard_pressure_hpa(np.clip(o.elevation_m, *HEIGHTS_M)))
    formula = (
        f"{-options.admittance_ugal_per_hpa:zg} µGal/hPa × ({o.pressure_hpa:.1f} - {standard_hpa:.1f} hPa"
    )
    skipped = (
        options.admittance_ugal_per_hpa
        and not o.pressure_correction_ugal
        and abs(o.pressure_hpa - standard_hpa) > 1
    )
    return f"{'not corrected, as implausible: ' if skipped else ''}{formula} of the standard atmosphere)"


def _pole(options: Options) -> str:
    if options.pole_arcsec is None:
        return "no pole is given"
    x, y = options.pole_arcsec
    return f"x {x:g}″, y {y:g}″, factor {POLE_FACTOR}"


def _height(reading: Reading, meter: Meter, station: Station | None, instrument: str | None) -> str:
    if reading.height_m is None:
        return "no instrument height is given"
    below_m = sensor_below_top_m(meter, reading.instrument or instrument)
    sensor = (
        "; the sensor's place is not given" if below_m is None else f" - {below_m:.3f} m down to the sensor"
    )
    whose = "normal" if station is None or station.gradient_ugal_per_m is None else "the station's"
    return f"{gradient_at(station):g} µGal/m ({whose}) × ({reading.height_m:.3f} m up to the top{sensor})"
