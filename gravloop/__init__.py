"""Relative gravimetry. The names in `__all__` are the public API; every module below this one is internal."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from gravloop.version import VERSION as __version__

if TYPE_CHECKING:
    from gravloop.anomalies.compute import compute_anomalies
    from gravloop.anomalies.grid import grid_anomalies
    from gravloop.anomalies.validate import validate_anomalies
    from gravloop.api import Campaign, amend_journal, read, read_stations
    from gravloop.corrections.tide import tide_correction_ugal
    from gravloop.errors import InputError
    from gravloop.findings import Finding
    from gravloop.model import Reading, Station
    from gravloop.network.adjust import adjust
    from gravloop.network.calibration import calibrate
    from gravloop.network.compare import compare
    from gravloop.network.gradient import fit_gradient
    from gravloop.network.results import Adjustment
    from gravloop.parameters import WaveGroup
    from gravloop.survey.results import Closure, Occupation, Tie

__all__ = [
    "Adjustment",
    "Campaign",
    "Closure",
    "Finding",
    "InputError",
    "Occupation",
    "Reading",
    "Station",
    "Tie",
    "WaveGroup",
    "__version__",
    "adjust",
    "amend_journal",
    "calibrate",
    "compare",
    "compute_anomalies",
    "fit_gradient",
    "grid_anomalies",
    "read",
    "read_stations",
    "tide_correction_ugal",
    "validate_anomalies",
]

# Loaded on use, so that a command pays only for what it needs.
_MODULES = {
    "anomalies.compute": ("compute_anomalies",),
    "anomalies.grid": ("grid_anomalies",),
    "anomalies.validate": ("validate_anomalies",),
    "api": ("Campaign", "amend_journal", "read", "read_stations"),
    "network.calibration": ("calibrate",),
    "corrections.tide": ("tide_correction_ugal",),
    "errors": ("InputError",),
    "findings": ("Finding",),
    "model": ("Reading", "Station"),
    "network.adjust": ("adjust",),
    "network.compare": ("compare",),
    "network.gradient": ("fit_gradient",),
    "network.results": ("Adjustment",),
    "parameters": ("WaveGroup",),
    "survey.results": ("Closure", "Occupation", "Tie"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"gravloop.{module}"), name)
    raise AttributeError(f"module 'gravloop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
