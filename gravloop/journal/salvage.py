"""Copies what is readable out of a damaged journal."""

from __future__ import annotations

import mmap
from collections import defaultdict
from pathlib import Path

import msgspec
from msgspec import Struct

from gravloop.errors import InputError
from gravloop.journal.pages import Pages
from gravloop.journal.records import BULK_KINDS, KINDS, Record
from gravloop.journal.store import BULK_SUFFIX, Journal, agent_of


class Salvaged(Struct, kw_only=True):
    records: int
    readings: int
    missing: int
    """Records that are known to have been there. More may be lost from the end of a file that was cut."""


def salvage(damaged: Path, into: Path) -> Salvaged:
    """Copy every readable record into a new journal. The damaged file is only read.

    Other journals' records keep their numbers, so the crews fill the gaps by themselves. The journal's own
    get a new origin and gapless numbers, so that all of them can still be sent.
    """
    if into.exists():
        raise InputError("this exists already. Name a new file.", file=into)
    records, counts, own = _read(damaged)
    if not records:
        raise InputError("no record in this file is readable. Is it a journal?", file=damaged)
    missing = sum(max(counts.get(origin, 0), *seqs) - len(seqs) for origin, seqs in records.items())
    missing += sum(count for origin, count in counts.items() if origin not in records)
    with Journal.open(into, agent=agent_of(own) if own else None) as journal, journal.transaction():
        own_records: tuple[list[Record], list[Record]] = ([], [])
        for origin, by_seq in records.items():
            ordered = [by_seq[seq] for seq in sorted(by_seq)]
            if origin.removesuffix(BULK_SUFFIX) == own or "/" not in origin:
                for record in ordered:
                    own_records[record.kind in BULK_KINDS].append(record)
            else:
                journal.merge(origin, ordered)
        for origin, sequence in zip(journal.own_origins(), own_records, strict=True):
            journal.merge(origin, (record._replace(seq=seq) for seq, record in enumerate(sequence, 1)))
        return Salvaged(records=journal.position(), readings=journal.count_readings(), missing=missing)


def _read(path: Path) -> tuple[dict[str, dict[int, Record]], dict[str, int], str | None]:
    """Return the records by origin and number, how many each origin had, and the journal's own origin."""
    log = Path(f"{path}-wal")
    try:
        with path.open("rb") as file:
            main = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""
        rows = Pages(main, log.read_bytes() if log.is_file() else b"").rows()
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.", file=path) from error
    found: dict[int, dict[int, Record]] = defaultdict(dict)
    names, counts, own = {}, {}, None
    for row_id, values in rows:
        match values:
            case [None, int(origin), int(seq), str(time), str(kind), _, _, str(body)] if 0 < seq < 2**40:
                if _is_whole(record := Record("", seq, time, kind, body)):
                    found[origin][seq] = record
            case [None, str(name), int(count)]:
                names[row_id], counts[name] = name, count
            case ["origin", str(name)]:
                own = name
    if own is None and 0 < len(names) <= 2:  # a crew's journal has no other origins
        own = min(names.values())
    return {names.get(origin, str(origin)): by_seq for origin, by_seq in found.items()}, counts, own


def _is_whole(record: Record) -> bool:
    if record.kind in KINDS:
        return record.decode() is not None
    try:
        msgspec.json.decode(record.body)
    except (msgspec.DecodeError, RecursionError):
        return False
    return record.kind.isidentifier() and len(record.kind) <= 64 and len(record.time) <= 40
