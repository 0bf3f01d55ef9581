"""Counts how often the adjustment's intervals hold the simulated truth."""

from __future__ import annotations

from typing import Any

import numpy as np

from gravloop.network.adjust import adjust
from tests.rigs.networks import simulate

_NEIGHBOURS = [("P0000", "P0001"), ("P0003", "P0004"), ("P0007", "P0008")]


def coverage(campaigns: int, simulation: dict[str, Any], options: dict[str, Any]) -> dict[str, list[float]]:
    """For each kind of result, the share of each campaign's intervals of ±1.96 SD that hold the truth."""
    shares: dict[str, list[float]] = {}
    for seed in range(campaigns):
        campaign = simulate(seed, **simulation)
        result = adjust(campaign.occupations, campaign.stations, differences=_NEIGHBOURS, **options)
        truth = campaign.truth_mgal
        errors = {
            "stations": [1000 * (s.gravity_mgal - truth[s.station]) / s.sd_ugal for s in result.stations],
            "neighbours": [
                1000 * (d.difference_mgal - truth[d.station] + truth[d.from_station]) / d.sd_ugal
                for d in result.differences
            ],
            "scales": [
                (m.scale - campaign.scales[m.meter]) / m.scale_sd
                for m in result.meters
                if m.scale_sd and result.method.scale
            ],
        }
        for kind, ratios in errors.items():
            if ratios:
                shares.setdefault(kind, []).append(float(np.mean(np.abs(ratios) < 1.96)))
    return shares
