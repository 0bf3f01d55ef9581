"""Something that a person should know about a survey."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Literal

from msgspec import Struct

from gravloop.errors import InputError

_ERRORS_SHOWN = 10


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


def by_severity(finding: Finding) -> int:
    """A key for sorting: errors, then warnings, then notes."""
    return ("error", "warning", "note").index(finding.level)


def refuse_errors(problems: Iterable[Finding], warn: Callable[[str], None]) -> None:
    """Tell each warning once, and raise if a result would be missing or wrong."""
    levels = {problem.message: problem.level for problem in problems}
    for message in (message for message, level in levels.items() if level != "error"):
        warn(message)
    if errors := [message for message, level in levels.items() if level == "error"]:
        more = [f"And {len(errors) - _ERRORS_SHOWN} more."] if len(errors) > _ERRORS_SHOWN else []
        raise InputError("\n".join(errors[:_ERRORS_SHOWN] + more))
