"""Writes a finding's remedy, which is a request as plain values, for a person to read or to type."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from gravloop.amend.requests import needed_fields
from gravloop.text import iso_time

_ARGUMENTS = {
    "exclude": ("readings",), "restore": ("readings",), "rename": ("new",), "height": ("height_m",),
    "move": ("station",), "shift": ("hours",), "select": ("closure",), "note": ("text",),
    "station": ("station",), "scale": ("scale",), "campaign": ("name",), "settle": ("conflict", "choice"),
    "acknowledge": ("alarm",), "undo": ("action",), "redial": ("dial", "readings"),
}  # fmt: skip
_PLACEHOLDERS = {"new": "STATION", "height_m": "METRES", "readings": "", "action": ""}
_FLAGS = {
    "old": "from", "start": "from", "valid_from": "from", "end": "until", "valid_until": "until",
    "height_m": "height", "elevation_m": "elevation", "gravity_mgal": "gravity", "time_of_day": "time",
    "gravity_sd_mgal": "gravity-sd", "gradient_ugal_per_m": "gradient",
    "gradient_sd_ugal_per_m": "gradient-sd", "loading_within_km": "loading-within",
}  # fmt: skip


def missing_values(remedy: Mapping[str, Any]) -> list[str]:
    """List the values that a remedy lacks, and that only a person knows."""
    if remedy.keys() == {"verb", "station"}:
        return ["latitude", "longitude"]
    names = [*needed_fields(remedy["verb"]), *remedy]
    return [name for name in dict.fromkeys(names) if remedy.get(name) is None]


def command_line(remedy: Mapping[str, Any], journal: str = "JOURNAL") -> str:
    """Return the `gravloop amend` command. A value that only a person knows stands there in capitals."""
    values: dict[str, Any] = dict(remedy) | dict.fromkeys(missing_values(remedy))
    words = ["gravloop", "amend", journal, verb := values.pop("verb")]
    for name in _ARGUMENTS.get(verb, ()):
        value = values.pop(name, None)
        if value is None:
            value = _PLACEHOLDERS.get(name, name.upper()) or ()
        words += map(_word, value) if isinstance(value, list | tuple) else [_word(value)]
    values |= values.pop("options", {})
    for name, value in values.items():
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        if name == "host" and value is not None:
            words.append("--with-computer" if value else "--meter-only")
        elif value is True:
            words.append(flag)
        elif name == "groups_include_loading":
            words.append("--groups-exclude-loading")
        elif value is not False:
            placeholder = "FILE" if name == "table" else flag[2:].upper()
            words += [flag, placeholder if value is None else _word(value)]
    return shlex.join(words)


def _word(value: object) -> str:
    if isinstance(value, datetime):
        return iso_time(value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)
