"""A table's times in UTC, from one column or several."""

from __future__ import annotations

import re
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from gravloop.advice.about_files import GIVE_TIMEZONE, OR_OFFSET, OR_TIMEZONE
from gravloop.errors import InputError
from gravloop.tables.columns import Column
from gravloop.tables.dates import YEARS, DateError, resolve_dates
from gravloop.tables.numbers import plain
from gravloop.tables.table import Table
from gravloop.tables.zones import parse_zone

_TIMES = ("time", "datetime", "dateandtime", "timestamp", "heure", "zeit", "uhrzeit", "hora", "ora", "tijd")
_ZONED = " ".join(
    f"{word} {word}{zone} {zone}{word}" for word in _TIMES for zone in ("utc", "gmt", "ut", "local")
)
TIME_COLUMNS = (
    Column("time", f"{_ZONED} utc gmt obstime readingtime время 时间 epoch? clock? start? starttime?"),
    Column("date", "dateutc utcdate dategmt localdate obsdate datum fecha data дата 日期"),
    Column("timezone", "tz utcoffset"),
    *(Column(part) for part in ("year", "month", "day", "hour", "minute", "second")),
)
_OFFSET = r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?"
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?) ?[:h] ?(?P<minute>\d\d)(?:[:m](?P<second>\d\d(?:[.,]\d+)?)s?)?"
    r"(?![\d:]|[.,]\d)"
    rf" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?:h\b|uhr\b)?"
    rf" ?(?P<zone>{_OFFSET}$|[a-z]{{1,5}}$)?",
    re.IGNORECASE | re.ASCII,
)
# Spellings that become 08:53:00 before they are read.
_OTHER_CLOCKS = (
    re.compile(r"^(\d\d?)(\d\d)(\d\d)?(?= ?[A-Za-z]*$)"),
    re.compile(r"(?<=\d{8}T)(\d\d)(\d\d)(\d\d)?(?!\d)"),
    re.compile(r"(?<=^\d{8}[ _])(\d\d)(\d\d)(\d\d)?(?!\d)"),
    re.compile(r"(?:^|(?<=\d{4} ))(\d\d?)\.(\d\d)\.(\d\d)$"),
    re.compile(r"(?i)(?<![\d:.])(\d\d?)(?= ?[ap]\.?m)"),
)
_PLAIN_CLOCK = re.compile(r"(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d)?", re.ASCII)
_SERIAL = re.compile(r"(0|\d{5})([.,]\d{4,})")
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+](?:0\d|1[0-4]):[0-5]\d)?", re.ASCII
)
# Only abbreviations with one meaning.
_ZONE_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13,
}  # fmt: skip


class _Written(NamedTuple):
    day: str
    clock: timedelta
    zone: str


def has_times(columns: set[str]) -> bool:
    return bool(columns & {"time", "date"}) or {"hour", "minute"} <= columns


def read_times(table: Table, *, zone: tzinfo | None, date_order: str | None) -> list[datetime]:
    """Read the times. The zone is a time's own offset, else one that the table names, else `zone`."""
    column = "time" if "time" in table else "date"
    times = _iso_times(table.cells(column)) or _written_times(table, zone, date_order)
    headings = f"{table.heading('time')} {table.heading('date')}".upper()
    named = re.search(
        rf"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?|UTC|GMT|(?<![A-Z])(?:{'|'.join(_ZONE_HOURS)})\b", headings
    )
    zones, warned = table.cells("timezone"), False
    _warn_of_steps_back(table, times)
    for row, moment in enumerate(times):
        if moment.tzinfo is None:
            text = zones[row] or (named[0] if named else "")
            local = _zone(table, row, text, zone) if text else zone
            if local is None and not warned:
                table.warn(row, f"the times give no zone and are read as UTC. {GIVE_TIMEZONE}")
                warned = True
            moment = moment.replace(tzinfo=local or UTC)
            if local and not isinstance(local, timezone):
                _check_daylight_saving(table, row, moment)
        times[row] = moment.astimezone(UTC)
    return times


def _warn_of_steps_back(table: Table, times: list[datetime]) -> None:
    """Rows may be in any order, but two steps back within a day are more likely mistakes of typing."""
    back = [
        (row, before.hour, after.hour)
        for row, (before, after) in enumerate(pairwise(times), 1)
        if after.hour < before.hour and after.date() == before.date()
    ]
    if not back:
        return
    meters, afternoon = table.cells("meter"), any(each.hour > 12 for each in times)
    for row, before, after in back:
        if meters[row] != meters[row - 1]:
            continue
        if before >= 22 and after <= 1:
            doubt = "on the same date. If midnight has passed, give the next day's date"
        elif before >= 10 and after <= before - 7 and after and not afternoon:
            doubt = "on the same date. If it is the afternoon, add PM or use 24 hours"
        else:
            continue
        table.warn(row, f"{times[row]:%H:%M} follows {times[row - 1]:%H:%M} {doubt}.")
        return


def _iso_times(cells: list[str]) -> list[datetime] | None:
    """Parse quickly a column that is all ISO 8601."""
    try:
        times = list(map(datetime.fromisoformat, cells)) if all(map(_ISO.fullmatch, cells)) else []
    except ValueError:
        return None
    return times if times and int(min(cells)[:4]) in YEARS and int(max(cells)[:4]) in YEARS else None


def _written_times(table: Table, zone: tzinfo | None, date_order: str | None) -> list[datetime]:
    days, clocks = table.cells("date"), table.cells("time")
    if "date" not in table and all(part in table for part in ("year", "month", "day")):
        days = ["-".join(parts) for parts in zip(*map(table.cells, ("year", "month", "day")), strict=True)]
    if "time" not in table and "hour" in table and "minute" in table:
        parts = zip(*map(table.cells, ("hour", "minute", "second")), strict=True)
        clocks = [
            f"{hour}:{minute.zfill(2) if minute else ''}:{second.zfill(2)}" for hour, minute, second in parts
        ]
    elif "time" not in table:
        clocks = days
    written: list[_Written] = []
    for row, (day, clock) in enumerate(zip(days, clocks, strict=True)):
        if (each := _split(clock)) is None:
            what = f'"{clock[:60]}" gives no time of day' if clock else "the time is empty"
            raise table.error(row, f"{what}. Write it like 2021-04-03 14:05, or 14:05 beside a date column.")
        day = each.day or day_alone(day) or _day_above(table, row, written, each.clock)
        written.append(_Written(day, each.clock, each.zone))
    texts = [each.day for each in written]
    headings = f"{table.heading('date')} {table.heading('time')}"
    try:
        dates = resolve_dates(list(dict.fromkeys(texts)), date_order or order_in_heading(headings))
    except DateError as error:
        raise table.error(texts.index(error.text), str(error)) from None
    midnights = {text: datetime.combine(day, time()) for text, day in dates.items()}
    times = [midnights[each.day] + each.clock for each in written]
    for row, each in enumerate(written):
        if each.zone:
            times[row] = times[row].replace(tzinfo=_zone(table, row, each.zone, zone))
            _check_daylight_saving(table, row, times[row])
    return times


@lru_cache(maxsize=4096)
def _split(cell: str) -> _Written | None:
    if _PLAIN_CLOCK.fullmatch(cell):
        return _Written("", timedelta(0, 3600 * int(cell[:2]) + 60 * int(cell[3:5]) + int(cell[6:] or 0)), "")
    text = " ".join(plain(cell[:100]).split())
    if serial := _SERIAL.fullmatch(text):  # a spreadsheet's days since 1900, left unformatted
        seconds = round(86400 * float(serial[2].replace(",", ".")))
        return _Written(serial[1].lstrip("0"), timedelta(seconds=seconds), "")
    match = _CLOCK.search(text)
    for pattern in _OTHER_CLOCKS if match is None else ():
        text = pattern.sub(lambda found: ":".join([*filter(None, found.groups()), "00", "00"][:3]), text)
    if not (match := match or _CLOCK.search(text)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if half := (match["half"] or "").lower():
        if hour > 12 and half == "a":
            return None
        hour = hour % 12 + 12 * (half == "p")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    day = f"{text[: match.start()].removesuffix('T')} {text[match.end() :]}".strip(" ,_")
    return _Written(day, timedelta(seconds=3600 * hour + 60 * minute + second), match["zone"] or "")


@lru_cache(maxsize=512)
def day_alone(cell: str) -> str:
    """Strip the midnight that a spreadsheet adds to a date."""
    if cell in ('"', "''", "〃", "-"):
        return ""
    return written.day if ":" in cell and (written := _split(cell)) else plain(cell)


def _day_above(table: Table, row: int, written: list[_Written], clock: timedelta) -> str:
    """Take a missing date from the row above, or from a line above the header."""
    if written and clock >= written[-1].clock:
        return written[-1].day
    if not written:
        for line in table.above:
            if titled := re.search(r"(?i)^\W*(?:survey )?date ?[:=]? +(\S.{5,20}?)(?:  |$)", line):
                table.warn(row, f"the date {titled[1]} is taken from above the header.")
                return titled[1]
    cause = "its time is before that of the row above" if written else "there is none above it"
    raise table.error(row, f"the row has no date, and {cause}. Give it one, in a column named date.")


def order_in_heading(heading: str) -> str | None:
    forms = {"dmy": r"\bdd?\W?mm?\W?yy", "mdy": r"\bmm?\W?dd?\W?yy", "ymd": r"yy\W?mm?\W?dd?\b"}
    return next((order for order, form in forms.items() if re.search(form, heading.lower())), None)


def _zone(table: Table, row: int, text: str, given: tzinfo | None) -> tzinfo:
    if found := _named_zone(text) or (given if text.isalpha() else None):
        return found
    raise table.error(row, f'the zone "{text[:40]}" is not clear. Write an offset like +02:00{OR_TIMEZONE}.')


@lru_cache(maxsize=64)
def _named_zone(text: str) -> tzinfo | None:
    if text.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text.upper()]))
    try:
        return None if text.isalpha() else parse_zone("+" * text[0].isdigit() + text.replace(" ", ""))
    except InputError:
        return None


def _check_daylight_saving(table: Table, row: int, moment: datetime) -> None:
    later = moment.replace(fold=1)
    if moment.utcoffset() != later.utcoffset():
        repeated = moment.timestamp() < later.timestamp()
        one, other = (f"{each:%z}" for each in (moment, later))
        raise table.error(
            row,
            f"{moment:%Y-%m-%d %H:%M} {'occurs twice' if repeated else 'does not exist'} in {moment.tzinfo}, "
            f"as daylight saving {'ends' if repeated else 'begins'}. Write {one[:3]}:{one[3:]} or "
            f"{other[:3]}:{other[3:]} after the time{OR_OFFSET}.",
        )
