"""What the CG-3 and the CG-5 share: a header that gives zone and position, and a gravity column."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo

from gravloop.instruments.lines import BAD_ROW, LineDecoder
from gravloop.instruments.values import in_utc, position, unclear_hour
from gravloop.model import Damaged, Reading

MAX_GMT_DIFF_H = 14
# Losing or gaining a digit before the point moves a value of 100 or more by at least 90.
_LEAP_MGAL = 80


class ScintrexDecoder(LineDecoder):
    """In `header`, `gmt_diff` is the hours to add to the clock. `zone_doubted` is set when a new header
    begins and cleared by its GMT line, so it stays where that line was lost.

    To find a lost digit, `_trusted_mgal` is the last accepted gravity, `_suspect_mgal` the last refused one,
    and `_first_row` a file's misaligned first row, which the second row confirms or refutes.
    """

    def __init__(
        self,
        *,
        meter: str | None = None,
        zone: tzinfo | None = None,
        memory: Mapping[str, str] | None = None,
        from_file: bool = False,
        by_cable: bool = True,
    ) -> None:
        super().__init__(meter=meter, memory=memory, from_file=from_file)
        self.zone = zone
        self.header_changed = True
        """The header has changed since `apply_header` last ran."""
        self.place: tuple[float, float] | tuple[None, None] = (None, None)
        self.zone_assumed = True
        self._gmt_diff: timedelta | None = None
        self._last_shift_h: float | None = None
        self._trusted_mgal = self._suspect_mgal = math.nan
        self._has_rows = False
        self._by_cable = by_cable and not from_file
        self._own_header = False
        self._last_clock: datetime | None = None
        self._first_row: tuple[Reading, float, bytes, int] | None = None

    def remember(self, **values: object) -> None:
        """Change the header; None forgets a value."""
        for key, value in values.items():
            if value is None:
                self.header.pop(key, None)
            else:
                self.header[key] = str(value)
        self.header_changed = True
        if values.get("gmt_diff") is not None:
            self._own_header, self._last_clock = True, None

    def is_late(self, clock: datetime) -> bool:
        """Tell whether a cabled row has had no header since the start, or since the clock ran back."""
        if self._last_clock and clock < self._last_clock:
            self._own_header = False
        self._last_clock = clock
        return self._by_cable and not self._own_header

    def number(self, key: str) -> float | None:
        try:
            value = float(self.header[key])
        except (KeyError, ValueError):
            return None
        return value if math.isfinite(value) else None

    def apply_header(self) -> None:
        """Work out, once for all the rows that follow, what the header means, and warn of what it lacks."""
        self.header_changed = False
        self.place = position(self.number("latitude"), self.number("longitude"))
        hours = self.number("gmt_diff")
        if hours is not None and abs(hours) > MAX_GMT_DIFF_H:
            hours = None
        self._gmt_diff = None if hours is None else timedelta(hours=hours)
        self.zone_assumed = hours is None or "zone_doubted" in self.header
        if assumptions := self.assumptions(hours):
            remedy = "put the meter's header above the rows" if self.from_file else "dump the meter again"
            zone = ", or give the time zone" if hours is None and self.zone is None else ""
            self.warn(f"{' '.join(assumptions)} If that is wrong: {remedy}{zone}.")
        if hours is not None:
            self._check_gmt_diff(hours)

    def assumptions(self, hours: float | None) -> list[str]:
        """List, as sentences, what is assumed because the header lacks it."""
        if hours is None and self.zone is None:
            return [f"No header gives the {self.label}'s GMT difference, so its clock is taken as UTC."]
        if hours is not None and self.zone_assumed:
            return [f"The latest header's GMT difference is unreadable, so the earlier {hours:g} h is kept."]
        return []

    def _check_gmt_diff(self, hours: float) -> None:
        """Warn where the GMT difference disagrees with the last one, the given zone or the longitude."""
        if self._last_shift_h not in (None, hours):
            self.warn(f"The GMT difference changes from {self._last_shift_h:g} h to {hours:g} h: check it.")
        self._last_shift_h = hours
        if self.zone is not None and self.zone.utcoffset(None) != timedelta(hours=-hours):
            self.warn(
                f"The {self.label}'s own GMT difference of {hours:g} h is used, not the zone {self.zone}."
            )
        longitude = self.place[1]
        if hours and longitude is not None and abs((hours + longitude / 15 + 12) % 24 - 12) > 3:
            self.warn(
                f"A GMT difference of {hours:g} h is unusual at longitude {longitude:g}°. It is added to the "
                "meter's clock to give UTC, so it is negative east of Greenwich: check it."
            )

    def utc(self, clock: datetime) -> datetime:
        if self._gmt_diff is not None:
            return clock + self._gmt_diff
        if warning := unclear_hour(clock, self.zone):
            self.warn(warning)
        return in_utc(clock, self.zone)

    def lost_or_gained_digit(self, gravity_mgal: float, *, aligned: bool, first_is_odd: bool) -> bool:
        """Tell whether gravity has lost or gained a digit before its point, which the decimals cannot show.

        It has when it is out of its column, and leaps from the last good row's by a power of ten. A second
        row that agrees with such a one is believed.
        """
        trusted = self._trusted_mgal
        if not (aligned or abs(gravity_mgal - trusted) < _LEAP_MGAL):
            odd = first_is_odd if math.isnan(trusted) else _leaps(trusted, gravity_mgal)
            if odd and not abs(gravity_mgal - self._suspect_mgal) < _LEAP_MGAL:
                self._suspect_mgal = gravity_mgal
                return True
        self._trusted_mgal, self._suspect_mgal = gravity_mgal, math.nan
        return False

    def add_reading(self, reading: Reading, gravity_mgal: float, line: bytes, *, aligned: bool) -> None:
        """Emit a reading. If it shows that a file's first row lost a digit, set that row aside."""
        if self._first_row:
            (first, first_mgal, data, number), self._first_row = self._first_row, None
            if aligned and _leaps(first_mgal, gravity_mgal) and first in self.events:
                damaged = Damaged(meter=self.meter, data=data, cause=BAD_ROW, line=number)
                self.events[self.events.index(first)] = damaged
        elif not (self._has_rows or aligned) and self.from_file:
            self._first_row = reading, gravity_mgal, line, self.line_number
        self._has_rows = True
        self.events.append(reading)


def _leaps(one_mgal: float, other_mgal: float) -> bool:
    return abs(one_mgal - other_mgal) >= _LEAP_MGAL and len(f"{one_mgal:.3f}") != len(f"{other_mgal:.3f}")
