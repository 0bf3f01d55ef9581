"""How fast a field book is read and exported, and how fast one past the limits is refused."""

from __future__ import annotations

import argparse
import random
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from gravloop.errors import InputError
from gravloop.export.formats import export
from gravloop.formats.fieldbook import read_field_book
from gravloop.survey.replay import Survey
from gravloop.tables.grid import MAX_ROWS

TARGET_ROWS, TARGET_S = 42_000, 1.0


def books(count: int) -> dict[str, bytes]:
    rng = random.Random(1)
    start = datetime(2024, 5, 6, tzinfo=UTC)
    rows = [
        (
            start + timedelta(seconds=607 * n),
            f"P{rng.randrange(3000):04}",
            f"M{n % 20}",
            rng.uniform(4800, 5200),
        )
        for n in range(count)
    ]
    clean = "time,station,meter,reading_mgal\n"
    clean += "".join(f"{t:%Y-%m-%dT%H:%M:%S}Z,{s},{m},{g:.4f}\n" for t, s, m, g in rows)
    european = "Levé\n\nDate;Time;Site;Meter;Reading (mGal)\n"
    european += "".join(
        f"{t:%d.%m.%Y;%H:%M:%S};{s};{m};" + f"{g:.4f}\n".replace(".", ",") for t, s, m, g in rows
    )
    quoted = "".join('"' + line.replace(",", '","') + '"\n' for line in clean.splitlines())
    return {
        "clean CSV": clean.encode(),
        "quoted CSV": quoted.encode(),
        "semicolons, split date, cp1252": european.encode("cp1252"),
    }


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=TARGET_ROWS)
    count = parser.parse_args().rows
    read = partial(read_field_book, name="book")
    made = books(count)
    print(f"{count:,} rows, CPU seconds (target for text: under {TARGET_S * count / TARGET_ROWS:.1f})")
    for name, data in made.items():
        print(f"  read {name:32} {cpu_s(partial(read, data)):6.2f}")
    survey = Survey.of(read(made["clean CSV"]).readings)
    survey.readings()
    for format in ("csv", "xlsx"):
        start = time.process_time()
        data = export(survey, format=format)
        print(f"  export {format:30} {time.process_time() - start:6.2f}")
        print(f"  read it back{'':25} {cpu_s(partial(read, data)):6.2f}")
    huge = made["clean CSV"] * (MAX_ROWS // count + 1)
    start = time.process_time()
    try:
        read(huge)
    except InputError:
        print(f"  refuse a book past {MAX_ROWS:,} rows{'':4} {time.process_time() - start:6.2f}")


if __name__ == "__main__":
    main()
