"""The list of alarms, in which one is marked and shows its remedies."""

from __future__ import annotations

from agent.console.lines import Line, advised, day_and_clock, rule, spread, wrap
from agent.console.panes import Pane, rows_moved
from agent.console.remedies import in_words
from agent.console.state import State
from gravloop.findings import Finding
from gravloop.quality.wording import size_of

LEVEL_WORDS = {"error": "ERROR", "warning": "WARNING", "note": "NOTE"}


def can_be_accepted(alarm: Finding) -> bool:
    return bool(alarm.id) and alarm.level == "warning" and alarm.code != "conflict"


class AlarmList(Pane):
    """The mark stays on its alarm as others come, so that a key never acts on one that has not been read."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._marked: object = None
        self._top = 0

    @property
    def alarm(self) -> Finding | None:
        alarms = self._state.status.alarms
        return alarms[self._index()] if alarms else None

    def mark_first(self) -> None:
        self._marked = None

    def _index(self) -> int:
        alarms = self._state.status.alarms
        index = next((at for at, each in enumerate(alarms) if _identity(each) == self._marked), 0)
        self._marked = _identity(alarms[index]) if alarms else None
        return index

    def move(self, key: str) -> None:
        if alarms := self._state.status.alarms:
            index = min(max(self._index() + rows_moved(key, 4), 0), len(alarms) - 1)
            self._marked = _identity(alarms[index])

    def draw(self, width: int, height: int) -> list[Line]:
        alarms, index = self._state.status.alarms, self._index()
        if not alarms:
            return [rule("Alarms", width), *wrap("No alarms.", width)]
        blocks = [self._block(each, width, marked=at == index) for at, each in enumerate(alarms)]
        self._top = min(self._top, index)
        while self._top < index and sum(map(len, blocks[self._top : index + 1])) >= height:
            self._top += 1
        title = f"Alarms, the gravest first · {index + 1} of {len(alarms)}"
        return [rule(title, width), *(line for block in blocks[self._top :] for line in block)][:height]

    def _block(self, alarm: Finding, width: int, *, marked: bool) -> list[Line]:
        facts = filter(
            None, [LEVEL_WORDS[alarm.level], alarm.code, alarm.meter, alarm.station, size_of(alarm)]
        )
        heading = ("► " if marked else "") + "  ".join(facts)
        when = day_and_clock(alarm.time) if alarm.time else ""
        lines = [
            spread(heading, when, width, "chosen" if marked else "strong" if alarm.level == "note" else "bad")
        ]
        lines += wrap(advised(alarm.message), width, indent=3)
        if marked and alarm.remedies:
            lines += wrap(f"y: {in_words(self._state, alarm.remedies[0])}", width, "strong", indent=3)
        if marked and len(alarm.remedies) > 1:
            lines += wrap(f"Enter: choose among {len(alarm.remedies)} remedies", width, "strong", indent=3)
        if marked and can_be_accepted(alarm):
            lines += wrap("k: keep things as they are, and accept the warning", width, "strong", indent=3)
        return lines


def _identity(alarm: Finding) -> object:
    return alarm.id or (alarm.code, alarm.meter, alarm.occupation, alarm.station)
