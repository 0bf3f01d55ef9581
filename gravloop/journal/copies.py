"""The copies of one reading: how they differ, and which of them counts. Store and replay share this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.journal.records import Body, Copy, Record
from gravloop.model import Reading

TYPE_NAMES = {"cg5": "CG-5", "cg6": "CG-6", "cg3": "CG-3", "burris": "Burris", "lcr": "LCR"}

_RESULT_FIELDS = (
    *("time", "station", "line", "reading_mgal", "dial", "signal_mv", "signal_hz", "signal_mgal"),
    *("sd_mgal", "height_m", "pressure_hpa", "loop"),
)
# An exported table has these from the station list or rounded, so only two dumps are compared in them.
_ROW_FIELDS = (
    *("serial", "latitude", "longitude", "elevation_m"),
    *("tilt_x_arcsec", "tilt_y_arcsec", "temperature_mk", "rejected"),
)
_DAY_S = 86_400
_DIGIT_STEPS_S = {
    digit * unit_s for digit in range(1, 10) for unit_s in (1, 10, 60, 600, 3600, 36_000, _DAY_S, 10 * _DAY_S)
}


def differences(one: Reading, other: Reading, *, whole_row: bool = False) -> tuple[str, ...]:
    """Name the fields that both copies give, and give differently."""
    if one == other:
        return ()
    names: tuple[str, ...] = _RESULT_FIELDS + _ROW_FIELDS if whole_row else _RESULT_FIELDS
    if one.dial is not None:  # an export adds the dial's value in mGal
        names = tuple(name for name in names if name != "reading_mgal")
    return tuple(name for name in names if _differ(getattr(one, name), getattr(other, name)))


def _disagree(one: Reading, other: Reading, *, whole_row: bool = False) -> bool:
    """Tell whether two copies differ by more than that release 0.1 took a CG-6's time as the start."""
    names = differences(one, other, whole_row=whole_row)
    if names == ("time",) and one.instrument == "cg6" and one.id == other.id:
        return abs(one.time - other.time).total_seconds() != one.duration_s
    return bool(names)


def _differ(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) > 1e-7
    return one is not None and other is not None and one != other


def additions(new: Reading, old: Reading) -> tuple[str, ...]:
    """Name what a copy gives, or what a person marked in it, that the old one lacks."""
    if new == old:
        return ()
    given = (name for name in _RESULT_FIELDS if getattr(new, name) is not None and getattr(old, name) is None)
    marked = (name for name in ("excluded", "tare") if getattr(new, name) and not getattr(old, name))
    return tuple(name for name in (*given, *marked) if name != "reading_mgal")


def is_by_hand(reading: Reading) -> bool:
    """Tell whether a person wrote or typed a reading. Only `enter` gives a Scintrex reading an occupation."""
    return reading.instrument is None or (reading.occupation is not None and reading.dial is None)


def has_meter_time(reading: Reading) -> bool:
    """Tell whether the meter's own clock timed a reading, so that no other reading can share its moment."""
    return reading.instrument not in (None, "lcr") and reading.occupation is None


def is_nameless(reading: Reading) -> bool:
    """Tell whether a reading goes only by its type, because no header or person said which meter took it."""
    return not reading.serial and reading.meter == TYPE_NAMES.get(reading.instrument or "")


def measurements(reading: Reading) -> tuple[float | None, ...]:
    """Return what the meter measured besides gravity."""
    return reading.sd_mgal, reading.tilt_x_arcsec, reading.tilt_y_arcsec, reading.temperature_mk


def is_same_moment(one: Reading, other: Reading) -> bool:
    """Tell whether two rows of a meter are one reading, though their ids differ.

    After a meter's clock was set back, two readings can share a time; they then share nothing else.
    """
    return (
        one.time == other.time
        and one.instrument == other.instrument
        and (one.station == other.station or measurements(one) == measurements(other))
    )


def header_explains(one: Reading, other: Reading) -> bool:
    """Tell whether two copies may be one row under two headers, which give zone, tide option and notes."""
    return (
        measurements(one) == measurements(other)
        and (one.meter_tide_ugal, one.duration_s) == (other.meter_tide_ugal, other.duration_s)
        and (one.station == other.station or one.note != other.note)
        and one.id == other.id
    )


def is_same_but_for_time(row: Reading, other: Reading) -> bool:
    return (
        row.tilt_x_arcsec is not None
        and row.meter_tide_ugal == other.meter_tide_ugal
        and differences(row, other, whole_row=True) == ("time",)
    )


def has_garbled_clock(row: Reading, other: Reading) -> bool:
    """Tell whether two rows are the same but for one digit of the date or the time."""
    step_s = abs(row.time - other.time).total_seconds()
    other_month = not step_s % _DAY_S and abs(row.time.day - other.time.day) <= 1
    # A garbled hour can look like midnight, and so move a row that has no date by a day.
    one_digit = not _DIGIT_STEPS_S.isdisjoint((step_s, abs(step_s - _DAY_S)))
    return (one_digit or other_month) and is_same_but_for_time(row, other)


@dataclass(eq=False)
class Version:
    """What one or more copies of a reading say."""

    reading: Reading
    source: str | None = None
    """The file that it came from, or the tag of its import. None is the cable or the keyboard."""
    position: int = 0
    """Where the store has the first record that says this. Replay does not know it."""
    disputed: bool = False
    """It does not count, and no later dump has confirmed the version that does."""


@dataclass
class Versions:
    """One reading's versions, built from its records in their order."""

    used: Version | None = None
    others: list[Version] = field(default_factory=list)
    imported: bool = False
    """An import replaced the reading. That was a person's decision, which no dump overrules."""

    def take(self, kind: str, body: Reading | Copy, source: str | None = None, position: int = 0) -> None:
        if isinstance(body, Copy):
            self._take_copy(body, source, position)
            return
        new, old = Version(body, source, position), self.used
        if old is None or (old.reading.assumed and not body.assumed):
            self._use(new)
        elif body.assumed and not old.reading.assumed:
            self._mark(old, body)
        elif kind == "revised" and (source or not self.imported):
            self._use(new)
            self.imported = self.imported or bool(source and differences(body, old.reading))
            if _disagree(body, old.reading, whole_row=not source) and not old.reading.assumed:
                old.disputed = True
                self.others.append(old)
            elif not source:
                new.position = old.position
        else:
            self._mark(old, body)
            if _disagree(body, old.reading) and not body.assumed:
                self._dispute(new)

    def other_like(self, reading: Reading) -> Version | None:
        """Find the version that does not count and says the same as this copy."""
        alike = (each for each in self.others if not differences(each.reading, reading, whole_row=True))
        return next((each for each in alike if each.reading.excluded == reading.excluded), None)

    def _use(self, new: Version) -> None:
        if known := self.other_like(new.reading):
            self.others.remove(known)
            new.position = known.position
        old, self.used = self.used, new
        if old:
            self._mark(new, old.reading)

    def _dispute(self, new: Version) -> None:
        if known := self.other_like(new.reading):
            known.disputed = True
        else:
            new.disputed = True
            self.others.append(new)

    def _take_copy(self, copy: Copy, source: str | None, position: int) -> None:
        if copy.state == "disputed":
            self._dispute(Version(copy.reading, source, position))
        elif copy.state == "confirmed":
            for each in self.others:
                each.disputed = False
        elif known := self.other_like(copy.reading):
            self.others.remove(known)
        elif self.used and self.used.reading.id == copy.reading.id and not self.imported:
            self.used = None

    @staticmethod
    def _mark(version: Version, marked: Reading) -> None:
        """Keep a person's exclusion, whichever copy it was written in."""
        if marked.excluded and not version.reading.excluded:
            version.reading = replace(version.reading, excluded=True)


class Receipt(NamedTuple):
    """What became of the readings that were given to `Journal.append`."""

    new: int
    repeated: int
    """Those that the journal had already, the disputed ones included."""
    disputed: int


def receipt(bodies: Iterable[Body], records: Iterable[Record], *, meter: str | None = None) -> Receipt:
    """Count the readings among bodies, given the records that appending them made."""
    ids = [each.id for each in bodies if isinstance(each, Reading) and meter in (None, each.meter)]
    given, new, disputed = set(ids), set(), set()
    for record in records:
        body = record.decode() if record.kind in ("reading", "copy") else None
        if isinstance(body, Reading) and meter in (None, body.meter):
            new.add(body.id)
        elif isinstance(body, Copy) and body.state == "disputed" and meter in (None, body.meter):
            new.discard(body.reading.id)
            disputed.add(body.reading.id)
    return Receipt(len(new & given), len(ids) - len(new & given), len((disputed - new) & given))
