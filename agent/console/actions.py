"""The keys of an ordinary day: what each asks of the operator, and then of the daemon."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Protocol

from agent.console.dialogs import Dialog, Form, Question
from agent.console.fields import ChoiceField, DateAndTimeField, Field, NumberField, StationField, TimeField
from agent.console.lines import distance, exact
from agent.console.routes import read_route, split_stations
from agent.console.state import State
from agent.control import requests
from agent.control.views import VERDICT_WORDS, MeterStatus
from gravloop.errors import InputError

LONGEST_TEXT = 2000
_PATTERNS: dict[str, requests.Pattern] = {
    "loop": "loop",
    "out-and-back": "out-and-back",
    "ladder": "ladder",
    "double-polygon": "double-polygon",
    "as-given": "as-given",
}


class ConsoleApp(Protocol):
    """What the actions need of the console."""

    def present(self, dialog: Dialog) -> None: ...

    def send(self, request: requests.BaseRequest, form: Form | None = None) -> None: ...

    def reopen(self, form: Form | None, error: str | None) -> None: ...

    def show_day(self, day: date | None) -> None: ...


class Actions:
    """The actions for one meter, as it stood when the key was pressed. A refusal raises `InputError`."""

    def __init__(self, app: ConsoleApp, state: State, meter: MeterStatus) -> None:
        self._app, self._state, self._meter, self._name = app, state, meter, meter.meter
        self._work, self._here = state.work(meter), state.label(meter.station or "")
        self._occupations = self._work.occupations + (self._work.awaiting if meter.dumps_later else [])

    def obvious(self) -> tuple[str, Callable[[], None]] | None:
        """Return the name and the action of the Enter key on the Station page."""
        meter = self._meter
        if meter.station is None:
            return "occupy", self.occupy
        if self._state.is_integrating(self._name):
            return None
        if meter.verdict == "good" or meter.dumps_later:
            return "finish", self.finish
        if meter.driver != "lcr" and not meter.is_typed_in:
            return None
        return "dial" if meter.driver == "lcr" else "reading", self.read

    def occupy(self) -> None:
        self._unless_good(self._occupy, "Leave it all the same?")

    def _occupy(self) -> None:
        station = self._station_field("Station")
        height = NumberField("Height, m", needed=False, hint="The top of the meter above the mark.")
        modes = ["usual", *(["short form", "full form"] if self._meter.driver == "lcr" else []), "continuous"]
        mode = ChoiceField("Mode", {m: m for m in modes}, hint="Continuous is for a meter left recording.")

        def submit(form: Form) -> None:
            request = requests.Occupy(
                meter=self._name,
                station=station.station,
                height_m=height.optional,
                short={"short form": True, "full form": False}.get(mode.value),
                continuous=mode.value == "continuous",
            )
            send = partial(self._app.send, request, form)
            last = self._occupations[-1:]
            if request.height_m is not None or (last and last[0].height_m is None):
                send()
            else:
                question = "The height is blank, and 1 cm is 3 µGal. Go on without a height?"
                self._app.present(Question(question, yes=send, no=partial(self._app.reopen, form, None)))

        self._app.present(
            Form(f"Occupy a station with {self._name}", [station, height, mode], submit, asked=2)
        )

    def next_level(self) -> None:
        """Occupy the station of a gradient survey again, at the next height."""
        self._unless_good(self._next_level, "Go on to the next height all the same?")

    def _next_level(self) -> None:
        survey = self._state.gradient
        here = self._meter.station or (survey.station if survey and survey.next_height_m else None)
        station = self._station_field("Station")
        height = NumberField(
            "Height, m",
            exact(survey.next_height_m if survey else None),
            hint="The top of the meter above the mark.",
        )
        self._form(
            f"Next height at {self._state.label(here)}" if here else "Start a gradient survey",
            [height] if here else [station, height],
            lambda: requests.Occupy(
                meter=self._name, station=here or station.station, height_m=height.number, gradient=True
            ),
        )

    def store_gradient(self) -> None:
        self._app.send(requests.Gradient(meter=self._name, store=True))

    def set_clock(self) -> None:
        status = self._state.status
        shown = f"{status.time:%Y-%m-%d %H:%M}"
        time = DateAndTimeField(
            "Now, UTC", shown, hint="Press Enter if this is right, or type the true date and time."
        )

        def submit(form: Form) -> None:
            self._app.send(requests.Clock(time=None if time.text == shown else time.time), form)

        self._app.present(Form("The computer's clock", [time], submit, text=status.clock_question or ""))

    def finish(self) -> None:
        self._need_station()
        self._unless_good(lambda: self._app.send(requests.Finish(meter=self._name)), "Finish all the same?")

    def read(self, typed: str = "") -> None:
        """Open the form for a dial or a reading. `typed` is the digit that opened it, if one did."""
        self._need_station()
        field = self._dial() if self._meter.driver == "lcr" else self._enter()
        if typed:
            field.type(typed)

    def _dial(self) -> Field:
        meter = self._meter
        # The form opens during an integration too, or a dial typed as it ends would lose its first digits.
        early = self._state.is_integrating(self._name)
        dial = NumberField("Dial", "" if early else exact(meter.next_dial), hint="Counter units.")
        signal = NumberField(
            f"Signal, {meter.signal_unit or 'mV'}",
            needed=False,
            hint="What the multimeter shows. Leave it empty to use the cable, or for a beam nulled by eye.",
        )

        def request() -> requests.BaseRequest:
            if self._state.is_integrating(self._name):
                raise InputError(f"{self._name} is still integrating. Wait for the bell.")
            return requests.Dial(meter=self._name, value=dial.number, signal=signal.optional)

        title = f"Dial of {self._name} at {self._here}"
        self._form(title, [dial, signal], request, asked=1 if meter.connected else 2)
        return dial

    def _enter(self) -> Field:
        gravity = NumberField("GRAV, mGal", hint="As the meter shows it.")
        tide = NumberField("TIDE, mGal", hint="The tide that the meter added; 0 if its tide option is off.")
        sd = NumberField("SD, mGal", needed=False, hint="May be left empty.")
        time = TimeField("Time, UTC", hint="The middle of the reading, such as 09:41. Empty means now.")
        self._form(
            f"Reading of {self._name} at {self._here}",
            [gravity, tide, sd, time],
            lambda: requests.Enter(
                meter=self._name,
                gravity_mgal=gravity.number,
                tide_mgal=tide.number,
                sd_mgal=sd.optional,
                time=time.nearest(self._state.status.time),
            ),
            asked=3,
        )
        return gravity

    def cancel(self) -> None:
        if not self._state.is_integrating(self._name):
            raise InputError(f"{self._name} is not integrating, so there is nothing to cancel.")
        self._confirm(f"Abandon the reading that {self._name} is taking?", requests.Cancel(meter=self._name))

    def note(self) -> None:
        text = Field("Note", longest=LONGEST_TEXT)
        place = f" at {self._here}" if self._meter.station else ""
        self._form(f"Note{place}", [text], lambda: requests.Note(meter=self._name, text=text.text.strip()))

    def route(self) -> None:
        known = {each.station for each in self._state.survey_view.stations}
        hint = "In order, with commas between them. Or @FILE, with one on each line. Empty clears the route."
        stations = Field("Stations", needed=False, hint=hint, longest=20_000)
        hint = "Of A, B, C: a loop is A B C A, out-and-back A B C B A, a ladder A B A B C B C. "
        pattern = ChoiceField("Pattern", _PATTERNS, hint=hint + "A double polygon is 1 2 3 4 1 6 5 4.")

        def request() -> requests.BaseRequest:
            text = stations.text.strip()
            names = (
                read_route(Path(text[1:].strip()), known)
                if text.startswith("@")
                else split_stations(text, known)
            )
            return requests.Route(stations=tuple(names), pattern=pattern.value)

        self._form("Plan a route", [stations, pattern], request)

    def add_station(self, marked: str | None = None) -> None:
        gps = self._state.status.gps
        here = "Empty takes the GPS's, where you are now." if gps else "There is no GPS fix to take it from."
        placed = {each.station for each in self._state.survey_view.stations if each.latitude is not None}
        offered = marked or self._meter.station or ""
        station = Field("Station", "" if offered in placed else offered)
        name = Field("Name", needed=False, hint="May be left empty.", longest=LONGEST_TEXT)
        latitude = NumberField("Latitude", needed=False, hint=f"Degrees; south is negative. {here}")
        longitude = NumberField("Longitude", needed=False, hint=f"Degrees; west is negative. {here}")
        elevation = NumberField("Elevation, m", needed=False, hint="Above sea level. May be left empty.")
        self._form(
            "Add a station, or correct one"
            + (f" · GPS {gps.latitude:.5f} {gps.longitude:.5f}" if gps else ""),
            [station, name, latitude, longitude, elevation],
            lambda: requests.Station(
                station=station.text.strip(),
                name=name.text.strip() or None,
                latitude=latitude.optional,
                longitude=longitude.optional,
                elevation_m=elevation.optional,
            ),
        )

    def _station_field(self, label: str) -> StationField:
        """Offer the route's next station first, then the GPS's nearest, then the other meters'."""
        remarks: dict[str, list[str]] = {}
        if following := self._meter.next_station:
            remarks[following] = ["next on the route"]
        if (gps := self._state.status.gps) and gps.nearest and gps.distance_m is not None:
            remarks.setdefault(gps.nearest, []).append(f"{distance(gps.distance_m)} by GPS")
        for other in self._state.status.meters:
            if other.station and other.meter != self._name:
                remarks.setdefault(other.station, []).append(f"{other.meter} is there")
        likely = bool(remarks)
        for station, height_m in {each.station: each.height_m for each in self._occupations}.items():
            height = "" if height_m is None else f", height {height_m:.3f}"
            remarks.setdefault(station, []).append(f"read before{height}")
        names = {each.station: each.name or "" for each in self._state.survey_view.stations}
        order = dict.fromkeys([*remarks, *self._state.survey_view.route, *names])
        stations = [(s, names.get(s, ""), "; ".join(remarks.get(s, ()))) for s in order]
        return StationField(label, stations, first_is_likely=likely)

    def _need_station(self) -> None:
        if self._meter.station is None:
            raise InputError(f"{self._name} is at no station. Press o to occupy one.")

    def _unless_good(self, then: Callable[[], None], question: str) -> None:
        meter = self._meter
        good = meter.verdict == "good" and self._name not in self._state.dials
        if meter.station is None or meter.dumps_later or good:
            then()
        else:
            doubt = f"{self._here} is not good yet. {VERDICT_WORDS[meter.verdict]}: {meter.reason}"
            self._app.present(Question(f"{doubt} {question}", yes=then))

    def _confirm(self, question: str, request: requests.BaseRequest) -> None:
        self._app.present(Question(question, yes=lambda: self._app.send(request)))

    def _form(
        self,
        title: str,
        fields: Sequence[Field],
        request: Callable[[], requests.BaseRequest],
        *,
        asked: int | None = None,
    ) -> None:
        self._app.present(Form(title, fields, lambda form: self._app.send(request(), form), asked=asked))
