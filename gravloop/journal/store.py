"""The append-only journal."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import quote, unquote

import msgspec

from gravloop.journal import database
from gravloop.journal.arrivals import Arrivals, Way
from gravloop.journal.records import (
    BULK_KINDS,
    Body,
    Record,
    key_of,
    kind_of,
    new_id,
    tagged,
)
from gravloop.model import Reading, Samples
from gravloop.text import iso_time

BULK_SUFFIX = "-raw"
_SELECT = (
    "SELECT position, origins.name, seq, time, kind, body "
    "FROM records JOIN origins ON origins.id = records.origin"
)
_PAGE = 2000
NO_AGENT = "files"


def escape_agent(agent: str) -> str:
    """Percent-encode an agent's id for an origin or a topic, where `/`, `+` and `#` have meanings."""
    return quote(agent, safe="")


def agent_of(origin: str) -> str:
    return unquote(origin.partition("/")[0])


class Merged(NamedTuple):
    """The outcome of `Journal.merge`."""

    new: int
    conflict: Record | None
    """The first record that differs from the one stored under its number. Merging stopped there."""


class Journal:
    """One SQLite file of records, each known by its origin and a gapless number.

    A journal writes under two origins of its own, `agent/id` and `agent/id-raw`, and keeps the origins of
    records that it receives. Several processes may write to it. One thread at a time may use an instance.
    """

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path, self._db = path, db
        self._arrivals = Arrivals(db)
        self._next_position: int | None = None

    @classmethod
    def open(cls, path: Path, *, agent: str | None = None) -> Self:
        """Open for writing, as the journal of `agent` if one is named. A missing file is made."""
        journal = cls(path, database.connect_to_write(path, escape_agent(agent or NO_AGENT)))
        try:
            if agent and agent_of(journal.own_origins()[0]) != agent:
                journal.take_new_origin(agent)
        except BaseException:
            journal.close()
            raise
        return journal

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, database.connect_to_read(path))

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Store everything that is written within, or nothing. Transactions nest."""
        if self._db.in_transaction:
            yield
            return
        with database.explained(self.path):
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            except BaseException:
                self._db.rollback()
                self._next_position = None
                raise

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let all queries within see the journal as it was at one moment."""
        self.query("BEGIN")
        try:
            yield
        finally:
            self._db.rollback()

    @contextlib.contextmanager
    def leaving_room(self) -> Iterator[None]:
        """Let the next record after this block come before those within it. Use it in a transaction."""
        room = self.position() + 1
        self._next_position = room + 1
        try:
            yield
        finally:
            written, self._next_position = self._next_position is None, None
        self._next_position = room if written else None

    def verify(self) -> None:
        """Read the whole file, and raise `CorruptError` if it is damaged."""
        if (finding := self.query("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise database.corrupt(self.path, " ".join(finding.split()))

    def checkpoint(self) -> None:
        """Move recent commits into the main file, so that a copy of that file alone is complete."""
        self.query("PRAGMA wal_checkpoint(PASSIVE)")

    # Writing

    def append(
        self, bodies: Iterable[Body], time: datetime, *, way: Way = "cable", tag: str | None = None
    ) -> list[Record]:
        """Add records of the journal's own, leaving out repeats. Return those that were added.

        `way` says what a reading does to a stored copy, and `tag` marks the records of an import.
        """
        added, stamp = [], iso_time(time)
        with self.transaction():
            self._arrivals.begin()
            origins = self.own_origins()
            ids = [self._origin_id(origin) for origin in origins]
            seqs = [self.last_number(origin) for origin in origins]
            for kind, body in self._to_store(bodies, way):
                which, text = int(kind in BULK_KINDS), msgspec.json.encode(body).decode()
                seqs[which] += 1
                record = Record(origins[which], seqs[which], stamp, kind, tagged(text, tag) if tag else text)
                self._insert(ids[which], record, body)
                added.append(record)
            self._db.executemany("UPDATE origins SET held = ? WHERE id = ?", zip(seqs, ids, strict=True))
        return added

    def merge(self, origin: str, records: Iterable[Record]) -> Merged:
        """Add one origin's records as they are, in rising order. Nothing is ever overwritten."""
        new, conflict = 0, None
        with self.transaction():
            origin_id, gapless = self._origin_id(origin), self.last_number(origin)
            (last,) = self.query("SELECT max(seq) FROM records WHERE origin = ?", origin_id)[0]
            for record in records:
                mine = self.record(origin, record.seq) if record.seq <= (last or 0) else None
                if mine is None:
                    self._insert(origin_id, record, record.decode())
                    new += 1
                elif mine.digest != record.digest:
                    conflict = record
                    break
            beyond = "SELECT seq FROM records WHERE origin = ? AND seq > ? ORDER BY seq"
            for (seq,) in self.query(beyond, origin_id, gapless):
                if seq != gapless + 1:
                    break
                gapless = seq
            self._db.execute("UPDATE origins SET held = ? WHERE id = ?", (gapless, origin_id))
        return Merged(new, conflict)

    def take_new_origin(self, agent: str) -> None:
        """Rename the journal's own origins, and so all its own records.

        This is for a journal whose agent was renamed, or that turns out to be a clone or an old backup of
        one that the office knows. The office then receives everything anew, and replay drops the repeats.
        """
        with self.transaction():
            name = f"{escape_agent(agent)}/{new_id()}"
            for old, new in zip(self.own_origins(), (name, name + BULK_SUFFIX), strict=True):
                self._db.execute("UPDATE origins SET name = ? WHERE name = ?", (new, old))
            self.set_state("origin", name)

    def set_state(self, name: str, value: str) -> None:
        """Remember something that is no part of the survey, such as the office's last acknowledgement."""
        self.query("INSERT OR REPLACE INTO state VALUES (?, ?)", name, value)

    def _origin_id(self, origin: str) -> int:
        self._db.execute("INSERT OR IGNORE INTO origins (name) VALUES (?)", (origin,))
        return int(self.query("SELECT id FROM origins WHERE name = ?", origin)[0][0])

    def _insert(self, origin_id: int, record: Record, body: Body | None) -> None:
        self._db.execute(
            "INSERT INTO records (position, origin, seq, time, kind, body, meter, key) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (self._next_position, origin_id, *record[1:], getattr(body, "meter", None), key_of(body)),
        )
        self._next_position = None

    def _to_store(self, bodies: Iterable[Body], way: Way) -> Iterator[tuple[str, Body]]:
        for body in bodies:
            if isinstance(body, Reading):
                yield from self._arrivals.decide(body, way)
                continue
            kind, key = kind_of(body), key_of(body)
            same = [r for r in (self.with_key(key) if key else ()) if r.kind == kind]
            if isinstance(body, Samples):
                same = [record for record in same if getattr(record.decode(), "data", None) == body.data]
            if all(map(self._arrivals.is_undone, same)):
                yield kind, body

    # Reading

    def state(self, name: str) -> str | None:
        rows = self.query("SELECT value FROM state WHERE name = ?", name)
        return str(rows[0][0]) if rows else None

    def own_origins(self) -> tuple[str, str]:
        """Return the origin of this journal's readings and actions, and that of its raw bytes and samples."""
        origin = self.state("origin")
        if origin is None:
            raise database.corrupt(self.path, "its name is missing")
        return origin, origin + BULK_SUFFIX

    def origins(self) -> dict[str, int]:
        """Return, for each origin, the highest number up to which there is no gap."""
        return dict(self.query("SELECT name, held FROM origins ORDER BY id"))

    def last_number(self, origin: str) -> int:
        rows = self.query("SELECT held FROM origins WHERE name = ?", origin)
        return int(rows[0][0]) if rows else 0

    def position(self) -> int:
        """Return the last record's position. Positions count records in the order of their arrival."""
        return int(self.query("SELECT coalesce(max(position), 0) FROM records")[0][0])

    def count(self, kind: str, *, meter: str | None = None) -> int:
        where, values = _kind_filter(kind, meter)
        return int(self.query(f"SELECT count(*) FROM records WHERE {where}", *values)[0][0])

    def count_readings(self) -> int:
        """Count each reading once, however many origins have delivered it."""
        sql = """SELECT count(DISTINCT key || ' ' || coalesce(json_extract(body, '$.serial'), meter))
            FROM records WHERE kind = 'reading' AND key IS NOT NULL"""
        return int(self.query(sql)[0][0])

    def meters_by_origin(self, after: int = 0) -> list[tuple[str, str]]:
        """List each origin with the meters that its readings after a position name."""
        sql = """SELECT DISTINCT origins.name, meter FROM records JOIN origins ON origins.id = records.origin
            WHERE position > ? AND +kind = 'reading' AND meter IS NOT NULL"""
        return self.query(sql, after)

    def record(self, origin: str, seq: int) -> Record | None:
        return next(iter(self._records("WHERE origins.name = ? AND seq = ?", origin, seq)), None)

    def with_key(self, key: str) -> list[Record]:
        return self._records("WHERE key = ? ORDER BY position", key)

    def latest(self, kind: str, *, meter: str | None = None, limit: int = -1) -> list[Record]:
        """Return the last records of a kind, oldest first."""
        where, values = _kind_filter(kind, meter)
        last = f"SELECT position FROM records WHERE {where} ORDER BY position DESC LIMIT ?"
        return self._records(f"WHERE position IN ({last}) ORDER BY position", *values, limit)

    def standing(self, kind: str, *, meter: str | None = None) -> list[Record]:
        """Return the records of a kind, but for those of a file whose import was taken back."""
        self._arrivals.begin()
        return [record for record in self.latest(kind, meter=meter) if not self._arrivals.is_undone(record)]

    def counted_copy(self, reading: Reading) -> Reading | None:
        """Return the stored copy of a reading that counts, before any correction."""
        return self._arrivals.counted_copy(reading)

    def following(self, origin: str, seq: int, *, max_bytes: int, max_count: int = _PAGE) -> list[Record]:
        """Return an origin's records after a number: as many as fit, but at least one."""
        records: list[Record] = []
        sql = f"{_SELECT} WHERE origins.name = ? AND seq > ? ORDER BY seq LIMIT ?"
        with (
            database.explained(self.path),
            contextlib.closing(self._db.execute(sql, (origin, seq, max_count))) as rows,
        ):
            for row in rows:
                max_bytes -= len(row[-1]) + 80
                if max_bytes < 0 and records:
                    break
                records.append(Record(*row[1:]))
        return records

    def since(self, position: int = 0, *, skip: Collection[str] = ()) -> Iterator[tuple[int, Record]]:
        """Yield the records after a position, each with its position, in the order of their arrival."""
        marks = ", ".join("?" * len(skip))
        sql = f"{_SELECT} WHERE position > ? AND +kind NOT IN ({marks}) ORDER BY position LIMIT {_PAGE}"
        while rows := self.query(sql, position, *skip):
            for row in rows:
                yield row[0], Record(*row[1:])
            position = rows[-1][0]

    def _records(self, clause: str, *values: object) -> list[Record]:
        rows = self.query(f"{_SELECT} {clause}", *values)
        return [Record(*row[1:]) for row in rows]

    def query(self, sql: str, *values: object) -> list[Any]:
        """Run one SQL statement and return its rows."""
        try:
            return self._db.execute(sql, values).fetchall()
        except sqlite3.Error:
            with database.explained(self.path):
                raise


def _kind_filter(kind: str, meter: str | None) -> tuple[str, Sequence[str]]:
    return ("kind = ?", (kind,)) if meter is None else ("kind = ? AND meter = ?", (kind, meter))
