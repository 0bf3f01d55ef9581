"""Scintrex CG-3 and CG-3M: the text of a dump. Only the header has the date."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, time, timedelta

from gravloop.instruments.decoder import Event
from gravloop.instruments.lines import BAD_ROW, CONTROL, PADDING
from gravloop.instruments.scintrex import MAX_GMT_DIFF_H, ScintrexDecoder
from gravloop.instruments.values import full_year, half, reading_id, serial_number
from gravloop.model import Reading

_WHOLE = r"-?(?:0|[1-9]\d{0,8}+)"
_TILT = rf"({_WHOLE}\.\d?)"
_FIELDS = [
    rf"(?<![\d.])({_WHOLE})\.[ \t]*+(?<=[ \t.])({_WHOLE}\.(\d{{3,4}}))"
    r"(?:\*[ \t]*+|[ \t]++)(\d{1,3}\.\d{3})",
    _TILT,
    _TILT,
    rf"({_WHOLE}\.\d\d)",
    r"(-?0\.\d{3})",
    r"(\d{1,4})",
    r"(\d{1,4})",
    r"((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)(?!\d)",
]
ROW = re.compile(r"[ \t]++".join(_FIELDS).encode())
_GRAVITY_WIDTH, _ROW_WIDTH = 9, 73
"""From the point after the station, to the end of gravity and of the row."""
_MIDNIGHT_GAP_H = 3
_FIT_UGAL = 2.5
_PART_OF_A_ROW = re.compile(rb"\d\.|^[ \t]*+-?\d++[^\s\d]++$")

_BANNER = re.compile(rb"SCINTREX +V|AUTOGRAV")
_SERIAL = re.compile(rb"Ser No: *+(\d{1,12})\.$")
_DATE_LINE = re.compile(rb"Job:|Operator:|Grid:")
_DATE = re.compile(rb"Date: *+(\d\d)/([ \d]\d)/([ \d]\d)(?:\s|$)")
_LINE = re.compile(rb"Line: *+(-?\d{1,9})\.")
_DEGREES = re.compile(rb"Deg\.(Lat|Long)[a-z.]*+:(?: *+(-?\d{1,3}\.\d*+)$)?")
_GMT = re.compile(rb"GMT Difference:(?: *+(-?\d\d?\.\d{0,2}) *+hr$)?")
_UNUSED = re.compile(
    rb"-{20}|Cycle Time|GREF\.|GCAL\.|TEMPCO|Drift C|Drift c|On-Line Tilt|Date:|Station +Grav"
)


class Cg3Decoder(ScintrexDecoder):
    """`meter` names the readings instead of the serial number. `zone` is that of the meter's clock where no
    header gives it. `memory` is an earlier decoder's.

    Besides the zone and position, `header` has `serial`, `line`, and the `day` and `hour` of the last row.
    """

    label = "CG-3"
    _row_width = 0
    _unbroken = False
    """Nothing has been missed since the header's date."""

    def is_whole(self, line: bytes) -> bool:
        return self.from_file or ROW.search(line) is not None

    def close(self) -> list[Event]:
        events = super().close()
        self._unbroken = False
        return events

    def read_line(self, line: bytes) -> None:
        if match := ROW.search(line):
            self._read_row(match, line)
        elif not self._read_header(re.sub(rb"[ \t]++", b" ", line.strip(PADDING))):
            self.refuse(line)

    def _read_header(self, line: bytes) -> bool:
        readable = True
        if _BANNER.search(line):
            self.remember(day=None, hour=None, zone_doubted=True)
        elif b"Ser No" in line:
            if match := _SERIAL.search(line):
                self.remember(serial=serial_number(match[1].decode()))
            readable = match is not None
        elif _DATE_LINE.search(line):
            day = _day(line)
            numbered = _LINE.search(line)
            self.remember(day=day, hour=None, line=numbered and int(numbered[1]))
            readable = self._unbroken = day is not None
        elif match := _DEGREES.search(line):
            if match[1] == b"Lat":
                self.remember(latitude=match[2] and float(match[2]))
            else:  # positive to the west
                self.remember(longitude=match[2] and 0 - float(match[2]))
            readable = match[2] is not None
        elif match := _GMT.search(line):
            readable = match[1] is not None and abs(float(match[1])) <= MAX_GMT_DIFF_H
            self.remember(**{"gmt_diff": float(match[1]), "zone_doubted": None} if readable else {})
        elif not _UNUSED.search(line) and not (self.from_file and _is_remark(line)):
            return False
        self.accept()
        if not readable:
            self.set_aside(line, "a line of the header cannot be read; dump the meter again")
        return True

    def _read_row(self, match: re.Match[bytes], line: bytes) -> None:
        station, grav, decimals, sd, tilt_x, tilt_y, temp, tide, dur, rej, clock_text = match.groups()
        before, gravity_mgal = line[: match.start()], float(grav)
        # A CG-3 shows whole arc seconds and µGal, a CG-3M one decimal more of each.
        precision = {len(decimals) - 3, len(tilt_x.partition(b".")[2]), len(tilt_y.partition(b".")[2])}
        width = match.end(2) - match.end(1) - 1
        last_width, self._row_width = self._row_width, match.end() - match.end(1)
        shifted = last_width == _ROW_WIDTH and abs(self._row_width - _ROW_WIDTH) == 1
        try:
            if shifted or len(precision) > 1 or _PART_OF_A_ROW.search(before):
                raise ValueError(BAD_ROW)
            if self.lost_or_gained_digit(
                gravity_mgal, aligned=width == _GRAVITY_WIDTH, first_is_odd=not self.from_file
            ):
                raise ValueError(BAD_ROW)
            clock = self.dated(time.fromisoformat(clock_text.decode()), float(tide))
        except ValueError as error:
            self.set_aside(line, str(error))
            return
        excluded = before.strip(PADDING) == b"#"
        self.accept(after=b"" if excluded else before)
        values = float(sd), float(tilt_x), float(tilt_y), float(temp), float(tide), int(dur), int(rej)
        reading = self.reading(clock, str(int(station)), gravity_mgal, *values, excluded)
        self.add_reading(reading, gravity_mgal, line, aligned=width == _GRAVITY_WIDTH)
        if line[match.end() :].strip(PADDING):
            self.read_line(line[match.end() :])

    def dated(self, time_of_day: time, tide_mgal: float) -> datetime:
        """Add the date to a row's time. The day may change where the time jumps."""
        try:
            clock = datetime.combine(date.fromisoformat(self.header["day"]), time_of_day, UTC)
        except (KeyError, ValueError):
            raise ValueError("no header gives the date of a row; dump the meter again") from None
        last_hour = self.number("hour")
        if last_hour is not None and time_of_day.hour < last_hour - 1:
            if time_of_day.hour + 24 - last_hour <= _MIDNIGHT_GAP_H:
                clock += timedelta(days=1)
            elif self._unbroken:
                clock = self._fitting_day(clock, tide_mgal)
            else:
                raise ValueError(
                    "a row is earlier than the last, and its header was missed; dump the meter again"
                )
        elif last_hour is not None and time_of_day.hour > last_hour + 12:  # perhaps back across midnight
            clock = self._fitting_day(clock, tide_mgal)
        self.header.update(day=clock.date().isoformat(), hour=str(time_of_day.hour))
        return clock

    def _fitting_day(self, clock: datetime, tide_mgal: float) -> datetime:
        """Choose the day that fits the meter's own tide. Rows sorted by station also jump in time."""
        from gravloop.corrections.tide import tide_correction_ugal

        if self.header_changed:
            self.apply_header()
        clocks, fitting = [clock + timedelta(days) for days in (0, 1, -1, 2, 3)], []
        latitude, longitude = self.place
        if latitude is not None and longitude is not None:
            times = list(map(self.utc, clocks))
            tides = tide_correction_ugal(times, latitude=latitude, longitude=longitude, model="longman")
            fitting = [
                c for c, tide in zip(clocks, tides, strict=True) if abs(tide - 1000 * tide_mgal) < _FIT_UGAL
            ]
        clock = (fitting or clocks)[0]
        if clocks[0] not in fitting:
            proof = "which its tide fits" if fitting else "but its tide does not confirm that: check it"
            self.warn(
                f"The CG-3's time jumps to {clock:%H:%M:%S} with no new header. The day is taken as "
                f"{clock:%Y-%m-%d}, {proof}."
            )
        return clock

    def reading(
        self,
        clock: datetime,
        station: str,
        gravity_mgal: float,
        sd_mgal: float,
        tilt_x_arcsec: float,
        tilt_y_arcsec: float,
        temperature_mk: float,
        tide_mgal: float,
        duration_s: int,
        rejected: int,
        excluded: bool,
    ) -> Reading:
        """Build a reading from a row. The meter takes one sample a second."""
        if self.header_changed:
            self.apply_header()
        return Reading(
            id=reading_id("cg3", clock, gravity_mgal, decimals=4),
            time=self.utc(clock) + half(duration_s),
            meter=self.meter,
            station=station,
            line=self.header.get("line"),
            reading_mgal=round(gravity_mgal - tide_mgal, 6),
            sd_mgal=sd_mgal,
            instrument="cg3",
            serial=self.header.get("serial"),
            duration_s=float(duration_s) or None,
            samples=duration_s or None,
            rejected=rejected,
            tilt_x_arcsec=tilt_x_arcsec,
            tilt_y_arcsec=tilt_y_arcsec,
            temperature_mk=temperature_mk,
            meter_tide_ugal=round(tide_mgal * 1000, 3),
            latitude=self.place[0],
            longitude=self.place[1],
            excluded=excluded,
            assumed=self.zone_assumed,
            late=self.is_late(clock) and not self.zone_assumed,
        )


def _is_remark(line: bytes) -> bool:
    return line.startswith(b"#") and not CONTROL.search(line) and line.count(b".") < 5


def _day(line: bytes) -> date | None:
    match = _DATE.search(line)
    try:
        return date(full_year(int(match[1])), int(match[2]), int(match[3])) if match else None
    except ValueError:
        return None
