"""Decodes a journal's raw bytes again, and finds the readings that now come out otherwise."""

from __future__ import annotations

import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from agent.handlers.lcr import SIGNAL_FIELDS
from agent.handlers.levels import tilts_of
from agent.procedures.integration import integrate
from drivers.scintrex import CABLED_DRIVERS, decoder_for
from drivers.voltmeters import Sample, voltmeter_for
from gravloop.instruments.decoder import Event, Notice
from gravloop.journal.copies import differences
from gravloop.journal.records import READING_KINDS, Raw, Record, SettingsRecord
from gravloop.journal.store import BULK_SUFFIX, Journal
from gravloop.model import Damaged, Reading, Samples, Source
from gravloop.settings.field import MeterTable
from gravloop.sources import read_sources
from gravloop.tables.zones import parse_zone

_MOST_SAMPLES = 100_000


@dataclass
class Redecoded:
    """What one meter's raw bytes give now."""

    meter: str
    raw_bytes: int = 0
    readings: int = 0
    set_aside: int = 0
    new: int = 0
    """How many of `fresh` the journal has in no form."""
    fresh: Source = field(default_factory=Source)
    """The readings that the journal lacks, or has only with other values."""
    mistimed: list[str] = field(default_factory=list)
    """The ids of stored readings that the bytes now give at another time, and so under another id."""
    warning: str | None = None


def redecode(
    journal: Journal, tables: Mapping[str, MeterTable], *, only: str | None = None
) -> list[Redecoded]:
    """Decode each meter's bytes with its table, else with the settings that its crew last journalled."""
    results = []
    sql = """SELECT DISTINCT origins.name, meter FROM records JOIN origins ON origins.id = records.origin
        WHERE kind = 'raw' AND meter IS NOT NULL ORDER BY meter"""
    for raw_origin, meter in journal.query(sql):
        if only not in (None, meter):
            continue
        result, origin = Redecoded(meter), raw_origin.removesuffix(BULK_SUFFIX)
        table = tables.get(meter) or _journalled(journal, origin, meter)
        pieces = _raw(journal, raw_origin, result)
        stored = [record for kind in READING_KINDS for record in journal.latest(kind, meter=meter)]
        if table and table.driver in CABLED_DRIVERS:
            _rows(pieces, table, stored, result)
        elif table and table.driver == "lcr":
            _signals(pieces, table, stored, origin, result)
        else:
            result.warning = f"The driver of {meter}'s cable is not known. Give its settings with -c."
        results.append(result)
    return results


def _journalled(journal: Journal, origin: str, meter: str) -> MeterTable | None:
    for record in reversed(journal.latest("setup")):
        if (
            record.origin == origin
            and isinstance(body := record.decode(), SettingsRecord)
            and meter in body.lines
        ):
            line: dict[str, Any] = body.lines[meter]
            return MeterTable.model_construct(
                **{k: v for k, v in line.items() if k in MeterTable.model_fields}
            )
    return None


def _raw(journal: Journal, origin: str, result: Redecoded) -> Iterator[tuple[str, bytes]]:
    """Yield a meter's bytes in order, each piece with the time of the commit that stored it."""
    seq = 0
    while page := journal.following(origin, seq, max_bytes=2**22):
        for record in page:
            if isinstance(body := record.decode(), Raw) and body.meter == result.meter:
                result.raw_bytes += len(body.data)
                yield record.time, body.data
        seq = page[-1].seq


def _readings(records: list[Record]) -> Iterator[Reading]:
    return (body for record in records if isinstance(body := record.decode(), Reading))


def _rows(
    pieces: Iterator[tuple[str, bytes]], table: MeterTable, stored: list[Record], result: Redecoded
) -> None:
    """Decode a Scintrex's dumps into a scratch journal, which chooses among repeats as the daemon's does."""
    zone = parse_zone(table.timezone) if table.timezone else None
    decoder = decoder_for(table.driver, meter=result.meter, zone=zone)
    copies: dict[str, list[Reading]] = defaultdict(list)
    for reading in _readings(stored):
        copies[reading.id].append(reading)
    ids: set[str] = set()
    damaged: set[bytes] = set()
    samples: dict[str, Samples] = {}
    with tempfile.TemporaryDirectory(prefix="gravloop-") as folder:
        path = Path(folder, "scratch.sqlite")
        with Journal.open(path) as scratch, scratch.transaction():

            def take(events: list[Event], time: str) -> None:
                ids.update(event.id for event in events if isinstance(event, Reading))
                damaged.update(event.data for event in events if isinstance(event, Damaged))
                samples.update(
                    (e.reading, e) for e in events if isinstance(e, Samples) and e.reading not in copies
                )
                rows = [event for event in events if not isinstance(event, Notice | Samples)]
                scratch.append(rows, datetime.fromisoformat(time))

            time = None
            for time, data in pieces:
                take(decoder.feed(data), time)
            if time:
                take(decoder.idle() + decoder.close(), time)
        decoded = [r for each in read_sources(path).reductions() for r in each.taken] if ids else []
    fresh = [
        replace(reading, meter=result.meter)
        for reading in decoded
        if all(differences(reading, copy, whole_row=True) for copy in copies.get(reading.id, ()))
    ]
    result.readings, result.set_aside = len(decoded), len(damaged)
    result.fresh = Source(readings=fresh, samples=[samples[r.id] for r in fresh if r.id in samples])
    moments = {reading.time for reading in fresh}
    values = {_values(reading) for reading in fresh if reading.id not in copies}
    result.mistimed = [
        name
        for name, (*_, last) in copies.items()
        if name not in ids and last.time not in moments and _values(last) in values
    ]
    known = {copy.time for each in copies.values() for copy in each}
    result.new = max(sum(r.id not in copies and r.time not in known for r in fresh) - len(result.mistimed), 0)


def _values(reading: Reading) -> tuple[object, ...]:
    return (
        reading.station,
        reading.reading_mgal,
        reading.sd_mgal,
        reading.tilt_x_arcsec,
        reading.tilt_y_arcsec,
    )


def _signals(
    pieces: Iterator[tuple[str, bytes]],
    table: MeterTable,
    stored: list[Record],
    origin: str,
    result: Redecoded,
) -> None:
    """Integrate each LCR reading again. Its samples are the last that were committed with it or before."""
    voltmeter, samples = voltmeter_for(table), deque[Sample](maxlen=_MOST_SAMPLES)
    own = [record for record in stored if record.origin == origin and record.kind == "reading"]
    by_commit = {record.time: reading for record in own for reading in _readings([record]) if reading.samples}
    latest = {reading.id: reading for reading in _readings(stored)}
    again: dict[str, Reading | None] = {}
    for time, data in pieces:
        events = voltmeter.feed(data)
        samples.extend(event for event in events if isinstance(event, Sample))
        if reading := by_commit.get(time):  # a commit of several pieces comes here again, with the rest
            window = list(samples)[-(reading.samples or 0) :]
            again[reading.id] = _integrated(latest[reading.id], window, table, voltmeter.unit)
    result.readings = sum(reading is not None for reading in again.values())
    result.set_aside = len(again) - result.readings
    result.fresh = Source(
        readings=[new for new in again.values() if new and _has_changed(latest[new.id], new)]
    )


def _integrated(reading: Reading, window: list[Sample], table: MeterTable, unit: str) -> Reading | None:
    if len(window) != reading.samples or not (integral := integrate([each.value for each in window], unit)):
        return None
    fields: dict[str, Any] = dict.fromkeys(SIGNAL_FIELDS.values())
    fields[SIGNAL_FIELDS[unit]] = round(integral.mean, 6) * (reading.polarity or 1)
    fields |= tilts_of([each.levels for each in window if each.levels], table)
    return replace(reading, signal_sd=round(integral.sd, 6), rejected=integral.rejected, **fields)


def _has_changed(old: Reading, new: Reading) -> bool:
    """A window may be off by the samples that came in one piece, so a change must exceed their scatter."""
    pairs = [(getattr(old, name), getattr(new, name)) for name in SIGNAL_FIELDS.values()]
    if any((before is None) != (after is None) for before, after in pairs):
        return True
    limit = min(old.signal_sd or 0.0, new.signal_sd or 0.0) + 1e-6
    return any(before is not None and abs(after - before) > limit for before, after in pairs)
