"""The rows of a CG-5's text. Every field has a fixed number of decimals, and that is what shows damage."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, timedelta

from gravloop.instruments.cg5_header import Cg5Header
from gravloop.instruments.lines import BAD_ROW, PADDING
from gravloop.instruments.values import YEARS, position, station_name

_GRAVITY_WIDTH = 11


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
_ROW_IN_NOISE = re.compile(rb"(?<![\d.])" + ROW.pattern)
# In a file, a person may have typed a name or a short number over the station.
_RENAMED_ROW = re.compile(
    _row(r"(-?\d{1,9}+(?:\.\d++)?)", r"(?!\S*(?:\.\d{5}|0{6}))([\w\x80-\xff][!-~\x80-\xff]{0,39})")
)
_SPLIT_NUMBER = re.compile(rb"[ \t]*+(?:-?\d++|-)[^\s\d]++")
_ROW_START = re.compile(rb"\d\.\d{3}")


class Cg5Text(Cg5Header):
    """Decodes the text form alone."""

    def is_whole(self, line: bytes) -> bool:
        if self.from_file:
            return True
        match = _ROW_IN_NOISE.search(line)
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
        else:
            self._read_noisy(line)

    def _edited(self, content: bytes) -> re.Match[bytes] | None:
        return ROW.fullmatch(content) or (_RENAMED_ROW.fullmatch(content) if self.from_file else None)

    def _read_noisy(self, line: bytes) -> None:
        """A whole row with something before or after it, a header line, or neither."""
        match = _ROW_IN_NOISE.search(line)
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
            if self.digit_slipped(gravity_mgal, aligned=width == _GRAVITY_WIDTH, first_is_odd=odd):
                raise ValueError(BAD_ROW)
            where = self.where(first.decode(), second.decode(errors="replace"), float(alt))
            clock = _clock(day or self.day_of(int(dec_day)).isoformat().encode(), time)
        except ValueError as error:
            self.set_aside(line, str(error))
            return
        if day and "dated" not in self.header:
            self.remember(dated=True)
        self.accept(after=b"" if excluded else before)
        values = float(sd), float(tilt_x), float(tilt_y), float(temp), float(tide), int(dur), int(rej)
        self.events.append(self.reading(clock, where, gravity_mgal, *values, excluded))

    def where(self, first: str, second: str, alt: float | None) -> str | tuple[float, float, float | None]:
        """The station or the position that the first two fields give."""
        if not (second.partition(".")[2].isdecimal() and second.count(".") == 1 and _is_number(second)):
            if self.header.get("layout") != "position":
                return second
            if not _is_number(second):
                raise ValueError(BAD_ROW)
        one, two = float(first), float(second)
        if not self.holds_position(one, two):
            return station_name(two)
        if (one or two) and position(one, two)[0] is None:
            raise ValueError("a row's position is not on the globe; dump the meter again, or mend the row")
        return one, two, alt

    def day_of(self, dec_day: int) -> date:
        """A row's day in the old layout: the header's, plus the whole days that DEC.TIME has advanced."""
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


def _is_number(text: str) -> bool:
    return len(text) < 24 and text.isascii() and text.removeprefix("-").replace(".", "", 1).isdecimal()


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
        raise ValueError("a row's date or time does not exist; dump the meter again, or mend the row")
    return clock


def _starts_cleanly(before: bytes, first: bytes) -> bool:
    """Whether what precedes a row can be told from it."""
    if _SPLIT_NUMBER.fullmatch(before):  # the noise is inside the first number
        return False
    # After part of another row, the first field might be that row's STATION or ALT.
    return not _ROW_START.search(before) or (len(before.split()) >= 2 and first[-8:-7] == b".")
