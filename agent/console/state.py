"""What the console has been told, and what the operator has seen of it."""

from __future__ import annotations

from collections import deque
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from agent.console.lines import advised
from agent.control.views import (
    GradientSurvey,
    MeterStatus,
    MeterView,
    Point,
    ReadingLine,
    Status,
    SurveyView,
    Update,
)
from gravloop.journal.records import Message

_FRESH = timedelta(hours=12)
_BACKLOG_STEP = timedelta(seconds=10)


class Notice(NamedTuple):
    """The answer to a key."""

    time: datetime
    text: str
    refused: bool


class State:
    def __init__(self) -> None:
        self.status = Status(agent="", time=datetime.now(UTC), meters=[], readings=0, unacknowledged=0)
        self.survey_view = SurveyView()
        self.day: date | None = None
        """The earlier day that the lists show, if the operator has asked for one."""
        self.day_view = SurveyView()
        self.trouble: str | None = None
        """Why what is shown is not live."""
        self.notice: Notice | None = None
        self.receipt: str | None = None
        """What the last dump brought, until the next key."""
        self.notices: deque[Notice] = deque(maxlen=100)
        self.backlog: deque[Point] = deque(maxlen=1440)
        self.dials: list[str | None] = []
        """The meter of each dial that the daemon has not answered yet."""
        self._chosen: str | None = None
        self._read: set[str] = set()
        self._names: dict[str, str | None] = {}

    def take(self, update: Update) -> bool:
        """Take in an update, and say whether it deserves the bell."""
        before, first = self.status, not self.status.agent
        self.status, self.trouble = update.status, None
        if update.survey_view is not None:
            self.survey_view = update.survey_view
            self._names = {each.station: each.name for each in self.survey_view.stations}
        self._track_backlog()
        receipts = {each.receipt for each in before.meters}
        for meter in self.status.meters:
            if not first and meter.receipt and meter.receipt not in receipts:
                self.receipt = f"Dump of {meter.meter}: {meter.receipt.sentence}."
        if first:
            self._read = {m.id for m in self.status.messages if self.status.time - m.time > _FRESH}
        return not first and bool(_news(self.status) - _news(before))

    def _track_backlog(self) -> None:
        now, waiting = self.status.time, self.status.unacknowledged
        if self.backlog and now < self.backlog[-1].time:
            self.backlog.clear()
        if self.backlog and now - self.backlog[-1].time < _BACKLOG_STEP:
            now = self.backlog.pop().time
        self.backlog.append(Point(now, waiting))

    def label(self, station: str) -> str:
        """Give a station's id, and its name if it has one."""
        name = self._names.get(station)
        return f"{station} {name}" if name and name != station else station

    def tell(self, text: str, *, refused: bool = False) -> None:
        self.notice = Notice(self.status.time, advised(text), refused)
        self.notices.append(self.notice)

    @property
    def meter(self) -> MeterStatus | None:
        """The meter that keys act on."""
        meters = self.status.meters
        return next((each for each in meters if each.meter == self._chosen), meters[0] if meters else None)

    def is_integrating(self, meter: str) -> bool:
        return meter in self.dials or any(m.integrating for m in self.status.meters if m.meter == meter)

    def turn_meter(self, step: int) -> None:
        if meter := self.meter:
            meters = self.status.meters
            self._chosen = meters[(meters.index(meter) + step) % len(meters)].meter

    def work(self, meter: MeterStatus | None = None) -> MeterView:
        """Return the latest work of a meter, by default the chosen one."""
        meter = meter or self.meter
        name = meter.meter if meter else ""
        return next((each for each in self.survey_view.meters if each.meter == name), MeterView(meter=name))

    def listed(self) -> MeterView:
        """Return the chosen meter's work that the lists show: the earlier day's, else the latest."""
        work = self.work()
        earlier = (each for each in self.day_view.meters if each.meter == work.meter)
        return next(earlier, MeterView(meter=work.meter)) if self.day else work

    def list_title(self, what: str) -> str:
        return f"{what} of {self.work().meter}" + (f" UP TO {self.day} (Esc: today)" if self.day else "")

    @property
    def gradient(self) -> GradientSurvey | None:
        """The chosen meter's gradient survey, unless the meter has gone on to another station."""
        survey, station = self.work().gradient, self.meter.station if self.meter else None
        return survey if survey and station in (None, survey.station) else None

    def readings_here(self, meter: MeterStatus) -> list[ReadingLine]:
        """List the readings of the open occupation, else of the last."""
        readings = self.work(meter).readings
        occupation = meter.occupation or (readings[-1].occupation if readings else None)
        return [each for each in readings if each.occupation == occupation]

    @property
    def unread(self) -> list[Message]:
        return [each for each in self.status.messages if each.id not in self._read]

    def read_messages(self) -> None:
        self._read = {each.id for each in self.status.messages}


def _news(status: Status) -> set[tuple[object, ...]]:
    """Collect the facts that ring the bell when they first appear."""
    return {
        *((each.meter, each.verdict) for each in status.meters),
        # The end of settling or of an integration: the meter now waits for the operator.
        *((each.meter, each.step, each.next_dial) for each in status.meters if _is_ready(each)),
        *((each.code, each.meter, each.station) for each in status.alarms if each.level != "note"),
        *((each.id,) for each in status.messages),
        *((each.meter, each.receipt.time) for each in status.meters if each.receipt),
    }


def _is_ready(meter: MeterStatus) -> bool:
    return meter.countdown_s is None and meter.step not in ("idle", "recording")
