"""What stays on the screen above and below every page."""

from __future__ import annotations

from collections.abc import Sequence

from agent.console.alarms import LEVEL_WORDS
from agent.console.lines import Line, advised, clock, fit, length, minutes, spread, wrap
from agent.console.pages import AlarmsPage, GradientPage, MessagesPage, Page
from agent.console.remedies import asked_alarm, question
from agent.console.state import State
from agent.console.station import cable, whereabouts
from agent.control.views import VERDICT_WORDS, MeterStatus, Status

_LINK_WORDS = {"offline": "OFFLINE", "broker": "OFFICE SILENT", "online": "office online"}
_MOST_STRIPS = 4


def header(state: State, width: int) -> list[Line]:
    status = state.status
    if state.trouble:
        since = f" since {clock(status.time, seconds=True)} UTC" if status.agent else ""
        return [spread(f"NO DAEMON{since}: nothing here is live", "trying again", width, "alarm")]
    if not status.agent:
        return [spread("gravloop", "", width, "chosen")]
    left = f"{status.agent} · {clock(status.time, seconds=True)} UTC · readings {status.readings}"
    lines = [spread(left, _link(status), width, "chosen")]
    if status.held:
        lines += wrap(f"NOT ON DISK: {status.held} held in memory. Do not switch off.", width, "alarm")
    return lines


def _link(status: Status) -> str:
    if status.link == "none":
        return "no office"
    waiting = f"{status.unacknowledged} to send" if status.unacknowledged else "all delivered"
    if status.sends_raw and status.unacknowledged_raw and not status.unacknowledged:
        waiting = f"{status.unacknowledged_raw} raw to send"
    return f"{_LINK_WORDS[status.link]} · {waiting}"


def meter_strips(state: State, width: int, *, on_station_page: bool) -> list[Line]:
    """Draw a line for each meter, so that no verdict is ever out of sight."""
    meters, chosen = state.status.meters, state.meter
    if state.trouble or chosen is None or (on_station_page and len(meters) == 1):
        return []
    if len(meters) <= _MOST_STRIPS:
        return [_strip(state, each, width, brief=False) for each in meters]
    cells = [_strip(state, each, width // 2, brief=True) for each in meters]
    return [[span for cell in cells[at : at + 2] for span in cell] for at in range(0, len(cells), 2)]


def _strip(state: State, meter: MeterStatus, width: int, *, brief: bool) -> Line:
    countdown = "" if meter.countdown_s is None else f" {minutes(meter.countdown_s)}"
    line: Line = [
        (
            ("►" if meter is state.meter else " ")
            + fit(whereabouts(state, meter), 20 if width < 100 else 30)
            + " ",
            "strong",
        ),
        (f" {VERDICT_WORDS[meter.verdict] + countdown:<14}", meter.verdict),
    ]
    if brief:
        return [*line, (" " * (width - length(line)), "plain")]
    if not (meter.is_typed_in or meter.connected or meter.dumps_later):
        line.append((" " + cable(meter), "bad"))
    return [*line, (" " + fit(meter.instruction, width - length(line) - 2), "plain")]


def tabs(state: State, pages: Sequence[Page], shown: Page, width: int) -> list[Line]:
    counts = {
        AlarmsPage: sum(each.level != "note" for each in state.status.alarms),
        MessagesPage: len(state.unread),
    }
    line: Line = []
    for number, page in enumerate(pages, 1):
        count = counts.get(type(page))
        title = (f"F{number} " if width >= 110 else "") + page.title + (f" {count}" if count else "")
        line.append(
            (f"[{title}]", "chosen") if page is shown else (f" {title} ", "bad" if count else "plain")
        )
    after = len(pages) - pages.index(shown) - 1
    while length(line[: len(line) - after]) > width - 1 and len(line) > after + 1:
        del line[0]
    if length(line) > width:
        while length(line) > width - 1 and line[-1][1] != "chosen":
            del line[-1]
        line.append(("►", "plain"))
    return [line]


def news(state: State, shown: Page, width: int) -> list[Line]:
    """Draw any question, the gravest alarm, the office's unread message, and the answer to the last key."""
    lines: list[Line] = []
    asked = None if isinstance(shown, AlarmsPage | GradientPage) else asked_alarm(state)
    if asked:
        lines.append(spread(question(state, asked), "y yes · k no", width, "wait"))
    alarms = [each for each in state.status.alarms if each.level != "note" and each is not asked]
    if alarms and not isinstance(shown, AlarmsPage):
        count = f" 1 of {len(alarms)}" if len(alarms) > 1 else ""
        text = f"{LEVEL_WORDS[alarms[0].level]}{count}: {advised(alarms[0].message)}"
        lines.append(spread(text, "(press w)", width, "alarm"))
    if unread := state.unread:
        lines.append(spread(f"OFFICE: {advised(unread[-1].text)}", "(press m)", width, "again"))
    lines += wrap(state.receipt or "", width, "strong", most=1)
    if notice := state.notice:
        text = f"NOT DONE: {notice.text}" if notice.refused else notice.text
        lines += wrap(text, width, "bad" if notice.refused else "plain", most=3)
    return lines or [[]]


def key_bar(hints: str, last: str, width: int) -> Line:
    """Draw as many hints as fit, and always those of `last`."""
    line: Line = []
    ending = [span for pair in last.split("  ") if pair for span in _hint(pair)]
    for pair in filter(None, hints.split("  ")):
        if length(line + _hint(pair) + ending) <= width:
            line += _hint(pair)
    return [*line, (" " * (width - length(line + ending)), "plain"), *ending]


def _hint(pair: str) -> Line:
    key, _, meaning = pair.partition(" ")
    return [(" ", "plain"), (key, "chosen"), (f" {meaning} ", "plain")]
