"""The processing report that Micro-g LaCoste's program g writes for an A10 or an FG5."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.formats.quantities import EARTH_MGAL
from gravloop.formats.stations import with_values
from gravloop.model import GravityValue, Station
from gravloop.tables.files import decode_text, read_bytes, recoded
from gravloop.tables.options import NO_OPTIONS, ReadOptions

MAX_REPORT_BYTES = 1_000_000
_TITLE = re.compile(r"Micro-g \w+ g Processing Report", re.IGNORECASE)
_NUMBER = r"([-+]?\d{1,12}(?:[.,]\d{1,12})?)"
# The micro sign comes in many code pages, and as u or ?. No report is in mGal.
_UGAL = r" ?[^\s\dmn/]{0,3}Gal"


def read_absolute_reports(paths: Iterable[Path], options: ReadOptions = NO_OPTIONS) -> tuple[Station, ...]:
    """Read several reports, and give each station all its values. A report that comes twice counts once."""
    stations: dict[str, Station] = {}
    for path in paths:
        report = read_absolute_report(path, options)
        earlier = stations.get(report.station, report)
        values = {replace(each, source=None): each for each in report.gravity_values + earlier.gravity_values}
        stations[report.station] = with_values(earlier, list(values.values()))
    return tuple(stations.values())


def read_absolute_report(path: Path, options: ReadOptions = NO_OPTIONS) -> Station:
    """Read the station and its one value, which holds at the report's transfer height."""
    data = read_bytes(path)
    text = decode_text(recoded(data[:MAX_REPORT_BYTES], options.encoding, str(path))[0])
    titles = len(_TITLE.findall(text))
    if not titles or len(data) > MAX_REPORT_BYTES:
        remedy = "Give the file that ends in .project.txt, or put the value in a station list."
        raise InputError(f"this is no Micro-g processing report. {remedy}", file=path)
    if titles > 1:
        raise InputError("several reports are joined here. Give each with its own --absolute.", file=path)
    report = _Report(path, text)
    name = report.text("Name") or report.text("Site Code")
    if not name:
        raise InputError("the report names no station. Write its name after Name:.", file=path)
    low, high = EARTH_MGAL
    gradient = report.required("Gradient", f"{_UGAL}/cm", -15, 15)
    # Under Uncertainties, the gradient's own stands in brackets, or alone in older versions.
    gradient_sd = report.number("Gradient", f"{_UGAL}/cm\\)", 0, 15, before=r"[^(\n]{0,30}\(")
    if gradient_sd is None:
        gradient_sd = report.number("Gradient", f"{_UGAL}/cm", 0, 15, after="Uncertainties")
    value = GravityValue(
        gravity_mgal=round(report.required("Gravity", _UGAL, 1000 * low, 1000 * high) / 1000, 8),
        sd_mgal=round(report.required("Total Uncertainty", _UGAL, 0, 10_000) / 1000, 8),
        height_m=round(report.required("(?:Transfer|Datum) Height", " ?cm", -500, 500) / 100, 6),
        day=report.day(),
        gradient_ugal_per_m=round(100 * abs(gradient), 6) or None,
        gradient_sd_ugal_per_m=None if gradient_sd is None else round(100 * gradient_sd, 6),
        source=Path(path).name,
    )
    latitude, longitude = report.number("Lat", "", -90, 90), report.number(r".*\bLong", "", -180, 360)
    placed = latitude is not None and longitude is not None and bool(latitude or longitude)
    station = Station(
        station=name,
        latitude=latitude if placed else None,
        longitude=longitude if placed else None,
        elevation_m=report.number(r".*\bElev", " ?m", -12_000, 12_000) if placed else None,
    )
    return with_values(station, [value])


class _Report:
    """Lines of `Label: value`. A label may come twice, and the unit then tells which is meant."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        lines = (" ".join(line[:300].replace("−", "-").split()) for line in re.split(r"\r*\n|\r", text))
        self.body = re.split(r"(?m)^Comments$", "\n".join(lines))[0]

    def text(self, label: str) -> str:
        match = re.search(rf"(?m)^{label}: ?(.*)", self.body)
        return match[1] if match else ""

    def number(
        self, label: str, unit: str, low: float, high: float, *, before: str = "", after: str = ""
    ) -> float | None:
        pattern = re.compile(rf"(?m)^{label}: ?{before}{_NUMBER}{unit}(?!\S)")
        if after not in self.body or not (match := pattern.search(self.body, self.body.index(after))):
            return None
        value = float(match[1].replace(",", "."))
        if not low <= value <= high:
            line = self.body.count("\n", 0, match.start()) + 1
            message = f"{match[0]} is not within {low:,.0f} to {high:,.0f}. Copy the report again."
            raise InputError(message, file=self.path, line=line)
        return value

    def required(self, label: str, unit: str, low: float, high: float) -> float:
        if (value := self.number(label, unit, low, high)) is None:
            name = label.replace("(?:Transfer|Datum)", "Transfer")
            message = f"no line gives {name} with its unit. Copy the whole report again."
            raise InputError(message, file=self.path)
        return value

    def day(self) -> date:
        """Use the year and its day, because the order within Date depends on the computer."""
        year, day = self.required("Year", "", 1970, 2199), self.required("DOY", "", 1, 366)
        return date(int(year), 1, 1) + timedelta(int(day) - 1)
