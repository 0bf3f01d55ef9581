"""`gravloop reduce` on a CG-5 text dump of 15,002 rows and on one ten times as long, as whole commands.

python -m benchmarks.files [DUMP]
"""

from __future__ import annotations

import argparse
import math
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

ROWS = 15_002
TARGET_S = 1.5
TARGET_RATIO = 12
_ROWS_A_DAY = 1154
_HEADER = (
    "/\tCG-5 SURVEY\n/\tInstrument S/N:\t40123\n/\tLONG:\t3.9500000 E\n/\tLAT:\t50.4500000 N\n"
    "/\tGMT DIFF.:\t0.0\n/\tCG-5 OPTIONS\n/\tTide Correction:    YES\n"
    "/------LINE-----STATION-----ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ"
    "-----TIME----DEC.TIME+DATE--TERRAIN---DATE\n"
)
_DAY = re.compile(rb"\d{4}/\d\d/\d\d(?=\r?$)", re.MULTILINE)


def made_dump() -> bytes:
    """Thirteen days: a loop of set-ups of 15 readings by day, and the meter left recording by night."""
    noise, lines = random.Random(1), [_HEADER]
    for n in range(ROWS):
        day, row = divmod(n, _ROWS_A_DAY)
        clock = datetime(2024, 3, 4 + day, 6, tzinfo=UTC) + timedelta(seconds=70 * row)
        station = 1 + (row // 15 % 8 if row < 480 else 0)
        tide = 0.06 * math.sin(clock.timestamp() / 7114)
        gravity = 3100 + 1.7 * station + 0.02 * n / _ROWS_A_DAY + noise.gauss(0, 0.003)
        lines.append(
            f" 1.0000000 {station:11.7f}   20.5000 {gravity:10.3f} {noise.uniform(0.005, 0.03):.3f} "
            f"{noise.gauss(0, 3):6.1f} {noise.gauss(0, 3):6.1f} -2.17 {tide:.3f}  60 {noise.randrange(9):3} "
            f"{clock:%H:%M:%S}     45325.25000    0.0000  {clock:%Y/%m/%d}\n"
        )
    return "".join(lines).encode()


def repeated(dump: bytes, times: int) -> bytes:
    """The same work done again and again on later days, so that no reading is a repeat."""
    days = {text: datetime.strptime(f"{text.decode()}Z", "%Y/%m/%d%z") for text in set(_DAY.findall(dump))}
    step = max(days.values()) - min(days.values()) + timedelta(days=2)

    def later(steps: int) -> bytes:
        shifted = {text: f"{day + steps * step:%Y/%m/%d}".encode() for text, day in days.items()}
        return _DAY.sub(lambda match: shifted[match[0]], dump)

    return b"\n".join(map(later, range(times)))


def reduce_s(path: Path, *, runs: int) -> tuple[float, float]:
    """The wall time and the CPU time of the quickest run."""
    results = []
    for _ in range(runs):
        start, before = time.perf_counter(), os.times()
        done = subprocess.run(
            [sys.executable, "-m", "gravloop_commands", "reduce", path], capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        results.append((time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])))
    return min(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "dump", nargs="?", type=Path, help="CG-5 text with dates, instead of the made-up dump"
    )
    given = parser.parse_args().dump
    dump = given.read_bytes() if given else made_dump()
    with tempfile.TemporaryDirectory() as folder:
        once, tenfold = Path(folder, "once.txt"), Path(folder, "tenfold.txt")
        once.write_bytes(dump)
        tenfold.write_bytes(repeated(dump, 10))
        wall_s, cpu_s = reduce_s(once, runs=5)
        print(f"{len(dump) / 1e6:.1f} MB: {wall_s:.2f} s, CPU {cpu_s:.2f} s (target: under {TARGET_S} s)")
        long_s, long_cpu_s = reduce_s(tenfold, runs=3)
    print(
        f"ten times as much: {long_s:.2f} s, CPU {long_cpu_s:.2f} s; {long_s / wall_s:.1f} times as long, "
        f"CPU {long_cpu_s / cpu_s:.1f} (target: at most {TARGET_RATIO})"
    )


if __name__ == "__main__":
    main()
