"""Adds files and other journals to a journal: all of them, or nothing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path

from msgspec import Struct

from gravloop.errors import InputError
from gravloop.journal.database import is_sqlite
from gravloop.journal.records import Body, Record
from gravloop.journal.store import Journal
from gravloop.model import Source, fingerprint
from gravloop.sources import DateOrder, read_file

_STEP = 20_000


class Imported(Struct, kw_only=True):
    """What one source brought. The counts are of readings."""

    source: str
    new: int = 0
    repeated: int = 0
    set_aside: int = 0
    other_records: int = 0
    """New actions, settings, samples and raw bytes."""
    warnings: list[str] = []


def import_sources(
    paths: Sequence[Path],
    into: Path,
    *,
    now: datetime,
    zone: tzinfo | None = None,
    date_order: DateOrder | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Imported]:
    """Every file is read before the journal is touched, and one transaction holds them all."""
    sources: list[Source | None] = []
    for path in paths:
        if path.resolve() == into.resolve():
            raise InputError("a journal cannot be imported into itself. Name another.", file=path)
        progress(f"Reading {path}")
        if is_sqlite(path):
            Journal.read(path).close()
        sources.append(None if is_sqlite(path) else read_file(path, zone=zone, date_order=date_order))
    with Journal.open(into) as journal, journal.transaction():
        return [
            _add_journal(journal, path, progress)
            if source is None
            else _add_file(journal, path, source, now, progress)
            for path, source in zip(paths, sources, strict=True)
        ]


def _add_file(
    journal: Journal, path: Path, source: Source, now: datetime, progress: Callable[[str], None]
) -> Imported:
    bodies: list[Body] = [*source.readings, *source.samples, *source.damaged]
    kinds: Counter[str] = Counter()
    for start in range(0, len(bodies), _STEP):
        progress(f"Adding {path}: {100 * start // len(bodies)}%")
        kinds.update(record.kind for record in journal.append(bodies[start : start + _STEP], now))
    return Imported(
        source=str(path),
        new=kinds["reading"],
        repeated=len(source.readings) - kinds["reading"],
        set_aside=len(source.damaged),
        other_records=kinds["samples"] + kinds["revised"],
        warnings=source.warnings,
    )


def _add_journal(journal: Journal, path: Path, progress: Callable[[str], None]) -> Imported:
    """Records keep their origin and number, so that they are known again when the crew streams them."""
    result, before, readings_before = Imported(source=str(path)), journal.position(), journal.count_readings()
    with Journal.read(path) as other, other.snapshot():
        total, done = other.position(), 0
        for origin in other.origins():
            name = origin
            while rival := _first_conflict(journal, name, _records(other, origin)):
                name = f"{origin.partition('/')[0]}/{fingerprint(name, rival.digest)}"
            if name != origin:
                result.warnings.append(
                    f"{path} is a copy of {origin} that went its own way. Both are kept, this as {name}."
                )
            records = _records(other, origin)
            while page := list(islice(records, _STEP)):
                progress(f"Adding {path}: {100 * done // total}%")
                journal.merge(name, page)
                done += len(page)
        result.new = journal.count_readings() - readings_before
        result.repeated = other.count_readings() - result.new
        result.set_aside = other.count("damaged")
    result.other_records = journal.position() - before - result.new
    return result


def _records(journal: Journal, origin: str) -> Iterator[Record]:
    seq = 0
    while page := journal.following(origin, seq, max_bytes=2**22):
        yield from page
        seq = page[-1].seq


def _first_conflict(journal: Journal, name: str, records: Iterator[Record]) -> Record | None:
    held = journal.held(name)
    for record in records:
        if record.seq > held:
            break
        if (mine := journal.record(name, record.seq)) and mine.digest != record.digest:
            return record
    return None
