"""What the daemon shows. `Status` changes by the second; `SurveyView` changes with the journal."""

from __future__ import annotations

from datetime import datetime
from typing import Any, Literal, Self

from msgspec import Struct

from gravloop.findings import Finding
from gravloop.journal.records import Message, Note
from gravloop.model import Station, Step
from gravloop.survey.history import Change
from gravloop.survey.results import LcrReduction, MeterModel

Verdict = Literal["idle", "wait", "again", "good"]
VERDICT_WORDS = {"idle": "NO STATION", "wait": "WAIT", "again": "READ AGAIN", "good": "GOOD, MOVE ON"}
CLOSURE_WORDS = {"pass": "pass", "fail": "FAIL", "unsure": "unsure", "open": "not closed"}
Link = Literal["none", "offline", "broker", "online"]
"""No broker is set; it cannot be reached; it answers, but the office does not; the office answers."""


class Guidance(Struct, frozen=True, kw_only=True):
    """Where a meter's procedure stands."""

    step: Literal["idle", "settling", "recording"] | Step
    instruction: str
    """What the operator is to do now."""
    verdict: Verdict
    reason: str = ""
    next_dial: float | None = None
    countdown_s: float | None = None
    """What is left of the settling or the integration, which lasts `total_s`."""
    total_s: float | None = None
    integrating: bool = False


class Receipt(Struct, frozen=True, kw_only=True):
    """What a dump brought."""

    time: datetime
    new: int
    known: int
    """Readings that the journal had already."""

    @property
    def sentence(self) -> str:
        return f"{self.new:,} new, {self.known:,} already held"


class MeterStatus(Guidance, frozen=True, kw_only=True):
    meter: str
    driver: Literal["cg5", "cg3", "cg6", "burris", "lcr"]
    port: str | None
    """None for a meter whose readings are typed in."""
    connected: bool
    station: str | None = None
    occupation: str | None = None
    height_m: float | None = None
    next_station: str | None = None
    """The next station of the planned route."""
    signal: tuple[float, ...] = ()
    """An LCR's latest samples, oldest first."""
    signal_unit: str | None = None
    folder: str | None = None
    """Where the meter's files appear, if it is read from files."""
    levels: tuple[float, float] | None = None
    """Cross and long, of a feedback that reports them."""
    level_unit: str = ""
    battery_v: float | None = None
    dumps_later: bool = False
    """Its readings come in a later dump, so there is no verdict to wait for at the station."""
    receipt: Receipt | None = None
    """Of the last dump."""

    @property
    def is_typed_in(self) -> bool:
        return self.port is None and self.folder is None

    @property
    def gauges(self) -> str:
        """The levels and the battery in words, if the meter reports them."""
        levels = (
            self.levels and f"levels {self.levels[0]:+z.0f} {self.levels[1]:+z.0f} {self.level_unit or ''}"
        )
        battery = None if self.battery_v is None else f"battery {self.battery_v:.1f} V"
        return ", ".join(each.strip() for each in (levels, battery) if each)


class Gps(Struct, frozen=True, kw_only=True):
    latitude: float
    longitude: float
    elevation_m: float | None = None
    nearest: str | None = None
    """The nearest listed station."""
    distance_m: float | None = None


class Status(Struct, frozen=True, kw_only=True):
    agent: str
    time: datetime
    meters: list[MeterStatus]
    readings: int
    """How many the journal contains."""
    unacknowledged: int
    """Records that the office has not confirmed, raw bytes and samples aside."""
    unacknowledged_raw: int = 0
    sends_raw: bool = False
    held: int = 0
    """Readings and actions that wait in memory for the disk."""
    damaged: int = 0
    link: Link = "none"
    link_trouble: str | None = None
    last_acknowledged: datetime | None = None
    gps: Gps | None = None
    pressure_hpa: float | None = None
    alarms: list[Finding] = []
    """Errors first."""
    messages: list[Message] = []
    """The office's latest, oldest first."""
    time_source: str | None = None
    """What the time is taken from, where that is not the computer's clock."""
    clock_question: str | None = None
    """Why the operator should confirm or set the computer's time."""


class ReadingLine(Struct, frozen=True, kw_only=True):
    id: str
    time: datetime
    station: str
    occupation: str
    reading_mgal: float | None
    tide_correction_ugal: float | None
    gravity_mgal: float | None
    sd_mgal: float | None = None
    tilt_x_arcsec: float | None = None
    tilt_y_arcsec: float | None = None
    dial: float | None = None
    signal: float | None = None
    step: Step | None = None
    used: bool = False
    outlier: bool = False
    excluded: bool = False
    stuck: bool = False


class OccupationLine(Struct, frozen=True, kw_only=True):
    id: str
    time: datetime
    station: str
    loop: str
    gravity_mgal: float | None
    """Never None in `MeterView.occupations`."""
    count: int
    sd_ugal: float | None
    height_m: float | None
    latitude: float | None
    longitude: float | None
    after_tare: bool
    lcr: LcrReduction | None

    @classmethod
    def without_value(cls, id: str, time: datetime, station: str, height_m: float | None = None) -> Self:
        return cls(
            id=id,
            time=time,
            station=station,
            loop="",
            gravity_mgal=None,
            count=0,
            sd_ugal=None,
            height_m=height_m,
            latitude=None,
            longitude=None,
            after_tare=False,
            lcr=None,
        )


class TieLine(Struct, frozen=True, kw_only=True):
    start: str
    end: str
    difference_ugal: float
    selected: bool


class ClosureLine(Struct, frozen=True, kw_only=True):
    id: str
    loop: str
    station: str
    start: datetime
    end: datetime
    misclosure_ugal: float
    drift_ugal_per_day: float
    tolerance_ugal: float
    passed: bool
    selected: bool
    ties: list[TieLine]
    excess_ugal: float | None = None
    """The misclosure less the meter's usual drift: what is compared with the tolerance."""
    verdict: str = "pass"
    message: str = ""


class LoopLine(Struct, frozen=True, kw_only=True):
    """A loop's verdict, and what the loop tells of the meter."""

    id: str
    start: datetime
    verdict: str
    message: str
    drift_ugal_per_day: float | None
    tie_noise_ugal: float | None
    expected_drift_ugal_per_day: float | None = None


class GradientEstimate(Struct, frozen=True):
    occupation: str
    """The last one that it takes in."""
    gradient_ugal_per_m: float
    sd_ugal_per_m: float


class GradientSurvey(Struct, frozen=True, kw_only=True):
    """A meter's successive occupations of its last station, taken as levels over the mark."""

    station: str
    occupations: list[str]
    advice: str
    estimates: list[GradientEstimate] = []
    next_height_m: float | None = None
    settled: bool = False


class Point(Struct, frozen=True, array_like=True):
    time: datetime
    ugal: float


class Recording(Struct, frozen=True, kw_only=True):
    """A meter that is left at one station."""

    residuals: list[Point]
    """What the corrections and a straight drift leave."""
    drift_ugal_per_day: float
    rms_ugal: float


class MeterView(Struct, frozen=True, kw_only=True):
    """A meter's latest work, each list oldest first."""

    meter: str
    readings: list[ReadingLine] = []
    occupations: list[OccupationLine] = []
    awaiting: list[OccupationLine] = []
    """Later occupations, whose readings have not come yet."""
    closures: list[ClosureLine] = []
    drift: list[Point] = []
    """Through the latest loop, as its returns to stations show it."""
    recording: Recording | None = None
    model: MeterModel | None = None
    loops: list[LoopLine] = []
    gradient: GradientSurvey | None = None
    route_done: int = 0
    """How many of the route's stations this meter has reached."""
    options: dict[str, Any] = {}
    """The options of its reduction that are stated, less those that come from a file."""


class SurveyView(Struct, frozen=True, kw_only=True):
    meters: list[MeterView] = []
    stations: list[Station] = []
    """The list, and stations that were occupied without being in it."""
    route: tuple[str, ...] = ()
    tide: list[Point] = []
    """The correction for twelve hours either side of now; empty with no position."""
    notes: list[Note] = []
    undo: str | None = None
    """What `undo` would take back."""
    changes: list[Change] = []
    """The latest corrections, the crew's and the office's."""
    adjustment: dict[str, Any] = {}
    """The options of `adjust` that are stated for this journal."""


class Update(Struct, frozen=True, kw_only=True):
    status: Status
    survey_view: SurveyView | None = None
    """In the first update, and then only when it has changed."""
