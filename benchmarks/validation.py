"""How many planted blunders validation finds, how many good stations it doubts, and how long it takes.

    python -m benchmarks.validation [--stations 20000] [--seed 1]

The field is that of buried point masses, which is none of the covariance models that are fitted to it.
"""

from __future__ import annotations

import argparse
import time
from typing import get_args

import numpy as np

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.validate import Method, validate_anomalies
from tests.rigs.anomalies import BLUNDER_MGAL, BLUNDERS, LAYOUTS, NOISE_MGAL, synthetic_survey


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--blunders", type=float, nargs=2, default=BLUNDER_MGAL, metavar="MGAL")
    arguments = parser.parse_args()
    low, high = arguments.blunders
    print(f"{arguments.stations} stations with noise of {NOISE_MGAL} mGal")
    print(f"{BLUNDERS:.0%} are blunders of {low:g} to {high:g} mGal")
    print("Targets: found at least 95%, good stations flagged under 1%, 20,000 stations in under 30 s\n")
    print("Layout     Method           Found  Flagged  Within 2 SD  Seconds  CPU s")
    for layout in LAYOUTS:
        survey = synthetic_survey(
            arguments.stations, layout=layout, seed=arguments.seed, blunder_mgal=(low, high)
        )
        for method in get_args(Method):
            wall, cpu = time.perf_counter(), time.process_time()
            verdicts = validate_anomalies(compute_anomalies(survey.stations), method=method).stations
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            doubtful = np.array([each.doubtful for each in verdicts])
            within = np.array([abs(each.difference_mgal) < 2 * each.sd_mgal for each in verdicts])
            found, good = doubtful[survey.planted].mean(), ~survey.planted
            print(
                f"{layout:10} {method:14} {found:7.1%} {doubtful[good].mean():8.2%} "
                f"{within[good].mean():12.1%} {wall:8.1f} {cpu:6.1f}"
            )


if __name__ == "__main__":
    main()
