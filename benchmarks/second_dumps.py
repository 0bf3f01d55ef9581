"""Sends real CG-5 and CG-3 dumps a second time, disturbed, and counts how often a result changes.

Each second dump has one random byte changed or lost, or is joined late. It passes through the cable's
decoder into a journal that holds the clean dump, in pieces of a random size.
"""

from __future__ import annotations

import argparse
import random
import shutil
import tempfile
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

from gravloop.instruments.cg3 import Cg3Decoder
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.decoder import Notice
from gravloop.journal.store import Journal
from gravloop.sources import read_sources

FAULTS = ("changed", "digit", "lost", "late")
NOW = datetime(2026, 1, 1, tzinfo=UTC)


def disturbed(data: bytes, fault: str, chance: random.Random) -> bytes:
    """Disturb a dump. Few random bytes leave a row well-formed, so `digit` puts one digit for another."""
    at = chance.randrange(len(data))
    if fault == "late":
        return data[at:]
    if fault == "lost":
        return data[:at] + data[at + 1 :]
    while fault == "digit" and not data[at : at + 1].isdigit():
        at = chance.randrange(len(data))
    others = [byte for byte in (b"0123456789" if fault == "digit" else range(256)) if byte != data[at]]
    return data[:at] + bytes([chance.choice(others)]) + data[at + 1 :]


def send(path: Path, data: bytes, memory: dict[str, str], piece: int) -> dict[str, str]:
    """Feed a dump as the daemon does, and return the header that the decoder then remembers."""
    is_cg3 = b"AUTOGRAV" in data[:500] or memory.get("type") == "cg3"
    decoder = (Cg3Decoder if is_cg3 else Cg5Decoder)(meter="S1", memory=memory)
    with Journal.open(path, agent="van-1") as journal, journal.transaction():
        for start in range(0, len(data) + piece, piece):
            events = decoder.feed(data[start : start + piece]) if start < len(data) else decoder.close()
            journal.append([event for event in events if not isinstance(event, Notice)], NOW)
    return decoder.memory | {"type": "cg3" if is_cg3 else "cg5"}


def outcome(path: Path) -> tuple[object, bool]:
    """Return every reading as it counts, and whether there is a conflict. All results follow from those."""
    survey = read_sources(path)
    conflicts = survey.conflicts() if hasattr(survey, "conflicts") else []  # to compare with release 0.1
    return survey.readings(), bool(conflicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dumps", nargs="+", type=Path)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--max-bytes", type=int, default=40_000, help="Use only this much of a longer dump.")
    arguments = parser.parse_args()
    chance, counts = random.Random(arguments.seed), Counter[tuple[str, str]]()
    with tempfile.TemporaryDirectory() as folder:
        clean = []
        for number, file in enumerate(arguments.dumps):
            data, journal = file.read_bytes(), Path(folder) / f"{number}.sqlite"
            if len(data) > arguments.max_bytes:
                data = data[: data.rfind(b"\n", 0, arguments.max_bytes) + 1]
            clean.append((file, data, journal, send(journal, data, {}, 4096), outcome(journal)[0]))
        for trial in range(arguments.trials):
            file, data, journal, memory, before = clean[trial // len(FAULTS) % len(clean)]
            fault, copy = (
                FAULTS[trial % len(FAULTS)],
                Path(shutil.copy(journal, Path(folder) / "copy.sqlite")),
            )
            second = disturbed(data, fault, chance)
            send(copy, second, memory, chance.choice((64, 500, 4096)))
            after, conflict = outcome(copy)
            counts.update(
                {(fault, "trials"): 1, (fault, "changed"): after != before, (fault, "conflict"): conflict}
            )
            if after != before:
                at = next(
                    i for i, pair in enumerate(zip(data, second + b"\0", strict=False)) if pair[0] != pair[1]
                )
                print(f"{file.name}, {fault}: {second[max(at - 40, 0) : at + 12]!r}")
    print(f"{'fault':10}{'trials':>8}{'changed':>9}{'conflict':>10}")
    for fault in FAULTS:
        print(
            f"{fault:10}{counts[fault, 'trials']:8}{counts[fault, 'changed']:9}{counts[fault, 'conflict']:10}"
        )
    raise SystemExit(any(counts[fault, "changed"] for fault in FAULTS))


if __name__ == "__main__":
    main()
