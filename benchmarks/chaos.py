"""Kills agent, broker and office, unplugs the meter, cuts the link and garbles dumps, all at random.

The office must end with exactly the field's records, and no reading that the daemon has shown may be lost.
"""

from __future__ import annotations

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from tests.rigs.chaos import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(Path(folder), faults=arguments.faults, seed=arguments.seed)
    for name, value in outcome._asdict().items():
        print(f"{name}: {dict(value) if isinstance(value, Counter) else value}")
    raise SystemExit(not outcome.nothing_lost)


if __name__ == "__main__":
    main()
