"""Text from users and instruments, made safe to show."""

from __future__ import annotations

import re
from datetime import UTC, datetime

# Control characters drive a terminal, direction marks reorder a line, and surrogates cannot be encoded.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with anything that a terminal would obey written as an escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def iso_time(time: datetime) -> str:
    """ISO 8601 in UTC, with a fraction of a second only where there is one."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def in_words(seconds: float) -> str:
    """A length of time, rounded as a person would say it."""
    for unit_s, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.0f} {name}" if unit_s != 3600 else f"{seconds / unit_s:.1f} h"
    return f"{seconds:.0f} s"
