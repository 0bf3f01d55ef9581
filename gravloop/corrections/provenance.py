"""The models, constants and program version behind a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import msgspec

from gravloop.corrections.constants import (
    CG5_SENSOR_BELOW_TOP_M,
    LONGMAN_FACTOR,
    NORMAL_GRADIENT_UGAL_PER_M,
    POLE_FACTOR,
    groups_at,
)
from gravloop.parameters import Meter, Options
from gravloop.version import VERSION

TIDE_MODELS = {
    "harmonic": "wave catalogue 1 to degree 4; elastic Earth with core resonance; zero-tide system",
    "longman": f"Longman (1959) with factor {LONGMAN_FACTOR}",
    "meter": "as the meter computed it",
    "none": "not corrected",
}


def describe_models(options: Options, meters: Mapping[str, Meter]) -> dict[str, Any]:
    """What a result depends on besides its readings and stations, as plain values for JSON."""
    own_groups = {station: groups_at(station, options) for station in options.station_groups}
    loading = {
        "models": sorted({each.model for each in options.loading.values() if each.model}),
        "stations": len(options.loading),
        "within_km": options.loading_within_km,
    }
    pole = options.pole_arcsec
    description: dict[str, Any] = msgspec.to_builtins(
        {
            "program": "gravloop",
            "version": VERSION,
            "tide": {
                "model": options.tide,
                "description": TIDE_MODELS[options.tide],
                "groups": groups_at(None, options),
                "station_groups": {station: groups for station, groups in own_groups.items() if groups},
                "groups_include_loading": options.groups_include_loading,
            },
            "loading": loading if options.loading else None,
            "pressure": {
                "admittance_ugal_per_hpa": options.admittance_ugal_per_hpa,
                "atmosphere": "ISO 2533",
            },
            "pole": {"x_arcsec": pole[0], "y_arcsec": pole[1], "factor": POLE_FACTOR} if pole else None,
            "height": {
                "normal_gradient_ugal_per_m": NORMAL_GRADIENT_UGAL_PER_M,
                "cg5_sensor_below_top_m": CG5_SENSOR_BELOW_TOP_M,
                "from_notes": options.note_heights,
            },
            "station_key": options.station_key,
            "lcr_method": options.lcr_method,
            "cg5_samples": options.cg5_samples,
            "meters": dict(meters),
        }
    )
    return description
