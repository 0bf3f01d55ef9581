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
from gravloop.model import Reading, Source, fingerprint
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
    if into.is_file() and into.stat().st_size and not is_sqlite(into) and into.suffix != ".sqlite":
        raise InputError("this is not a journal. Name one, or a new file.", file=into)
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
    warnings = source.warnings + _look_alikes(journal, path, source)
    kinds: Counter[str] = Counter()
    for start in range(0, len(bodies), _STEP):
        progress(f"Adding {path}: {100 * start // len(bodies)}%")
        kinds.update(record.kind for record in journal.append(bodies[start : start + _STEP], now))
    revised = f"{path}: {kinds['revised']} readings were held with other details, and are replaced."
    return Imported(
        source=str(path),
        new=kinds["reading"],
        repeated=len(source.readings) - kinds["reading"],
        set_aside=len(source.damaged),
        other_records=kinds["samples"] + kinds["revised"],
        warnings=warnings + [revised] * bool(kinds["revised"]),
    )


def _look_alikes(journal: Journal, path: Path, source: Source) -> list[str]:
    """A field book's row is known by its time and value, so a corrected one comes in beside the old."""
    rows = {reading.id: reading for reading in source.readings if reading.instrument is None}
    records = (
        r for meter in {r.meter for r in rows.values()} for r in journal.latest("reading", meter=meter)
    )
    held = {reading.id: reading for record in records if isinstance(reading := record.decode(), Reading)}
    gone = {mark for name, reading in held.items() if name not in rows for mark in _marks(reading)}
    if not (alike := [r for name, r in rows.items() if name not in held and not gone.isdisjoint(_marks(r))]):
        return []
    return [
        f"{path}: {len(alike)} new readings, from {alike[0].time:%Y-%m-%d %H:%M} on, share a time or a value "
        "with one that the journal holds and the file does not. If they correct those, both now count: "
        "import the old rows with the column excluded set to yes."
    ]


def _marks(reading: Reading) -> tuple[object, object]:
    value = reading.reading_mgal, reading.dial, reading.signal_mv, reading.signal_hz
    return (reading.meter, reading.time), (reading.meter, reading.station, reading.time.minute % 15, value)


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
    held = journal.last_number(name)
    for record in records:
        if record.seq > held:
            break
        if (mine := journal.record(name, record.seq)) and mine.digest != record.digest:
            return record
    return None
