"""The bytes of a CG-5's dump: text, the big-endian memory image, and little-endian SGD."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from simulator.waves import Floats

Form = Literal["text", "raw", "sgd"]

GCAL1_MGAL = 8712.354
TILT_SCALES = (612.5, 637.25)
TILT_OFFSETS = (-21.5, 34.75)
TEMPCO_MGAL_PER_MK = -0.13
DRIFT_MGAL_PER_DAY = 0.412

_VOLTS_PER_COUNT = 0.000076295
_TEMPERATURE_COUNTS = 342_000_000  # how these counts give mK is not known
_COLUMNS = (
    "/------LINE-----STATION-----ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ"
    "-----TIME----DEC.TIME+DATE--TERRAIN---DATE"
)


@dataclass(frozen=True, kw_only=True)
class Header:
    """Times here and in a `Row` are what the meter's clock shows, whatever their zone says."""

    serial: int
    start: datetime
    latitude: float
    longitude: float
    gmt_diff_h: float
    applies_tide: bool


@dataclass(frozen=True, kw_only=True)
class Row:
    start: datetime
    station: float
    elevation_m: float
    gravity_mgal: float
    sd_mgal: float
    tilt_x_arcsec: float
    tilt_y_arcsec: float
    temperature_mk: float
    tide_ugal: int
    duration_s: int
    rejected: int
    samples: bytes
    """Empty in the text form."""


def pack_samples(form: Form, gravity_mgal: Floats, tilt_x_arcsec: Floats, tilt_y_arcsec: Floats) -> bytes:
    """The converter's counts behind the sensor's values."""
    if form == "text":
        return b""
    counts = [
        gravity_mgal * 2**29 / GCAL1_MGAL,
        ((tilt_x_arcsec + TILT_OFFSETS[0]) / TILT_SCALES[0] + 2.5) / _VOLTS_PER_COUNT,
        ((TILT_OFFSETS[1] - tilt_y_arcsec) / TILT_SCALES[1] + 2.5) / _VOLTS_PER_COUNT,
        np.full(len(gravity_mgal), _TEMPERATURE_COUNTS),
    ]
    return bytes(np.rint(np.column_stack(counts)).astype(_order(form) + "i4").tobytes())


def write_header(form: Form, header: Header) -> bytes:
    return _text_header(header) if form == "text" else _binary_header(_order(form), header)


def write_row(form: Form, row: Row) -> bytes:
    return _text_row(row) if form == "text" else _binary_row(_order(form), row)


def _order(form: Form) -> str:
    return "<" if form == "sgd" else ">"


def _text_header(header: Header) -> bytes:
    start = header.start
    lines = [
        "",
        "/\tCG-5 SURVEY",
        "/\tSurvey name:   \tsimulated",
        f"/\tInstrument S/N:\t{header.serial}",
        "/\tClient:        \tgravloop",
        "/\tOperator:      \tcrew",
        f"/\tDate:          \t{start.year}/{start.month:2}/{start.day:2}",
        f"/\tTime:          \t{start:%H:%M:%S}",
        f"/\tLONG:        \t{abs(header.longitude):.7f} {'W' if header.longitude < 0 else 'E'}",
        f"/\tLAT:         \t{abs(header.latitude):.7f} {'S' if header.latitude < 0 else 'N'}",
        "/\tZONE:        \t0",
        f"/\tGMT DIFF.:   \t{header.gmt_diff_h:.1f}",
        "",
        "/\tCG-5 SETUP PARAMETERS",
        "/\tGref:\t\t\t0.000",
        f"/\tGcal1:\t\t{GCAL1_MGAL:.3f}",
        f"/\tTiltxS:\t\t{TILT_SCALES[0]:.3f}",
        f"/\tTiltyS:\t\t{TILT_SCALES[1]:.3f}",
        f"/\tTiltxO:\t\t{TILT_OFFSETS[0]:.3f}",
        f"/\tTiltyO:\t\t{TILT_OFFSETS[1]:.3f}",
        f"/\tTempco:\t\t{TEMPCO_MGAL_PER_MK:.3f}",
        f"/\tDrift:\t\t{DRIFT_MGAL_PER_DAY:.3f}",
        f"/\tDriftTime Start:\t{start:%H:%M:%S}",
        f"/\tDriftDate Start:\t{start:%Y/%m/%d}",
        "",
        "/\tCG-5 OPTIONS",
        f"/\tTide Correction:    {'YES' if header.applies_tide else ' NO'}",
        "/\tCont. Tilt:         YES",
        "/\tAuto Rejection:     YES",
        "/\tTerrain Corr.:       NO",
        "/\tSeismic Filter:      NO",
        "/\tRaw Data:            NO",
        "Line\t   1.000N",
        _COLUMNS,
        "",
    ]
    return "\r\n".join(lines).encode()


def _text_row(row: Row) -> bytes:
    decimal_time = row.start.timestamp() / 86400 + 25537
    return (
        f" 1.0000000 {np.float32(row.station):11.7f} {np.float32(row.elevation_m):9.4f} "
        f"{np.float32(row.gravity_mgal):10.3f} {np.float32(row.sd_mgal):5.3f} "
        f"{row.tilt_x_arcsec:6.1f} {row.tilt_y_arcsec:6.1f} {row.temperature_mk:.2f} "
        f"{row.tide_ugal / 1000:.3f} {row.duration_s:3} {row.rejected:3} {row.start:%H:%M:%S} "
        f"{decimal_time:15.5f}    0.0000  {row.start:%Y/%m/%d}\r\n"
    ).encode()


def _record(order: str, kind: int, length: int, *fields: tuple[int, str, tuple[object, ...]]) -> bytes:
    """A record of zeros, with each `(offset, format, values)` filled in."""
    data = bytearray(length)
    for offset, layout, values in ((0, "HH", (kind, length)), *fields):
        struct.pack_into(order + layout, data, offset, *values)
    return bytes(data)


def _stamp(offset: int, time: datetime) -> tuple[int, str, tuple[object, ...]]:
    """Milliseconds since midnight, the day and month in BCD, and the year."""
    since_midnight = time - time.replace(hour=0, minute=0, second=0, microsecond=0)
    day, month = int(str(time.day), 16), int(str(time.month), 16)
    return offset, "IBBH", (since_midnight // timedelta(milliseconds=1), day, month, time.year)


def _binary_header(order: str, header: Header) -> bytes:
    start = header.start
    identity = (4, "24s16sH", (b"SCINTREX LTD.", b"CG-5", header.serial))
    names = (4, "36s36s36s", (b"gravloop", b"simulated", b"crew"))
    position = (132, "dd", (header.longitude, header.latitude))
    # The zone lies somewhere in bytes 120-131, in a way that is not known: only "not zero" is imitated.
    zone = (120, "12s", (b"\x01" * 12 if header.gmt_diff_h else b"",))
    constants = (0.0, GCAL1_MGAL, *TILT_SCALES, *TILT_OFFSETS, TEMPCO_MGAL_PER_MK, DRIFT_MGAL_PER_DAY)
    flags = 0b100110 | header.applies_tide  # raw data, rejection and continuous tilt
    return (
        _record(order, 0x1008, 112, identity, _stamp(84, start))
        + _record(order, 0x1004, 184, names, _stamp(112, start), zone, position)
        + _record(order, 0x4800, 78, (4, "8d", constants), _stamp(68, start), (76, "H", (flags,)))
        + _record(order, 0x1002, 28, (4, "f", (1.0,)))
    )


def _binary_row(order: str, row: Row) -> bytes:
    tilts = round(10 * row.tilt_x_arcsec), round(10 * row.tilt_y_arcsec)
    return _record(
        order,
        0x0800,
        62 + len(row.samples),
        (4, "6f", (row.station, 1.0, row.elevation_m, 0.0, row.gravity_mgal, row.sd_mgal)),
        (28, "4h", (*tilts, round(100 * row.temperature_mk), row.tide_ugal)),
        (36, "HH", (row.duration_s, row.rejected)),
        _stamp(44, row.start),
        (56, "I", (len(row.samples),)),
        (62, f"{len(row.samples)}s", (row.samples,)),
    )
