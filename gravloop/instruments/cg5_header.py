"""The header lines of a CG-5's text, and the readings that its rows become under them."""

from __future__ import annotations

import re
from datetime import date, datetime

from msgspec.structs import replace

from gravloop.instruments.lines import CONTROL, decode_line
from gravloop.instruments.scintrex import MAX_GMT_DIFF_H, ScintrexDecoder
from gravloop.instruments.values import PRESSURE_HPA, YEARS, half, position, reading_id, serial_number
from gravloop.model import Reading

SAMPLES_PER_S = 6
_LONGEST_OCCUPATION = 1000

_KEYED = re.compile(
    rb"/[ \t]*+(CG-5 SURVEY|CG-5 OPTIONS|Survey name|Instrument S/N|Date|LONG|LAT|GMT DIFF|Tide Correction"
    rb"|Terrain Corr|Note)(?:\.?:|[ \t]*+$)[ \t]*+(.*)",
    re.IGNORECASE | re.DOTALL,
)
_COLUMNS = re.compile(rb"/?-*+(LINE|LAT)-++(?:STATION|LONG)-++ALT.*-TERRAIN(-++DATE)?$")
_UNUSED = re.compile(
    rb"Line[ \t]++-?[\d.]++[NSEW]?$|/[ \t]*+(?:CG-5 |Client|Operator|Time|ZONE|Gref|Gcal|Tilt|Tempco|Drift"
    rb"|Cont\. Tilt|Auto Rej|Seismic|Raw Data)|^LINE\s++STATION\s++ALT"
)
_DEGREES = re.compile(r"(-?\d{1,3}(?:\.\d+)?) *([NSEW]?)", re.ASCII)
_DAY = re.compile(r"(\d{4})[/-] ?(\d\d?)[/-] ?(\d\d?)", re.ASCII)
_NUMBER = re.compile(r"[-+]?\d{1,4}(\.\d+)?", re.ASCII)


class Cg5Header(ScintrexDecoder):
    """Besides the zone and position, `header` holds `serial`, `day`, `tide`, `terrain`, `note` and
    `pressure`. `layout` says whether rows begin with a `station` or a `position`, and `dated` whether they
    end in a date. `tide_doubted` stays set where a block of options lost its tide line."""

    label = "CG-5"
    _tide_applied = True
    _assumed = True
    _tide_is_new = False
    _pressure_hpa: float | None = None
    _noted_station: str | None = None

    def read_header(self, line: bytes) -> bool:
        """Take in a line of the header, if it is one."""
        if self.from_file and b"Note" not in line:  # a spreadsheet may have put tabs for the blanks
            line = re.sub(rb"[ \t]++", b" ", line)
        if match := _KEYED.search(line):
            self.accept(after=line[: match.start()])
            key = match[1].decode().lower()
            garbled = CONTROL.search(match[2]) or not (self.from_file or match[2].isascii())
            if not self._set(key, None if garbled else decode_line(match[2]).strip()):
                self.set_aside(line, f"the header's {match[1].decode()} cannot be read; dump the meter again")
        elif match := _COLUMNS.search(line):
            self.accept()
            self.remember(layout="position" if match[1] == b"LAT" else "station", dated=bool(match[2]))
        elif match := _UNUSED.search(line):
            self.accept(after=line[: match.start()])
        elif self.from_file and line.startswith(b"/") and not CONTROL.search(line) and b"/" not in line[-6:]:
            self.accept()  # a person's remark
        else:
            if line.startswith(b"/") or b"ote:" in line:  # it may have named the next station
                self.remember(note=None, pressure=None)
            return False
        return True

    def _set(self, key: str, value: str | None) -> bool:
        """Apply one header value; say whether it was readable."""
        match key:
            case "cg-5 survey" | "survey name":
                self.remember(zone_doubted=True, day=None, dec_day=None, note=None, pressure=None)
                if key == "cg-5 survey":
                    self.remember(layout=None, dated=None)
            case "cg-5 options":
                self.remember(tide_doubted=True)
            case "instrument s/n":
                if not (value and re.fullmatch(r"[\w-]{1,20}", value)):
                    return False
                self.new_serial(serial_number(value))
            case "date":
                day = _day(value or "")
                self.remember(day=day, dec_day=None)
                return day is not None
            case "lat" | "long":
                degrees = _degrees(value or "", needs_side=not self.from_file)
                self.remember(**{"latitude" if key == "lat" else "longitude": degrees})
                return degrees is not None
            case "gmt diff":
                self.remember(zone_doubted=True)
                number = _NUMBER.fullmatch(value or "")
                if not number or abs(float(number[0])) > MAX_GMT_DIFF_H or not (number[1] or self.from_file):
                    return False
                self.remember(gmt_diff=float(number[0]), zone_doubted=None)
            case "tide correction":
                self.remember(tide_doubted=True)
                if not value or value.upper() not in ("YES", "NO"):
                    return False
                self.remember(tide=value.upper(), tide_doubted=None)
                self._tide_is_new = True
            case "terrain corr":
                self.remember(terrain="YES" if value and value.upper() == "YES" else None)
            case _:
                self._note(value)
                return value is not None
        return True

    def new_serial(self, serial: str) -> None:
        """Switch to a meter, and forget another's header but for options that came just before."""
        if self.header.get("serial", serial) != serial:
            self.remember(gmt_diff=None, latitude=None, longitude=None, constants=None)
            if not self._tide_is_new:
                self.remember(tide=None, terrain=None)
        self.remember(serial=serial)

    def _note(self, text: str | None) -> None:
        self._noted_station = None
        if not (text and _NUMBER.fullmatch(text) and PRESSURE_HPA[0] <= float(text) <= PRESSURE_HPA[1]):
            self.remember(note=text or None, pressure=None)
            return
        self.remember(pressure=text)
        if self.from_file and "note" in self.header:  # a pressure is often keyed in after the readings
            for index in reversed(range(len(self.events))[-_LONGEST_OCCUPATION:]):
                if isinstance(reading := self.events[index], Reading):
                    if reading.note != self.header["note"] or reading.pressure_hpa is not None:
                        break
                    self.events[index] = replace(reading, pressure_hpa=float(text))

    def apply_header(self) -> None:
        super().apply_header()
        self._tide_is_new = False
        self._tide_applied = self.header.get("tide") != "NO"
        self._assumed = self.zone_assumed or "tide" not in self.header or "tide_doubted" in self.header
        self._pressure_hpa = self.number("pressure")
        if "terrain" in self.header:
            self.warn("The meter's terrain correction is on, and stays in its readings: switch it off.")

    def assumptions(self, hours: float | None) -> list[str]:
        assumptions = super().assumptions(hours)
        if "tide" not in self.header:
            assumptions.append("No header gives the option Tide Correction, so it is taken as YES.")
        elif "tide_doubted" in self.header:
            assumptions.append(f"The latest Tide Correction is unreadable, so {self.header['tide']} is kept.")
        return assumptions

    def holds_position(self, first: float, second: float) -> bool:
        """Tell whether a row begins with LAT and LONG. Without a column line, the numbers have to tell."""
        if layout := self.header.get("layout"):
            return layout == "position"
        if position(first, second)[0] is None:
            return False
        if abs(first - round(first, 2)) > 1e-5 and second % 1:
            return True
        latitude, longitude = (
            self.place if not self.header_changed else (self.number("latitude"), self.number("longitude"))
        )
        near = latitude and longitude and abs(first - latitude) < 0.5 and abs(second - longitude) < 0.5
        return "note" in self.header and bool(near or (first % 1 and second % 1))

    def reading(
        self,
        clock: datetime,
        where: str | tuple[float, float, float | None],
        gravity_mgal: float,
        sd_mgal: float | None,
        tilt_x_arcsec: float | None,
        tilt_y_arcsec: float | None,
        temperature_mk: float | None,
        tide_mgal: float,
        duration_s: int | None,
        rejected: int | None,
        excluded: bool = False,
        *,
        line: str | None = None,
    ) -> Reading:
        """Build a reading from a row. `where` is a station, or a latitude, longitude and elevation."""
        if self.header_changed:
            self.apply_header()
        (latitude, longitude), elevation_m, assumed = self.place, None, self._assumed
        note = self.header.get("note")
        if isinstance(where, str):
            station = where
            if note or self._pressure_hpa:
                note = self._note_at(station)
        else:
            if position(where[0], where[1])[0] is not None:
                latitude, longitude, elevation_m = where
            station = note.split()[0] if note and note.strip() else self._unnamed(where[0], where[1])
            assumed = assumed or not note
        return Reading(
            id=reading_id("cg5", clock, gravity_mgal, decimals=3),
            time=self.utc(clock) + half(duration_s or 0),
            meter=self.meter,
            station=station,
            line=line if isinstance(where, str) else None,
            reading_mgal=round(gravity_mgal - tide_mgal, 6) if self._tide_applied else gravity_mgal,
            sd_mgal=sd_mgal,
            instrument="cg5",
            serial=self.header.get("serial"),
            duration_s=float(duration_s) if duration_s else None,
            samples=SAMPLES_PER_S * duration_s if duration_s else None,
            rejected=rejected,
            tilt_x_arcsec=tilt_x_arcsec,
            tilt_y_arcsec=tilt_y_arcsec,
            temperature_mk=temperature_mk,
            meter_tide_ugal=round(tide_mgal * 1e6) / 1000,
            latitude=latitude,
            longitude=longitude,
            elevation_m=elevation_m,
            pressure_hpa=self._pressure_hpa,
            note=note,
            excluded=excluded,
            assumed=assumed,
            late=self.is_late(clock) and not self.zone_assumed,
        )

    def _note_at(self, station: str) -> str | None:
        """Return the note in force. Where rows name their station, it lasts until that changes."""
        if self._noted_station not in (None, station):
            self.remember(note=None, pressure=None)
            self._pressure_hpa = None
        self._noted_station = station
        return self.header.get("note")

    def _unnamed(self, latitude: float, longitude: float) -> str:
        self.warn("No note names the station of some rows, so it is named after its position: rename it.")
        return f"{abs(latitude):.4f}{'NS'[latitude < 0]}{abs(longitude):.4f}{'EW'[longitude < 0]}"


def _day(text: str) -> date | None:
    match = _DAY.fullmatch(text)
    try:
        return date(*map(int, match.groups())) if match and int(match[1]) in YEARS else None
    except ValueError:
        return None


def _degrees(text: str, *, needs_side: bool) -> float | None:
    match = _DEGREES.fullmatch(text)
    if not match or (needs_side and not match[2]):
        return None
    return -abs(float(match[1])) if match[2] in ("S", "W") else float(match[1])
