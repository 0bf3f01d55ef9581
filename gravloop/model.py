"""What is observed: readings, their raw samples, and stations."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

Time = Annotated[datetime, Meta(tz=True)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]
Instrument = Literal["cg5", "cg6", "cg3", "burris", "lcr"]
Step = Literal["null", "plus", "minus", "reading"]


def fingerprint(*parts: object) -> str:
    """Hash the parts into a short id that is the same on every computer."""
    return hashlib.blake2b("\x1f".join(map(str, parts)).encode(errors="replace"), digest_size=8).hexdigest()


class Reading(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One reading of one meter. It has either `reading_mgal` or a `dial`."""

    id: str
    """The fingerprint of what the meter showed and when, by its own clock. It leaves out the meter's
    name and the header, so a reading has one id as text or binary, by cable or in a file."""
    time: Time
    """The middle of the reading, in UTC."""
    meter: str
    station: str
    line: str | None = None
    """The survey line, where the meter or the field book gives one. It is no part of the id."""
    reading_mgal: float | None = None
    """With the meter's own tide taken out, and its tilt, temperature and drift terms left in."""
    sd_mgal: float | None = None
    """The SD of the samples if the reading has a `duration_s`, else the SD of the reading itself."""
    dial: float | None = None
    """Counter units."""
    signal_mv: float | None = None
    signal_hz: float | None = None
    signal_mgal: float | None = None
    """Feedback from electronics that are already calibrated; it is added to the dial's value."""
    polarity: int | None = None
    """The sign by which the daemon multiplied `signal_mgal`."""
    signal_sd: float | None = None
    """The SD of the signal's samples, in the signal's unit."""
    step: Step | None = None
    """The reading's part in an LCR sequence. Where it is missing, the dial values tell."""
    instrument: Instrument | None = None
    serial: str | None = None
    duration_s: float | None = None
    samples: int | None = None
    """How many samples were taken, the rejected ones included."""
    rejected: int | None = None
    tilt_x_arcsec: float | None = None
    tilt_y_arcsec: float | None = None
    temperature_mk: float | None = None
    meter_tide_ugal: float | None = None
    """The tide correction that the meter computed, whether it applied it or not."""
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    elevation_m: float | None = None
    keyed_position: tuple[float, float] | None = None
    """The position that was keyed into the meter, if it is far from its GPS's `latitude` and `longitude`."""
    height_m: float | None = None
    """The top of the meter above the mark."""
    pressure_hpa: float | None = None
    loop: str | None = None
    note: str | None = None
    tare: bool = False
    """A field book marks a tare just before this reading."""
    excluded: bool = False
    """A person has left the reading out."""
    assumed: bool = False
    """No header gave the zone or the tide option. A repeat that has a header replaces this reading."""
    late: bool = False
    """The cable joined a dump after its header, so the row was read under the header of an earlier dump."""
    epoch: str | None = None
    """The id of the `Epoch` of the computer's clock, if that clock timed the reading."""
    occupation: str | None = None
    """The id of the occupation in which the daemon took the reading, or to which replay assigns it."""


def signal_of(reading: Reading) -> float | None:
    """Return an LCR reading's feedback, in whichever unit it has."""
    signals = (reading.signal_mv, reading.signal_hz, reading.signal_mgal)
    return next((signal for signal in signals if signal is not None), None)


class Samples(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A CG-5's 6 Hz samples of one reading, with the constants that turn them into gravity."""

    reading: str
    """The reading's id."""
    meter: str
    data: bytes
    """Four big-endian 32-bit integers a sample: gravity, tilt x, tilt y and temperature."""
    gref_mgal: float
    gcal1_mgal: float
    tilt_x_scale: float
    tilt_y_scale: float
    tilt_x_offset: float
    tilt_y_offset: float
    tempco_mgal_per_mk: float
    drift_mgal_per_day: float
    drift_days: float
    """From the start of the meter's drift term to the middle of the reading."""
    continuous_tilt: bool = True


class Damaged(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Bytes that were set aside because they could not be read."""

    meter: str
    data: bytes
    cause: str
    line: int | None = None


class GravityValue(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One measurement of a reference station's gravity."""

    gravity_mgal: float
    sd_mgal: float | None = None
    height_m: float = 0.0
    """How far above the mark the value holds."""
    day: date | None = None
    change_ugal_per_year: float | None = None
    gradient_ugal_per_m: float | None = None
    """The gradient that a report of the measurement states."""
    gradient_sd_ugal_per_m: float | None = None
    source: str | None = None


class Station(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A place. One with `gravity_mgal` is a reference station."""

    station: str
    line: str | None = None
    """The survey line, in a list whose stations are numbered afresh on each line."""
    name: str | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    elevation_m: float | None = None
    gradient_ugal_per_m: float | None = None
    """How fast gravity falls with height: positive."""
    gradient_sd_ugal_per_m: float | None = None
    gravity_mgal: float | None = None
    gravity_sd_mgal: float | None = None
    gravity_values: tuple[GravityValue, ...] = ()
    """Where there are any, `gravity_mgal` is the newest of them, carried to the mark."""
    elevation_type: int | None = None
    """The BGI's code; none means on land, at the surface."""
    depth_m: float | None = None
    """The BGI's supplemental elevation: the depth of the meter, or of the lake or ice."""
    speed_knots: float | None = None
    course_deg: float | None = None
    """The ship's speed and its course from north. With both, `gravity_mgal` lacks the Eötvös correction."""
    bgi_record: str | None = None
    """The EOL or EOS record that the station was read from, so that its other fields can be written back."""


class GivenTie(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A difference of gravity that was reduced elsewhere: at `station`, less at `from_station`."""

    from_station: str
    station: str
    difference_mgal: float
    meter: str
    sd_mgal: float | None = None
    time: Time | None = None


class Source(Struct, kw_only=True):
    """The contents of one file of readings."""

    name: str = ""
    """What messages call the file."""
    readings: list[Reading] = []
    samples: list[Samples] = []
    damaged: list[Damaged] = []
    ties: list[GivenTie] = []
    warnings: list[str] = []


def label(station: str, stations: Mapping[str, Station]) -> str:
    """Return a station's full name with its id, as `Mons (7000)`."""
    name = stations[station].name if station in stations else None
    return f"{name} ({station})" if name and name != station else station
