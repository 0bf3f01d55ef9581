"""Made-up dumps, written without the decoders' code, and ways to feed them."""

import struct
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from hypothesis import strategies as st
from msgspec.structs import replace

from gravloop.instruments.decoder import as_source
from gravloop.instruments.recognise import read_instrument_file
from gravloop.tables.options import ReadOptions

START = datetime.fromisoformat("2024-11-19T09:15:00Z")
"""What the meter's clock shows; the zone is only a label."""
COLUMNS = "ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ-----TIME----DEC.TIME+DATE--TERRAIN"


class Row(NamedTuple):
    clock: datetime = START
    station: float = 5000
    gravity: float = 3179.602
    tide: float = -0.010
    sd: float = 0.021
    tilt_x: float = 1.5
    tilt_y: float = -2.5
    temperature: float = -2.31
    duration: int = 60
    rejected: int = 3


def loop(start=START):
    """Three stations and the return to the first, two readings at each."""
    visits = [(5000, 3179.602), (963.03, 3191.457), (17, 3150.081), (5000, 3179.611)]
    return [
        Row(start + timedelta(minutes=20 * n + 2 * k), station, gravity + k / 1000, (3 * n - 45) / 1000)
        for n, (station, gravity) in enumerate(visits)
        for k in range(2)
    ]


def float32(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def cg5_header(
    *, serial=40123, gmt_diff=0.0, tide="YES", place=("3.9500000 E", "50.4500000 N"), first="LINE"
):
    columns = "/------LINE-----STATION-----" if first == "LINE" else "/-------LAT--------LONG-----"
    lines = [
        "",
        "/\tCG-5 SURVEY",
        "/\tSurvey name:   \tporch",
        f"/\tInstrument S/N:\t{serial}",
        "/\tOperator:      \tcrew",
        "/\tDate:          \t2024/11/19",
        f"/\tLONG:        \t{place[0]}",
        f"/\tLAT:         \t{place[1]}",
        f"/\tGMT DIFF.:   \t{gmt_diff:.1f} ",
        "",
        "/\tCG-5 SETUP PARAMETERS",
        "/\tGcal1:\t\t8500.000",
        "/\tDriftDate Start:\t2024/01/02",
        "",
        "/\tCG-5 OPTIONS",
        f"/\tTide Correction:    {tide:>3}",
        "/\tTerrain Corr.:       NO",
        "Line\t   3.000N",
        f"{columns}{COLUMNS}---DATE",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode()


def cg5_row(row=None, *, first=3.0, dec_day=45583, **changes):
    row = (row or Row())._replace(**changes)
    return (
        f"{first:10.7f} {float32(row.station):11.7f} {20.5:9.4f} {row.gravity:10.3f} {row.sd:.3f} "
        f"{row.tilt_x:6.1f} {row.tilt_y:6.1f} {row.temperature:.2f} {row.tide:.3f} {row.duration:3} "
        f"{row.rejected:3} {row.clock:%H:%M:%S} {dec_day + 0.38:15.5f}    0.0000  {row.clock:%Y/%m/%d}\r\n"
    ).encode()


def cg5_text(rows=None, **header):
    return cg5_header(**header) + b"".join(map(cg5_row, loop() if rows is None else rows))


def _record(order, kind, size, *fields):
    data = bytearray(size)
    for offset, layout, *values in ((0, "HH", kind, size), *fields):
        struct.pack_into(order + layout, data, offset, *values)
    return bytes(data)


def _stamp(offset, clock):
    seconds = clock.hour * 3600 + clock.minute * 60 + clock.second
    return offset, "IBBH", seconds * 1000, int(str(clock.day), 16), int(str(clock.month), 16), clock.year


def samples(order, count=6):
    return b"".join(
        struct.pack(f"{order}4i", 200_000_000 + 977 * n, 32_000, 33_000, 340_000_000) for n in range(count)
    )


def cg5_record(order, row, count=6):
    data = samples(order, count)
    whole = (
        round(row.tilt_x * 10),
        round(row.tilt_y * 10),
        round(row.temperature * 100),
        round(row.tide * 1000),
    )
    return _record(
        order,
        0x0800,
        62 + len(data),
        (4, "6f4h2H", row.station, 3, 20.5, 0, row.gravity, row.sd, *whole, row.duration, row.rejected),
        _stamp(44, row.clock),
        (56, "I", len(data)),
        (62, f"{len(data)}s", data),
    )


def cg5_binary(order, rows=None, *, in_utc=True, tide=True, count=6):
    constants = (4, "8d", 0, 8500, 610, 620, -20, 30, -0.13, 0.4)
    head = [
        _record(order, 0x1008, 112, (4, "24s16sH", b"SCINTREX LTD.", b"CG-5", 40123), _stamp(84, START)),
        _record(order, 0x1004, 184, _stamp(112, START), (124, "f", not in_utc), (132, "2d", 3.95, 50.45)),
        _record(order, 0x4800, 78, constants, _stamp(68, START - timedelta(2)), (76, "H", 0b100110 | tide)),
        _record(order, 0x1002, 28, (4, "f", 3)),
    ]
    return b"".join(head + [cg5_record(order, row, count) for row in (loop() if rows is None else rows)])


def cg3_header(*, gmt_diff="0.", day="24/11/19", latitude="50.45", longitude="-3.95"):
    lines = [
        "-" * 79,
        "SCINTREX V5.2       AUTOGRAV / Field Mode            R5.31",
        f"{'Ser No:':>68}    900123.",
        f"Line:      1.  Grid:      0.   Job:      1.  Date: {day}  Operator:       1.",
        "",
        f"GCAL.2:                     0.0                 Deg.Latitude:{latitude:>18}",
        f"TEMPCO.:                -0.1300 mGal/mK         Deg.Longitude:{longitude:>17}",
        f"Drift const.:             0.3000                GMT Difference:{gmt_diff:>14}hr",
        '                        Date: 24/01/02          On-Line Tilt Corrected = "*"',
        "-" * 79,
        "Station  Grav.     SD.   Tilt x  Tilt y    Temp.    E.T.C.  Dur  # Rej     Time",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode()


def cg3_row(row=None, **changes):
    row = (row or Row())._replace(**changes)
    return (
        f"{row.station:6.0f}.{row.gravity:9.3f}* {row.sd:.3f} {row.tilt_x:6.0f}. {row.tilt_y:6.0f}. "
        f"{row.temperature:7.2f} {row.tide:8.3f} {row.duration:6} {row.rejected:5}  {row.clock:%H:%M:%S}\r\n"
    ).encode()


def cg3_text(rows=None, **header):
    return cg3_header(**header) + b"".join(map(cg3_row, loop() if rows is None else rows)) + b"\r\n\x13"


def cg6_row(row=None, digits="11011"):
    row = row or Row()
    terms = 0.0002, 0.13, -8.4983  # tilt, temperature and drift
    on = [digit == "1" for digit in digits.zfill(5)]
    raw = row.gravity - on[0] * terms[2] - on[1] * terms[1] - on[3] * row.tide - on[4] * terms[0]
    return (
        f"P{row.station:.0f} {row.clock:%Y-%m-%d %H:%M:%S} {row.gravity:.4f} 1 {row.sd:.4f} 0.0027 {raw:.4f} "
        f"{row.tilt_x} {row.tilt_y} {row.temperature:.4f} {row.tide:.4f} 0.0002 0.1300 -8.4983 "
        f"{row.duration} -0.035 -33.400000 -70.600000 520.00 -- -- -- {digits}\r\n"
    ).replace(" ", "\t")


def cg6_text(rows=None):
    names = (
        "/Station Date Time CorrGrav Line StdDev StdErr RawGrav X Y SensorTemp TideCorr TiltCorr TempCorr "
        "DriftCorr MeasurDur InstrHeight LatUser LonUser ElevUser LatGPS LonGPS ElevGPS "
        "Corrections[drift-temp-na-tide-tilt]\r\n"
    )
    header = "/\t\tCG-6 Survey\r\n/\t\tInstrument Serial Number:\t000000024010123\r\n/\r\n"
    return header + names.replace(" ", "\t") + "".join(map(cg6_row, loop() if rows is None else rows))


def burris_text(rows=None, dial=3200):
    return "".join(
        f"p{row.station:.0f} crew B7 {row.clock:%Y/%m/%d %H:%M:%S} {round(row.gravity, 3)} {dial} "
        f"{row.gravity - row.tide - 0.99 * dial + 0.028:.3f} {row.tide} 0.005 -0.033 0 "
        "-0.035 520 -33.4 -70.6\n"
        for row in (loop() if rows is None else rows)
    )


def split(data, cuts):
    return [data[a:b] for a, b in pairwise([0, *sorted(cuts), len(data)])]


def bytewise(data):
    return split(data, range(len(data)))


def events(decoder, *pieces):
    return [event for piece in pieces for event in decoder.feed(piece)] + decoder.close()


def decode(decoder, *pieces):
    return as_source(events(decoder, *pieces))


def on_time(readings):
    return [replace(reading, late=False) for reading in readings]


def read(data, **options):
    return read_instrument_file(
        data.encode() if isinstance(data, str) else data, name="day.txt", options=ReadOptions(**options)
    )


@st.composite
def mutated(draw, data):
    """The data with a few stretches replaced by random bytes, or by other stretches of itself."""
    for _ in range(draw(st.integers(1, 4))):
        start, origin = draw(st.integers(0, len(data))), draw(st.integers(0, len(data)))
        new = draw(st.binary(max_size=4) | st.integers(1, 200).map(lambda n, a=origin, d=data: d[a : a + n]))
        data = data[:start] + new + data[start + draw(st.sampled_from([0, 1, 2, 40, 300])) :]
    return data
