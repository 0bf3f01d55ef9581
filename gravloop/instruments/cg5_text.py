"""The rows of a CG-5's text. Every field has a fixed number of decimals, and that is what shows damage."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from gravloop.instruments.cg5_header import Cg5Header
from gravloop.instruments.lines import BAD_DATE, BAD_ROW, PADDING, decode_line
from gravloop.instruments.values import YEARS, position, printed_station, station_name

_FIRST_WIDTH, _GRAVITY_WIDTH = 10, 11
# The tide changes by less than 1 µGal a minute, and is that of the middle of a reading of unknown length.
_TIDE_MGAL_PER_S = 0.001 / 60
_TIDE_SLACK_MGAL = 0.004


def _field(decimals: str, digits: int = 6) -> str:
    return rf"(-?(?:0|[1-9]\d{{0,{digits - 1}}}+)\.\d{{{decimals}}})"


def _row(first: str, second: str) -> bytes:
    fields = [first, second, _field("4"), _field("3"), r"(\d{1,4}\.\d{3})", _field("1"), _field("1")]
    fields += [_field("2"), r"(-?0\.\d{3})", r"(\d{1,4})", r"(\d{1,5})", r"([012]\d:[0-5]\d:[0-5]\d)"]
    fields += [r"(\d{1,6})\.\d{5}", r"-?\d{1,4}\.\d{4}"]
    return (r"[ \t]++".join(fields) + r"(?:[ \t]++(\d{4}/[ \d]\d/[ \d]\d))?").encode()


# LINE has four decimals beside a long station number.
_LINE = r"(-?\d{1,9}+\.(?:\d{7}|\d{4}))"
ROW = re.compile(_row(_LINE, _field("7", 10)))
ROW_IN_NOISE = re.compile(rb"(?<![\d.])" + ROW.pattern)
# In a file, a person may have typed a name or a short number over the station. One with the digits of the
# meter's own form is that form, damaged.
_DAMAGED_STATION = r"\S*(?:\.\d{5}|0{6})|(?:[^\s\d]*+\d){9}|-?\d++\.(?:[^\s\d.]*+\d){6}"
_RENAMED_ROW = re.compile(
    _row(r"(-?\d{1,9}+(?:\.\d++)?)", rf"(?!{_DAMAGED_STATION})([\w\x80-\xff][!-~\x80-\xff]{{0,39}})")
)
_NUMBER = re.compile(rb"-?\d++(?:\.\d++)?")
_SPLIT_NUMBER = re.compile(rb"[ \t]*+(?:-?\d++|-)[^\s\d]++")
_ROW_START = re.compile(rb"\d\.\d{3}")


@lru_cache(maxsize=256)
def printed_line(field: bytes) -> str:
    return station_name(float(field))


def whole_row(line: bytes) -> re.Match[bytes] | None:
    """Match a file's line that is a row and nothing else."""
    content = line.strip(PADDING)
    return ROW.fullmatch(content) or _RENAMED_ROW.fullmatch(content)


class Cg5Text(Cg5Header):
    """Decodes the text form alone."""

    _last_tide: tuple[datetime, float] | None = None

    def is_whole(self, line: bytes) -> bool:
        if self.from_file:
            return True
        match = ROW_IN_NOISE.search(line)
        return bool(match and (match[14] or self.header.get("dated") == "False"))

    def read_line(self, line: bytes) -> None:
        content = line.strip(PADDING)
        if match := ROW.fullmatch(content):
            self._read_row(match, line)
        elif content.startswith(b"#"):
            if match := self._edited(content.lstrip(b"# \t")):
                self._read_row(match, line, excluded=True)
            elif not self.from_file or len(_ROW_START.findall(content)) > 3:  # else a person's remark
                self._read_noisy(line)
        elif match := self._edited(content):
            self._read_row(match, line)
        elif self.from_file and content.startswith(b"/") and (match := whole_row(content.lstrip(b"/"))):
            self._read_row(match, line, excluded=True)
        else:
            self._read_noisy(line)

    def _edited(self, content: bytes) -> re.Match[bytes] | None:
        return whole_row(content) if self.from_file else ROW.fullmatch(content)

    def _read_noisy(self, line: bytes) -> None:
        """Read a row that has noise around it, or a header line. Refuse anything else."""
        match = ROW_IN_NOISE.search(line)
        if not match:
            if not self.read_header(line.strip(PADDING)):
                self.refuse(line)
            return
        before, after = line[: match.start()], line[match.end() :]
        # A dump need not end its last line, so the next dump can follow on it.
        ends = not after.strip(PADDING) or (match[14] and (not after[:1].isdigit() or ROW.match(after)))
        if not (ends and _starts_cleanly(before, match[1])):
            self.set_aside(line, BAD_ROW)
            return
        self._read_row(match, line[: match.end()], before=before, excluded=before.strip(PADDING) == b"#")
        if after.strip(PADDING):
            self.read_line(after)

    def _read_row(
        self, match: re.Match[bytes], line: bytes, *, before: bytes = b"", excluded: bool = False
    ) -> None:
        first, second, alt, grav, sd, tilt_x, tilt_y, temp, tide, dur, rej, time, dec_day, day = (
            match.groups()
        )
        gravity_mgal = float(grav)
        width = match.end(4) - match.end(3)
        odd = not self.from_file and width - len(grav) == 3 and width != _GRAVITY_WIDTH + grav.count(b"-")
        try:
            if self.lost_or_gained_digit(gravity_mgal, aligned=width == _GRAVITY_WIDTH, first_is_odd=odd):
                raise ValueError(BAD_ROW)
            where = self._where(first, second, alt)
            if before[-1:].strip(PADDING + b"#") and len(first) < _FIRST_WIDTH and not isinstance(where, str):
                raise ValueError(BAD_ROW)  # the noise may stand where the latitude's first digit stood
            clock = _clock(day or self.day_of(int(dec_day)).isoformat().encode(), time)
            if not self.from_file and self._tide_lost_sign(clock, float(tide)):
                raise ValueError(BAD_ROW)
        except ValueError as error:
            self.set_aside(line, str(error))
            return
        if day and "dated" not in self.header:
            self.remember(dated=True)
        self.accept(after=b"" if excluded else before)
        values = float(sd), float(tilt_x), float(tilt_y), float(temp), float(tide), int(dur), int(rej)
        reading = self.reading(clock, where, gravity_mgal, *values, excluded, line=printed_line(first))
        self.add_reading(reading, gravity_mgal, line, aligned=width == _GRAVITY_WIDTH)

    def _tide_lost_sign(self, clock: datetime, tide_mgal: float) -> bool:
        """Tell whether the tide fits the last row's only if negative. A second such row is accepted."""
        last, self._last_tide = self._last_tide, (clock, tide_mgal)
        if last is None or self.header_changed or not last[1] < 0 < tide_mgal:
            return False
        reach_mgal = _TIDE_SLACK_MGAL + _TIDE_MGAL_PER_S * abs((clock - last[0]).total_seconds())
        return abs(tide_mgal + last[1]) <= reach_mgal < tide_mgal - last[1]

    def _where(self, first: bytes, second: bytes, alt: bytes) -> str | tuple[float, float, float]:
        """Return the station or the position that the first two fields give."""
        layout = self.header.get("layout")
        if layout == "station" or not _NUMBER.fullmatch(second):
            if layout == "position":
                raise ValueError(BAD_ROW)
            return printed_station(decode_line(second))
        one, two = float(first), float(second)
        if not self.holds_position(one, two):
            return printed_station(second.decode())
        if (one or two) and position(one, two)[0] is None:
            raise ValueError("a row's position is not on the globe; dump the meter again, or mend the row")
        return one, two, float(alt)

    def day_of(self, dec_day: int) -> date:
        """Date a row of the old layout: the header's day, plus the days that DEC.TIME has advanced."""
        if self.header.get("dated") == "True":
            raise ValueError("a row has lost its date; dump the meter again, or mend the row")
        try:
            day = date.fromisoformat(self.header["day"])
        except (KeyError, ValueError):
            raise ValueError("a row has no date, and no header gives one; dump the meter again") from None
        last = self.number("dec_day")
        if last == dec_day:
            return day
        advance = 0 if last is None else dec_day - int(last)
        if last is None or last == _dec_day(day):
            advance = next((n for n in range(21) if _dec_day(day + timedelta(n)) == dec_day), advance)
        if abs(advance) > 366 or (day + timedelta(advance)).year not in YEARS:
            raise ValueError(BAD_ROW)
        day += timedelta(advance)
        self.remember(day=day, dec_day=dec_day)
        return day


def _dec_day(day: date) -> int:
    """The whole part of DEC.TIME. The meter counts from the start of the month before, so that the count
    does not advance by one at a month's end."""
    month_before = (day.replace(day=1) - timedelta(1)).replace(day=1)
    return (month_before - date(1900, 1, 1)).days + day.day


def _clock(day: bytes, time: bytes) -> datetime:
    try:
        clock = datetime.fromisoformat(f"{day.decode().replace('/', '-').replace(' ', '0')}T{time.decode()}Z")
    except ValueError:
        clock = datetime.min.replace(tzinfo=UTC)
    if clock.year not in YEARS:
        raise ValueError(BAD_DATE)
    return clock


def _starts_cleanly(before: bytes, first: bytes) -> bool:
    """Tell whether the noise before a row is clearly apart from its first field."""
    if _SPLIT_NUMBER.fullmatch(before):  # the noise is inside the first number
        return False
    # After part of another row, the first field might be that row's STATION or ALT.
    return not _ROW_START.search(before) or (len(before.split()) >= 2 and first[-8:-7] == b".")
