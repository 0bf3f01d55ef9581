"""Time zones as people name them."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from gravloop.errors import InputError, suggestion


def parse_zone(name: str) -> tzinfo:
    """A zone by its name, such as Europe/Brussels, or by its offset east of Greenwich, such as +05:30."""
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    hint = suggestion(name, (zone for zone in known.values() if "/" in zone))
    remedy = (
        hint
        if hint.endswith("?") and len(name) > 5
        else "Give a name like Europe/Brussels, or an offset like +02:00."
    )
    raise InputError(f"There is no time zone {name}. {remedy}")
