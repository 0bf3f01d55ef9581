"""Decides what to store when a reading arrives: a new reading, a better copy, a disputed copy, or nothing.

The decision is written as records, so that replay, here or at an office, need not count dumps again.
"""

from __future__ import annotations

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from gravloop.journal.copies import (
    Version,
    Versions,
    additions,
    differences,
    has_garbled_clock,
    has_meter_time,
    header_explains,
    is_nameless,
    is_same_but_for_time,
    is_same_moment,
)
from gravloop.journal.database import IS_READING, READING_TIME, VOTES_TABLE
from gravloop.journal.records import Copy, Header, Record, Undo, import_of
from gravloop.model import Reading

Way = Literal["cable", "file", "import"]
"""By `cable` each row is a vote. A `file` only adds and disputes. An `import` replaces."""
Decision = tuple[str, Reading | Copy]
_NEIGHBOURS = 3
_ANY_ALIKE = f"""SELECT 1 FROM records WHERE key = ?
    UNION ALL SELECT 1 FROM records WHERE {IS_READING} AND {READING_TIME} = ? LIMIT 1"""


class Stored(NamedTuple):
    """A reading that the journal has."""

    id: str
    first: Version
    used: Version
    versions: Versions


@dataclass
class _Dump:
    """What the last rows from one meter's cable were."""

    last: Reading | None = None
    repeat: Stored | None = None
    """The stored reading that the last row repeated, if it repeated one."""
    before_last: datetime | None = None
    """The time of the row before the last."""
    doubted: Stored | None = None
    """The stored reading of which the last row seemed to be a copy with a garbled clock."""
    days_off: timedelta | None = None
    """How far a garbled date in the header has moved the rows."""


class Arrivals:
    """The caller stores each decision before it asks for the next, all within one transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._dumps: dict[str, _Dump] = defaultdict(_Dump)
        self._undone: set[str] | None = None
        self._counts_votes = False

    def begin(self) -> None:
        """Forget what another program, or a transaction that failed, may have changed."""
        self._undone, self._counts_votes = None, False

    def decide(self, reading: Reading, way: Way) -> Iterator[Decision]:
        by_cable = way == "cable" and has_meter_time(reading)
        stored = None
        if self._db.execute(_ANY_ALIKE, (reading.id, _as_stored(reading.time))).fetchone():
            stored = self._find(reading.id, reading, any_serial=by_cable) or self._at_same_moment(reading)
        if by_cable:
            yield from self._by_cable(reading, stored)
        elif stored is None:
            yield "reading", reading
        else:
            yield from _from_file(reading, stored, replaces=way == "import")

    def counted_copy(self, reading: Reading) -> Reading | None:
        stored = self._find(reading.id, reading)
        return stored.used.reading if stored else None

    def is_undone(self, record: Record) -> bool:
        """Tell whether a record came with an import that was taken back."""
        if (tag := import_of(record)) is None:
            return False
        if self._undone is None:
            rows = self._db.execute("SELECT body FROM records WHERE kind = 'undo'")
            undos = (Record("", 0, "", "undo", body).decode() for (body,) in rows)
            self._undone = {undo.action for undo in undos if isinstance(undo, Undo)}
        return tag.partition(".")[0] in self._undone

    # By cable

    def _by_cable(self, reading: Reading, stored: Stored | None) -> Iterator[Decision]:
        """Follow the dump's order, since only its place in a dump betrays a row with a garbled clock."""
        dump = self._dumps[reading.meter]
        last, doubted = dump.last, None
        if last and dump.doubted and _passes_by(last, dump.doubted, reading, stored):
            yield from self._release(last, dump.doubted)
            stored = stored and self._find(stored.id, stored.used.reading)
        elif last and stored and not (dump.repeat or dump.doubted):
            skipped = self._neighbour(stored, last, later=False)
            if skipped and not _is_between(dump.before_last, skipped, stored):
                yield _copy(last.id, last, "withdrawn")
                yield from self._vote(last, skipped)
        stored = stored or self._on_another_day(reading, dump)
        if stored is None and dump.repeat:
            doubted = self._neighbour(dump.repeat, reading, later=True)
        if original := stored or doubted:
            yield from self._vote(reading, original)
        else:
            yield "reading", reading
        dump.before_last = dump.repeat.used.reading.time if dump.repeat else last.time if last else None
        dump.last, dump.repeat, dump.doubted = reading, stored, doubted

    def _vote(self, reading: Reading, stored: Stored) -> Iterator[Decision]:
        used, versions = stored.used, stored.versions
        old = used.reading
        if old.assumed and not reading.assumed and not versions.imported:
            yield _revised(reading, stored)
            return
        differing = differences(reading, old, whole_row=True)
        differing += tuple(name for name in additions(reading, old) if name != "line")
        # A row that came late has had its header once a dump with a header agrees with it.
        old_lacks_header = old.late and self._dumps_for(used) == 1
        explained = header_explains(reading, old) or bool(self._dumps[reading.meter].days_off)
        lacks_header = reading.late or (reading.assumed and not old.assumed)
        if lacks_header and (explained or not differing):
            return  # rows that were read under their own header stand, and these are no witness
        if not differing:
            yield from self._agree(reading, stored)
        elif versions.imported:
            if not versions.other_like(reading):
                yield _copy(stored.id, reading, "disputed")
        elif old_lacks_header and explained:
            yield _revised(reading, stored)
        elif (rival := versions.other_like(reading)) and self._count(rival) > self._dumps_for(used):
            yield _revised(reading, stored)
            yield _copy(stored.id, reading, "confirmed")
        elif not (rival and rival.disputed):
            yield _copy(stored.id, reading, "disputed")

    def _agree(self, reading: Reading, stored: Stored) -> Iterator[Decision]:
        dumps, others = self._count(stored.used), stored.versions.others
        if stored.used.source and not stored.versions.imported:
            # The cable has now brought it too, so it stays if its import is taken back.
            yield "revised", replace(stored.used.reading, id=stored.id, meter=reading.meter)
        if any(each.disputed for each in others) and all(dumps > self._dumps_for(each) for each in others):
            yield _copy(stored.id, reading, "confirmed")

    def _release(self, reading: Reading, doubted: Stored) -> Iterator[Decision]:
        """Store a doubted row as a reading of its own, as the dump holds the other one too."""
        now = self._find(doubted.id, doubted.used.reading)
        if now and now.used.reading.time == reading.time:
            yield _revised(now.first.reading, now)
        yield _copy(doubted.id, reading, "withdrawn")
        yield "reading", reading

    def _neighbour(self, stored: Stored, row: Reading, *, later: bool) -> Stored | None:
        """Find the reading next to a stored one, by arrival or time, that is this row but for its clock."""
        sign, order = (">", "ASC") if later else ("<", "DESC")
        meter = stored.first.reading.meter
        for sql, start in (
            (
                f"kind = 'reading' AND meter = ? AND position {sign} ? ORDER BY position",
                stored.first.position,
            ),
            (
                f"{IS_READING} AND +meter = ? AND {READING_TIME} {sign} ? ORDER BY {READING_TIME}",
                _as_stored(stored.used.reading.time),
            ),
        ):
            rows = self._db.execute(
                f"SELECT key FROM records WHERE {sql} {order} LIMIT {_NEIGHBOURS}", (meter, start)
            ).fetchall()
            found = (self._find(key, row) for (key,) in rows if key not in (row.id, stored.id))
            if (other := next(filter(None, found), None)) and has_garbled_clock(row, other.used.reading):
                return other
        return None

    def _on_another_day(self, row: Reading, dump: _Dump) -> Stored | None:
        """Find a row under another date, if the meter's rows take their date from the header."""
        last, keys = dump.last, []
        if last is None or last.time.date() != row.time.date() or row.time < last.time:
            if row.instrument == "cg3" or self._has_undated_rows(row.meter):
                sql = f"""SELECT key FROM records
                    WHERE kind = 'reading' AND meter = ? AND substr({READING_TIME}, 11) = ?"""
                keys = self._db.execute(sql, (row.meter, _as_stored(row.time)[10:])).fetchall()
            dump.days_off = None
        elif dump.days_off:
            sql = f"SELECT key FROM records WHERE {IS_READING} AND {READING_TIME} = ?"
            keys = self._db.execute(sql, (_as_stored(row.time - dump.days_off),)).fetchall()
        for other in filter(None, (self._find(key, row) for (key,) in keys)):
            if is_same_but_for_time(row, other.used.reading):
                dump.days_off = row.time - other.used.reading.time
                return other
        return None

    def _has_undated_rows(self, meter: str) -> bool:
        sql = "SELECT body FROM records WHERE kind = 'header' AND meter = ? ORDER BY position DESC LIMIT 1"
        headers = (Record("", 0, "", "header", body).decode() for (body,) in self._db.execute(sql, (meter,)))
        return any(isinstance(each, Header) and each.fields.get("dated") == "False" for each in headers)

    # Votes

    def _dumps_for(self, version: Version) -> int:
        self._make_votes_table()
        row = self._db.execute("SELECT dumps FROM votes WHERE position = ?", (version.position,)).fetchone()
        return int(row[0]) if row else 1

    def _count(self, version: Version) -> int:
        """Count one more dump that says this, and return how many have."""
        dumps = self._dumps_for(version) + 1
        self._db.execute("INSERT OR REPLACE INTO votes VALUES (?, ?)", (version.position, dumps))
        return dumps

    def _make_votes_table(self) -> None:
        if not self._counts_votes:
            self._db.execute(VOTES_TABLE)
            self._counts_votes = True

    # Looking up

    def _find(self, key: str, like: Reading, *, any_serial: bool = False) -> Stored | None:
        """Gather the versions of the reading with this id, by the same meter as another reading."""
        sql = "SELECT position, kind, body FROM records WHERE key = ? ORDER BY position"
        if not (rows := self._db.execute(sql, (key,)).fetchall()):
            return None
        versions, first, meters = Versions(), None, set()
        for position, kind, text in rows:
            record = Record("", 0, "", kind, text)
            if not isinstance(body := record.decode(), Reading | Copy) or self.is_undone(record):
                continue
            reading = body.reading if isinstance(body, Copy) else body
            if body.meter in meters or _same_meter(reading, like, any_serial=any_serial):
                meters.add(body.meter)
                versions.take(kind, body, import_of(record), position)
                first = versions.used and (first or versions.used)
        return Stored(key, first, versions.used, versions) if first and versions.used else None

    def _at_same_moment(self, reading: Reading) -> Stored | None:
        if not has_meter_time(reading) or is_nameless(reading):
            return None
        sql = f"SELECT key FROM records WHERE {IS_READING} AND {READING_TIME} = ?"
        for (key,) in self._db.execute(sql, (_as_stored(reading.time),)).fetchall():
            other = self._find(key, reading)
            old = other.used.reading if other else None
            if old and has_meter_time(old) and not is_nameless(old) and is_same_moment(reading, old):
                return other
        return None


def _from_file(reading: Reading, stored: Stored, *, replaces: bool) -> Iterator[Decision]:
    old = stored.used.reading
    if reading.assumed and not old.assumed:
        if reading.excluded and not old.excluded:
            yield _revised(replace(old, excluded=True), stored)
    elif old.assumed and not reading.assumed:
        yield _revised(reading, stored)
    elif differences(reading, old) and not replaces:
        if not (reading.assumed or stored.versions.other_like(reading)):
            yield _copy(stored.id, reading, "disputed")
    elif differences(reading, old) or additions(reading, old):
        yield _revised(reading, stored)


def _revised(reading: Reading, stored: Stored) -> Decision:
    """Replace a reading under its first id, which is the one that corrections name."""
    old = stored.used.reading
    # A file goes by its serial number, and must replace the copy that the cable brought.
    return "revised", replace(reading, id=stored.id, meter=old.meter if old.serial else reading.meter)


def _copy(of: str, reading: Reading, state: Literal["disputed", "confirmed", "withdrawn"]) -> Decision:
    return "copy", Copy(meter=reading.meter, time=reading.time, of=of, reading=reading, state=state)


def _same_meter(one: Reading, other: Reading, *, any_serial: bool) -> bool:
    """Tell whether two copies are by one meter. On one cable, a differing serial number was garbled."""
    if one.serial and other.serial:
        if one.serial != other.serial:
            return any_serial and one.meter == other.meter
        return one.meter == other.meter or one.serial in (one.meter, other.meter)
    headerless = any(reading.assumed and not reading.serial for reading in (one, other))
    return one.meter == other.meter or (headerless and bool(one.serial or other.serial))


def _passes_by(doubted_row: Reading, doubted: Stored, row: Reading, stored: Stored | None) -> bool:
    """Tell whether the row after a doubted one shows that the dump had not yet reached the stored one."""
    if stored:
        return stored.id == doubted.id and row.time != doubted_row.time
    return doubted_row.time < row.time <= doubted.used.reading.time


def _is_between(time: datetime | None, first: Stored, second: Stored) -> bool:
    """Tell whether a dump had already reached the first reading, on its way to the second."""
    start, end = first.used.reading.time, second.used.reading.time
    return time is not None and (time == start or start < time < end)


def _as_stored(time: datetime) -> str:
    return msgspec.json.encode(time)[1:20].decode()
