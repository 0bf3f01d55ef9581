"""A disagreement between records, and the choices by which a person settles it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from gravloop.advice.about_corrections import HOW_TO_SETTLE
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.records import Settle
from gravloop.model import fingerprint

_Value = TypeVar("_Value")


def short_id(*parts: object) -> str:
    """Hash the parts into an id that a person can type."""
    return fingerprint(*parts)[:10]


@dataclass(frozen=True, kw_only=True)
class Conflict:
    id: str
    """The same in the field and at the office."""
    text: str
    """What disagrees, with both values, and which of them counts for now."""
    choices: dict[str, str]
    """What each choice would do, by its name. The first changes nothing."""
    chosen: Mapping[str, tuple[str, ...]] = field(repr=False)
    """For each choice, the ids of the values that it makes count."""
    meter: str | None = None
    station: str | None = None
    time: datetime | None = None
    size: float | None = None
    unit: str | None = None
    in_journal: bool = True
    """Files that are only read beside each other have no journal in which to settle it."""

    @property
    def message(self) -> str:
        if not self.in_journal:
            return f"{self.text} Leave the wrong one out, or correct it."
        choices = ", or ".join(f"`{name}` {what}" for name, what in self.choices.items())
        return f"{self.text} Choose {choices}{HOW_TO_SETTLE.format(self.id)}."

    def settle(self, choice: str) -> Settle:
        """Return the action that settles it."""
        if choice not in self.choices:
            known = "; ".join(f"{name} {what}" for name, what in self.choices.items())
            raise InputError(f"There is no choice {choice[:40]} for the conflict {self.id}. Give {known}.")
        chosen = self.chosen[choice]
        rejected = sorted(set().union(*self.chosen.values()).difference(chosen))
        subject = " ".join(filter(None, [self.meter, self.station, self.choices[choice]]))
        return Settle(
            conflict=self.id, choice=choice, chosen=chosen, rejected=tuple(rejected), subject=subject
        )

    def finding(self) -> Finding:
        choices = self.choices if self.in_journal else ()
        return Finding(
            code="conflict",
            message=self.message,
            level="warning",
            size=self.size,
            unit=self.unit,
            meter=self.meter,
            station=self.station,
            time=self.time,
            id=self.id,
            remedies=tuple(
                {"verb": "settle", "conflict": self.id, "choice": name, "reason": self.choices[name]}
                for name in choices
            ),
        )


class Decisions:
    """What people have settled. A `Settle` names values, so it holds however conflicts are later grouped."""

    def __init__(self, settles: Iterable[Settle] = ()) -> None:
        self._ranks: dict[str, int] = {}
        for rank, settle in enumerate(settles, 1):
            self._ranks |= dict.fromkeys(settle.rejected, 0) | dict.fromkeys(settle.chosen, rank)

    def __bool__(self) -> bool:
        return bool(self._ranks)

    def covers(self, value_id: str) -> bool:
        """Tell whether a person has chosen or rejected this value."""
        return value_id in self._ranks

    def choice(self, values: Mapping[str, _Value]) -> _Value | None:
        """Return the value that was chosen last, of values by their ids."""
        best = max(values, key=lambda value_id: self._ranks.get(value_id, 0))
        return values[best] if self._ranks.get(best) else None
