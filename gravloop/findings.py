"""Something that a person should know about a survey."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The message gives the size of the matter and what to do about it."""

    code: str
    message: str
    level: Literal["note", "warning", "error"]
    """With an error a result is missing or wrong, and a command that needs that result refuses."""
    size: float | None = None
    unit: str | None = None
    meter: str | None = None
    station: str | None = None
    time: datetime | None = None
    occupation: str | None = None
    shift_h: int | None = None
    """For the code `clock`: the hours to add to the meter's times."""
