"""The pages, from left to right."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

from textual.containers import Container, Horizontal, Vertical
from textual.widget import Widget

from agent.console import charts, figures, sketch, tables
from agent.console.alarms import AlarmList, can_be_accepted
from agent.console.lines import Line, clock, distance, rule, wrap
from agent.console.panes import Drawn, Pane, Scroll
from agent.console.plot import Plot
from agent.console.state import State
from agent.console.station import NARROWEST, MeterColumn
from agent.control.views import MeterStatus

_LINK_SENTENCES = {
    "none": "No broker is set.",
    "offline": "The broker cannot be reached. Records wait in the journal.",
    "broker": "The broker answers, but the office does not. Records wait in the journal.",
    "online": "The office answers.",
}
_TIME_SOURCES = {"gps": "GPS", "operator": "what you typed", "journal": "the journal's last record"}


class Page(Container):
    DEFAULT_CSS = """
    Page .wide-only { display: none; }
    Page.wide .wide-only { display: block; }
    """
    title: ClassVar[str]
    shortcut: ClassVar[str | None] = None
    keys: ClassVar[str] = "↑↓ scroll"
    """Hints for the key bar: a key and its meaning, with two blanks between pairs."""

    def __init__(self, *children: Widget, moved: Pane | None = None) -> None:
        super().__init__(*children)
        self.moved = moved
        """The pane that the arrow keys move in."""

    def hints(self) -> str:
        return self.keys

    def arrange_for(self, width: int, height: int) -> None:
        self.set_class(width >= 120, "wide")


class StationPage(Page):
    DEFAULT_CSS = """
    StationPage { layout: horizontal; }
    StationPage > MeterColumn.beside { margin-left: 1; }
    """
    title = "Station"
    shortcut = "escape"
    keys = "o occupy  f finish  h height  n note  u undo"

    def __init__(self, state: State) -> None:
        self._state, self._abreast = state, 1
        self._columns = [MeterColumn(state, partial(self._meter_in, slot)) for slot in range(3)]
        for column in self._columns[1:]:
            column.add_class("beside")
        super().__init__(*self._columns)

    def _meter_in(self, slot: int) -> MeterStatus | None:
        meters, chosen = self._state.status.meters, self._state.meter
        if chosen is None:
            return None
        first = min(meters.index(chosen) // self._abreast * self._abreast, len(meters) - self._abreast)
        return meters[first + slot] if 0 <= first + slot < len(meters) else None

    def arrange_for(self, width: int, height: int) -> None:
        self._abreast = max(min(len(self._state.status.meters), width // NARROWEST, len(self._columns)), 1)
        for slot, column in enumerate(self._columns):
            column.display = slot < self._abreast
            if column.display:
                column.arrange_for(width // self._abreast, height)


class ReadingsPage(Page):
    title = "Readings"
    keys = "↑↓ move  x exclude/restore  b other station  j other day  s shift clock  u undo"

    def __init__(self, state: State) -> None:
        self.table = tables.readings_table(
            state, lambda: state.list_title("Readings"), lambda: state.listed().readings
        )
        super().__init__(self.table, moved=self.table)


class OccupationsPage(Page):
    DEFAULT_CSS = "OccupationsPage > .details { height: 4; }"
    title = "Occupations"
    keys = "↑↓ move  h height  r rename  t tare  l loop  x exclude  j other day  e more  u undo"

    def __init__(self, state: State) -> None:
        self.table = tables.occupations_table(state)
        details = Drawn(lambda width, _: tables.occupation_details(self.table.row, width), classes="details")
        super().__init__(self.table, details, moved=self.table)


class ClosuresPage(Page):
    title = "Closures"
    keys = "↑↓ move  Enter choose  u undo"

    def __init__(self, state: State) -> None:
        self.table = tables.closures_table(state)
        ties = Drawn(lambda width, height: tables.ties(state, self.table.row, width, height))
        drift = Plot(partial(charts.drift, state), classes="wide-only")
        super().__init__(self.table, Horizontal(ties, drift), moved=self.table)


class PlotsPage(Page):
    title = "Plots"
    keys = "i invert colours"

    def __init__(self, state: State) -> None:
        tide, drift, backlog = (Plot(partial(c, state)) for c in (charts.tide, charts.drift, charts.backlog))
        facts = Drawn(lambda width, _: _facts(state, width))
        super().__init__(Horizontal(Vertical(tide, backlog), Vertical(drift, facts)))


class RoutePage(Page):
    DEFAULT_CSS = """
    RoutePage { layout: horizontal; }
    RoutePage > Scroll { width: 24%; min-width: 20; max-width: 40; }
    """
    title = "Route"
    keys = "↑↓ scroll  p plan route  a add station  o occupy"

    def __init__(self, state: State) -> None:
        route = Scroll("Route", partial(sketch.route, state))
        super().__init__(route, Drawn(partial(sketch.sketch_map, state)), moved=route)


class AlarmsPage(Page):
    title = "Alarms"
    shortcut = "w"

    def __init__(self, state: State) -> None:
        self.list = AlarmList(state)
        super().__init__(self.list, moved=self.list)

    def hints(self) -> str:
        """Offer only the keys that do something with the marked alarm."""
        if (alarm := self.list.alarm) is None:
            return ""
        hints = ["↑↓ move"]
        if alarm.remedies:
            hints += ["y mend", "Enter all remedies"]
        if can_be_accepted(alarm):
            hints.append("k accept")
        if alarm.occupation and not alarm.remedies:
            hints += ["h height", "r rename", "x exclude"]
        return "  ".join(hints)


class MessagesPage(Page):
    title = "Messages"
    shortcut = "m"
    keys = "↑↓ scroll  n note"

    def __init__(self, state: State) -> None:
        messages = Scroll("From the office, newest first", partial(tables.messages, state))
        super().__init__(messages, moved=messages)


class ChangesPage(Page):
    DEFAULT_CSS = "ChangesPage > .details { height: 4; }"
    title = "Corrections"
    keys = "↑↓ move  u undo this one"

    def __init__(self, state: State) -> None:
        self.table = tables.changes_table(state)
        details = Drawn(lambda width, _: tables.change_details(self.table.row, width), classes="details")
        super().__init__(self.table, details, moved=self.table)


class MeterPage(Page):
    DEFAULT_CSS = "MeterPage > .summary { height: 4; } MeterPage > .details { height: 2; }"
    title = "Meter"
    shortcut = "v"
    keys = "↑↓ move"

    def __init__(self, state: State) -> None:
        self.table = table = figures.loops_table(state)
        model = Drawn(lambda width, _: figures.model(state, width), classes="summary")
        history = Plot(partial(figures.drift_history, state), classes="wide-only")
        verdict = Drawn(
            lambda width, _: wrap(table.row.message if table.row else "", width), classes="details"
        )
        super().__init__(model, Horizontal(table, history), verdict, moved=table)


class GradientPage(Page):
    DEFAULT_CSS = "GradientPage > .summary { height: 5; }"
    title = "Gradient"
    shortcut = "g"
    keys = "Enter next height  y store  f finish  u undo"

    def __init__(self, state: State) -> None:
        guide = Drawn(lambda width, _: figures.gradient_guide(state, width), classes="summary")
        settling = Plot(partial(figures.gradient_settling, state))
        super().__init__(guide, Horizontal(figures.levels_table(state), settling))


def all_pages(state: State) -> list[Page]:
    kinds = StationPage, ReadingsPage, OccupationsPage, ClosuresPage, PlotsPage, RoutePage, AlarmsPage
    return [
        *(kind(state) for kind in kinds),
        MessagesPage(state),
        MeterPage(state),
        GradientPage(state),
        ChangesPage(state),
    ]


def _facts(state: State, width: int) -> list[Line]:
    status = state.status
    facts = [f"{_LINK_SENTENCES[status.link]} {status.link_trouble or ''}"]
    if status.last_acknowledged:
        facts.append(f"Last confirmed at {clock(status.last_acknowledged)} UTC.")
    if status.link != "none" and status.unacknowledged_raw:
        facts.append(f"Raw records to send: {status.unacknowledged_raw}")
    facts.append(f"Readings: {status.readings}; damaged rows: {status.damaged}")
    for meter in status.meters:
        if meter.receipt:
            facts.append(f"Dump of {meter.meter} at {clock(meter.receipt.time)}: {meter.receipt.sentence}")
    if status.time_source:
        facts.append(f"The time is from {_TIME_SOURCES.get(status.time_source, status.time_source)}.")
    if gps := status.gps:
        near = (
            f", {distance(gps.distance_m)} from {state.label(gps.nearest or '')}"
            if gps.distance_m is not None
            else ""
        )
        facts.append(f"GPS {gps.latitude:.5f} {gps.longitude:.5f}{near}")
    if status.pressure_hpa is not None:
        facts.append(f"Air pressure {status.pressure_hpa:.1f} hPa")
    return [rule("Link, journal and sensors", width), *(line for fact in facts for line in wrap(fact, width))]
