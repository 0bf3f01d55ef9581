"""A meter at its station: the verdict, what to do next, and the readings so far."""

from __future__ import annotations

from collections.abc import Callable

from textual.containers import Horizontal, Vertical

from agent.console import charts, letters
from agent.console.lines import Line, Role, advised, exact, minutes, spread, wrap
from agent.console.panes import Drawn
from agent.console.plot import Chart, Plot
from agent.console.state import State
from agent.console.tables import readings_table
from agent.control.views import VERDICT_WORDS, MeterStatus, ReadingLine

NARROWEST = 76
"""A meter's column has room for the longest verdict in large letters."""
_WORD_ROWS = 4


class MeterColumn(Vertical):
    DEFAULT_CSS = """
    MeterColumn { width: 1fr; }
    MeterColumn > .work { height: 1fr; }
    MeterColumn.roomy > .work { layout: vertical; }
    """

    def __init__(self, state: State, meter: Callable[[], MeterStatus | None]) -> None:
        self._state, self._meter = state, meter
        self._signal = Plot(lambda: self._chart(charts.signal))
        self._settling = Plot(lambda: self._chart(lambda meter: charts.settling(state, meter)))
        self._table = readings_table(state, self._summary, self._readings, brief=True)
        self._plots = Horizontal(self._signal, self._settling)
        self._scale = 1
        self._guide = Drawn(lambda width, _: _guide(state, meter(), width, self._scale))
        super().__init__(self._guide, Horizontal(self._table, self._plots, classes="work"))

    def arrange_for(self, width: int, height: int) -> None:
        meter, roomy = self._meter(), height >= 34
        self.set_class(roomy, "roomy")
        self._scale = 2 if roomy and width >= 2 * NARROWEST else 1
        # A long reason pushes the readings down; short ones leave them where they are.
        needed = len(_guide(self._state, meter, width - 1, self._scale))
        self._guide.styles.height = max(needed, 5 + 4 * self._scale)
        live = meter is not None and meter.driver == "lcr" and meter.port is not None
        self._signal.display = live
        # Where only one plot fits, an LCR shows its signal until the readings are what matters.
        reviewing = meter is not None and meter.verdict in ("good", "idle") and bool(self._readings())
        if live and not roomy and width < 120:
            self._signal.display = not reviewing
            self._settling.display = reviewing
        else:
            self._settling.display = True
        self._table.styles.width = "1fr" if roomy else min(width * 3 // 5, 60)

    def _chart(self, chart: Callable[[MeterStatus], Chart]) -> Chart:
        return chart(meter) if (meter := self._meter()) else Chart("Signal")

    def _readings(self) -> list[ReadingLine]:
        return self._state.readings_here(meter) if (meter := self._meter()) else []

    def _summary(self) -> str:
        readings = self._readings()
        occupations = self._state.work(self._meter()).occupations
        here = next((o for o in occupations if readings and o.id == readings[0].occupation), None)
        if here is None:
            return "Readings"
        scatter = "" if here.sd_ugal is None or here.count < 2 else f", SD {here.sd_ugal:.1f} µGal"
        return f"{self._state.label(here.station)}: {here.count} used{scatter}"


def whereabouts(state: State, meter: MeterStatus) -> str:
    return f"{meter.meter} at {state.label(meter.station)}" if meter.station else meter.meter


def cable(meter: MeterStatus) -> str:
    if meter.folder:
        return "from files" if meter.connected else "NO FOLDER"
    if meter.dumps_later:
        return "dumps later"
    return "typed in" if meter.port is None else "" if meter.connected else "NOT CONNECTED"


def _guide(state: State, meter: MeterStatus | None, width: int, scale: int) -> list[Line]:
    if state.trouble:
        # A verdict that may be stale must not be acted on.
        words = wrap(f"NO DAEMON. {state.trouble}", width, "strong", most=_WORD_ROWS)
        return [[], *_verdict("NO DAEMON", "alarm", width, scale), *words]
    if meter is None:
        return wrap("Attaching to the daemon.", width)
    chosen = meter is state.meter
    measured = "no height" if meter.height_m is None else f"height {meter.height_m:.3f} m"
    facts = filter(None, [whereabouts(state, meter), meter.station and measured, cable(meter)])
    following = f"next: {state.label(meter.next_station)}" if meter.next_station else ""
    marker = "► " if chosen and len(state.status.meters) > 1 else ""
    verdict = VERDICT_WORDS[meter.verdict]
    lines = [
        spread(marker + " · ".join(facts), following, width, "chosen" if chosen else "strong"),
        *_verdict(_headline(meter), meter.verdict, width, scale),
    ]
    progress = [_progress(meter, width, meter.countdown_s)] if meter.countdown_s is not None else []
    instruction = wrap(meter.instruction, width, "strong", most=2)
    reason = wrap(f"{verdict}: {advised(meter.reason)}" if meter.reason else verdict, width, most=_WORD_ROWS)
    return lines + reason + instruction + progress + wrap(meter.gauges, width, most=1)


def _headline(meter: MeterStatus) -> str:
    """Choose the large words. An LCR that waits for its dial to be turned says that, and not WAIT."""
    if meter.driver == "lcr" and meter.verdict == "wait" and meter.countdown_s is None:
        return "NULL BEAM" if meter.next_dial is None else f"SET {exact(meter.next_dial)}"
    return VERDICT_WORDS[meter.verdict]


def _verdict(words: str, role: Role, width: int, scale: int) -> list[Line]:
    rows = letters.large(words, scale=scale)
    if len(rows[0]) > width:
        rows = ["", " ".join(words), "", ""]
    return [[(row.center(width), role)] for row in rows]


def _progress(meter: MeterStatus, width: int, left_s: float) -> Line:
    label = " Integrating " if meter.integrating else " Settling " if meter.step == "settling" else " "
    left = f" {minutes(left_s)} left "
    room = max(width - len(label) - len(left), 0)
    share = min(max(1 - left_s / meter.total_s, 0), 1) if meter.total_s else 0
    filled = round(room * share)
    return [(label, "strong"), ("█" * filled, "trace"), ("·" * (room - filled), "plain"), (left, "strong")]
