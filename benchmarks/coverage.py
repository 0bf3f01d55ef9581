"""How often the adjustment's 95% intervals hold the truth, over many simulated campaigns.

python -m benchmarks.coverage [--campaigns N]
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from gravloop.network.adjust import adjust
from gravloop.network.compare import compare
from tests.rigs.coverage import coverage
from tests.rigs.networks import simulate

_SMALL: dict[str, Any] = {"stations": 9, "meters": 1, "readings": 54, "references": 1}
_POOLED = {"drift_per": "pooled"}
# What is simulated, and how it is adjusted.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "defaults, noise on the road": ({"set_up_share": 0.0}, {}),
    "defaults, noise half and half": ({}, {}),
    "defaults, noise at the stations": ({"set_up_share": 1.0}, {}),
    "defaults, 9 stations, 1 meter": (_SMALL, {}),
    "--scale, 4 unmarked tares": ({"scale_error": 5e-4, "tares": 4}, {"scale": True}),
    "--drift smooth": ({"roughness_ugal_per_day": 15.0}, {"drift": "smooth"}),
    "pooled, loops alike": ({}, _POOLED),
    "pooled, loops scatter by 80": ({"scatter_ugal_per_day": 80.0}, _POOLED),
    "pooled, scatter 280, 4 tares": ({"scatter_ugal_per_day": 280.0, "tares": 4}, _POOLED),
    "pooled, scatter 280, 9 stations, 1 meter": (_SMALL | {"scatter_ugal_per_day": 280.0}, _POOLED),
    "defaults, 1 reference, 4 scales off by 500 ppm": (
        {"references": 1, "meters": 4, "scale_error": 5e-4},
        {},
    ),
    "defaults, 1 reference, 2 scales off by 500 ppm": ({"references": 1, "scale_error": 5e-4}, {}),
    "--basis readings, noise at the stations": ({"set_up_share": 1.0}, {"basis": "readings"}),
    "--basis readings, noise on the road": ({"set_up_share": 0.0}, {"basis": "readings"}),
    "--weights stated, noise on the road": ({"set_up_share": 0.0}, {"weights": "stated"}),
    "--weights stated, noise at the stations": ({"set_up_share": 1.0}, {"weights": "stated"}),
}


def unchanged(campaigns: int) -> list[float]:
    """The share of stations that `compare` finds unchanged between the two halves of a campaign."""
    shares = []
    for seed in range(campaigns):
        campaign = simulate(seed, readings=720)
        halves = campaign.occupations[:360], campaign.occupations[360:]
        changes = compare(*(adjust(half, campaign.stations) for half in halves)).changes
        shares.append(float(np.mean([not change.significant for change in changes])))
    return shares


def _percent(shares: list[float]) -> str:
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}%"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=500)
    campaigns = parser.parse_args().campaigns
    print(f"{campaigns} campaigns a row; target: about 95%")
    for name, (simulation, options) in CASES.items():
        figures = (
            f"{kind} {_percent(shares)}" for kind, shares in coverage(campaigns, simulation, options).items()
        )
        print(f"{name:48}", "   ".join(figures), flush=True)
    print(f"{'compare, no true change':48} unchanged {_percent(unchanged(campaigns))}")


if __name__ == "__main__":
    main()
