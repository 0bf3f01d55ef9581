"""How much closer pooled drift brings the meters of a real campaign to each other.

python -m benchmarks.network_pooling SOURCE... [--stations FILE]

Each meter is adjusted alone, on the same occupations with either model. For each two meters, the figure is
the RMS disagreement over the pairs of stations that both tied, once the ratio of their scales is taken out.
"""

from __future__ import annotations

import argparse
from itertools import combinations

import numpy as np

from gravloop.network.adjust import adjust
from gravloop.network.method import DriftPer, Method
from gravloop.network.pairs import pair_statistics
from gravloop.network.solvable import solvable_part
from gravloop.sources import read_sources
from gravloop.survey.results import Occupation

_LEAST_PAIRS = 10
Differences = dict[tuple[str, str], float]


def differences_ugal(occupations: list[Occupation], drift_per: DriftPer) -> Differences:
    """Adjust each connected part of one meter's network, and return the differences that it tied."""
    differences = {}
    while part := solvable_part(occupations, {}, Method()).occupations:
        for pair in pair_statistics(adjust(part, {}, drift_per=drift_per)):
            differences[pair.from_station, pair.station] = 1000 * pair.adjusted_mgal
        done = {each.station for each in part}
        occupations = [each for each in occupations if each.station not in done]
    return differences


def disagreement_ugal(one: Differences, other: Differences) -> float:
    a, b = np.array([(one[pair], other[pair]) for pair in one.keys() & other.keys()]).T
    return float(np.sqrt(np.mean((a - b * (a @ b) / (b @ b)) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--stations")
    arguments = parser.parse_args()
    occupations = read_sources(*arguments.sources, stations=arguments.stations).occupations()
    own = {name: [o for o in occupations if o.meter == name] for name in {o.meter for o in occupations}}
    free = {name: differences_ugal(each, "loop") for name, each in own.items()}
    pooled = {name: differences_ugal(each, "pooled") for name, each in own.items()}
    for a, b in combinations(sorted(own), 2):
        if (count := len(free[a].keys() & free[b].keys())) >= _LEAST_PAIRS:
            before, after = disagreement_ugal(free[a], free[b]), disagreement_ugal(pooled[a], pooled[b])
            print(
                f"{a} and {b}, {count} pairs of stations: {before:.1f} µGal with a drift for each loop, "
                f"{after:.1f} pooled ({after / before - 1:+.0%})"
            )


if __name__ == "__main__":
    main()
