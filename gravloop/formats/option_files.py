"""Reads the files that the options of a reduction name: wave groups and ocean loading."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any


def load_option_files(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the given fields of `Options`, with each path replaced by what its file holds."""
    values = {name: value for name, value in options.items() if value is not None}
    if values.get("groups") or values.get("station_groups"):
        from gravloop.formats.wave_groups import read_wave_groups

        if "groups" in values:
            values["groups"] = read_wave_groups(Path(values["groups"]))
        if "station_groups" in values:
            files = values["station_groups"].items()
            values["station_groups"] = {station: read_wave_groups(Path(file)) for station, file in files}
    if "loading" in values:
        from gravloop.formats.blq import read_loading

        values["loading"] = read_loading(Path(values["loading"]))
    return values
