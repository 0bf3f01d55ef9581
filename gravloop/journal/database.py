"""A journal's SQLite file: its format, and how it is opened."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gravloop.errors import InputError
from gravloop.journal.records import new_id

FORMAT_VERSION = 1
APPLICATION_ID = 0x47524C50  # "GRLP"
SQLITE_MAGIC = b"SQLite format 3\0"
BUSY_TIMEOUT_S = 10.0

_SCHEMA = (
    """CREATE TABLE origins (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        held INTEGER NOT NULL DEFAULT 0)""",
    """CREATE TABLE records (
        position INTEGER PRIMARY KEY,
        origin INTEGER NOT NULL REFERENCES origins,
        seq INTEGER NOT NULL,
        time TEXT NOT NULL,
        kind TEXT NOT NULL,
        meter TEXT,
        key TEXT,
        body TEXT NOT NULL,
        UNIQUE (origin, seq))""",
    "CREATE INDEX records_by_kind ON records (kind, meter)",
    "CREATE INDEX records_by_key ON records (key) WHERE key IS NOT NULL",
    "CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    *(
        f"CREATE TRIGGER no_{verb} BEFORE {verb} ON records "
        "BEGIN SELECT RAISE(ABORT, 'a journal is append-only'); END"
        for verb in ("update", "delete")
    ),
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)

# These are added to a journal of format 1, whose first release keeps the indexes and ignores the table.
IS_READING = "+kind IN ('reading', 'revised') AND key IS NOT NULL"
READING_TIME = """substr(body, instr(body, '"time":"') + 8, 19)"""  # to the second, and faster than JSON
IS_UNUSUAL_READING = """+kind IN ('reading', 'revised') AND NOT coalesce(
    body GLOB '{"id":"*' AND substr(body, length(key) + 8, 21) GLOB '","time":"????-??-??T', 0)"""
"""Its body does not begin with its id and its time, as gravloop's do, so `READING_TIME` may be wrong."""
_INDEXES = (
    f"CREATE INDEX IF NOT EXISTS readings_by_time ON records ({READING_TIME}) WHERE {IS_READING}",
    f"CREATE INDEX IF NOT EXISTS unusual_readings ON records (position) WHERE {IS_UNUSUAL_READING}",
)
VOTES_TABLE = "CREATE TABLE IF NOT EXISTS votes (position INTEGER PRIMARY KEY, dumps INTEGER NOT NULL)"
"""How many dumps agreed with the copy of a reading at a position, where that is more than one."""

# Closing any descriptor of a file drops this process's SQLite locks on it, so `is_sqlite` never opens these.
_OPENED: set[Path] = set()


class StorageError(InputError):
    """The journal cannot be read or written at present, though it may be whole."""


class CorruptError(StorageError):
    """The journal's file is damaged."""


def is_sqlite(path: Path) -> bool:
    if path.resolve() in _OPENED and _wal(path).exists():
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
    except OSError:
        return False


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that say what to do."""
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) or "decode to UTF-8" in str(error):
            raise corrupt(path, str(error)) from error
        if name.startswith("SQLITE_BUSY"):
            remedy = "Another program is writing to it; let that finish."
        else:
            remedy = "Check that its folder exists, is writable and has free space."
        raise StorageError(f"the journal cannot be used ({error}). {remedy}", file=path) from error


def corrupt(path: Path, cause: str) -> CorruptError:
    return CorruptError(
        f"the journal is damaged or cut short ({cause}). Keep it, and copy what is readable with: "
        f"gravloop salvage {path} --into NEW.sqlite",
        file=path,
    )


def connect_to_write(path: Path, agent: str) -> sqlite3.Connection:
    """Open a journal, making it if there is none. A commit is on the disk when it returns."""
    with explained(path), contextlib.ExitStack() as on_error:
        db = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        on_error.callback(db.close)
        if not _is_empty(db):
            _check_format(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA fullfsync = ON")  # macOS flushes the drive's cache only when asked
        db.execute("PRAGMA journal_size_limit = 8388608")
        if _is_empty(db):
            _create(db, agent)
        with contextlib.suppress(sqlite3.OperationalError):  # on a full disk, look-ups are merely slower
            for statement in _INDEXES:
                db.execute(statement)
        _OPENED.add(path.resolve())
        on_error.pop_all()
    return db


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open a journal, in use or not, without changing it."""
    if not path.is_file():
        raise InputError("there is no such journal. Check the path.", file=path)
    if _wal(path).exists():
        try:
            return _connect_to_read(path, "mode=ro")
        except StorageError as error:  # it needs an index of the log, for which a disk may have no room
            if isinstance(error, CorruptError):
                raise
            if _wal(path).exists() and _wal(path).stat().st_size:
                return _connect_to_copy(path)
    # With no write-ahead log nobody has it open, and "immutable" then works on read-only media too.
    return _connect_to_read(path, "immutable=1")


def _connect_to_read(path: Path, mode: str) -> sqlite3.Connection:
    with explained(path), contextlib.ExitStack() as on_error:
        uri = f"{path.resolve().as_uri()}?{mode}"
        db = sqlite3.connect(
            uri, uri=True, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
        )
        on_error.callback(db.close)
        db.execute("SELECT 1 FROM sqlite_master LIMIT 1")
        _check_format(db, path)
        on_error.pop_all()
    return db


def _connect_to_copy(path: Path) -> sqlite3.Connection:
    """Read a journal and its log from a folder in which SQLite cannot make the log's index."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "copy.sqlite"
            shutil.copyfile(path, copy)
            shutil.copyfile(_wal(path), _wal(copy))
            with explained(path), contextlib.closing(sqlite3.connect(copy)) as db:
                _check_format(db, path)
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            return _connect_to_read(copy, "immutable=1")  # the open file outlives its name
    except OSError as error:
        remedy = "Copy it and its -wal file to a folder that can be written."
        raise StorageError(
            f"the journal cannot be read here ({error.strerror}). {remedy}", file=path
        ) from error


def _wal(path: Path) -> Path:
    return Path(f"{path.resolve()}-wal")


def _is_empty(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchone() is None


def _create(db: sqlite3.Connection, agent: str) -> None:
    db.execute("BEGIN IMMEDIATE")
    if _is_empty(db):  # another process may have won the race
        for statement in (*_SCHEMA, *_INDEXES):
            db.execute(statement)
        db.execute("INSERT INTO state VALUES ('origin', ?)", (f"{agent}/{new_id()}",))
    db.execute("COMMIT")
    db.execute("PRAGMA wal_checkpoint(PASSIVE)")


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError("this is an SQLite file, but not a gravloop journal. Name another file.", file=path)
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"the journal has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade gravloop.",
            file=path,
        )
    page_size = db.execute("PRAGMA page_size").fetchone()[0]
    if path.stat().st_size % page_size and not _wal(path).exists():
        raise corrupt(path, "it ends in the middle of a page")
