"""Something that a person should know about a survey."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from gravloop.errors import InputError

_ERRORS_SHOWN = 10


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An alarm or a notice. Its message says how large the problem is and what to do about it."""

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
    id: str | None = None
    """Set where the finding has an identity of its own that a correction can name, as a `conflict` has."""
    remedies: tuple[dict[str, Any], ...] = ()
    """Corrections that would mend it, the likeliest first. Each is a correction request as JSON, such as
    `{"verb": "tare", "meter": "S1", "occupation": "ID"}`, and may lack a value that only a person knows."""

    def __hash__(self) -> int:
        # The remedies are dictionaries, which cannot be hashed.
        return hash((self.code, self.message, self.meter, self.time, self.occupation))


def by_severity(finding: Finding) -> int:
    """Return a sort key that puts errors first, then warnings, then notes."""
    return ("error", "warning", "note").index(finding.level)


def refuse_errors(problems: Iterable[Finding], warn: Callable[[str], None]) -> None:
    """Pass each distinct warning to `warn`, and raise an InputError if there is any error."""
    levels = {problem.message: problem.level for problem in problems}
    for message in (message for message, level in levels.items() if level != "error"):
        warn(message)
    if errors := [message for message, level in levels.items() if level == "error"]:
        more = [f"And {len(errors) - _ERRORS_SHOWN} more."] if len(errors) > _ERRORS_SHOWN else []
        raise InputError("\n".join(errors[:_ERRORS_SHOWN] + more))
