"""The keys that put something right."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from agent.console.actions import LONGEST_TEXT, ConsoleApp
from agent.console.alarms import can_be_accepted
from agent.console.dialogs import Form, Menu
from agent.console.fields import (
    ChoiceField,
    DateField,
    Field,
    FileField,
    NumberField,
    StationField,
    TimeField,
)
from agent.console.lines import clock, day_and_clock, exact
from agent.console.remedies import Remedy, in_words
from agent.console.state import State
from agent.console.survey_corrections import SurveyCorrections
from agent.control import requests
from agent.control.views import ClosureLine, MeterStatus, OccupationLine, ReadingLine
from gravloop.amend.requests import parse_request
from gravloop.amend.wording import missing_values
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.quality.wording import counted
from gravloop.survey.history import Change

_SCOPES: dict[str, Literal["loop", "onward", "all"]] = {
    "this loop": "loop",
    "from this loop on": "onward",
    "all readings": "all",
}
_LABELS = {
    "height_m": "Height, m",
    "hours": "Hours to add",
    "gravity_mgal": "Gravity, mGal",
    "sensor_below_top_m": "Sensor depth, m",
    "null_signal_hz": "Null, Hz",
}


class Corrections(SurveyCorrections):
    """Each acts on the marked row of the page if there is one, and else where the meter is."""

    def __init__(self, app: ConsoleApp, state: State, meter: MeterStatus, refusal: str | None = None) -> None:
        """`refusal` is the answer where an occupation is needed, if what is marked is none."""
        super().__init__(app, state, meter)
        self._refusal = refusal

    def exclude(self, reading: ReadingLine | None) -> None:
        """Exclude the given reading, else the last that counts. Restore one that is already excluded."""
        reading = reading or next((each for each in reversed(self._work.readings) if not each.excluded), None)
        if reading is None:
            raise InputError(f"{self._name} has no reading to exclude.")
        which = f"the reading of {clock(reading.time, seconds=True)} at {self._state.label(reading.station)}"
        ids = (reading.id,)
        if reading.excluded:
            self._confirm(f"Restore {which}?", requests.Restore(meter=self._name, readings=ids))
            return
        self._exclude(which, partial(requests.Exclude, readings=ids))

    def exclude_readings(self, ids: Sequence[str]) -> None:
        which = f"the {counted(len(ids), 'reading')} of {self._name} that this alarm names"
        self._exclude(which, partial(requests.Exclude, readings=tuple(ids)))

    def height(self, chosen: OccupationLine | None) -> None:
        occupation, _, which, height_m = self._occupation(chosen)
        height = NumberField("Height, m", exact(height_m), hint="The top of the meter above the mark.")
        self._form(
            f"Height of {self._name} at {which}",
            [height],
            lambda: requests.Height(meter=self._name, occupation=occupation, height_m=height.number),
        )

    def rename(self, chosen: OccupationLine | None) -> None:
        occupation, old, which, _ = self._occupation(chosen)
        new = self._station_field("New name")
        every = ChoiceField("Rename", {"this occupation": False, "every occupation so far": True})

        def request() -> requests.BaseRequest:
            if every.value:
                return requests.Rename(old=old, new=new.station)
            return requests.Rename(meter=self._name, occupation=occupation, new=new.station)

        self._form(f"Rename {which}", [new, every], request)

    def shift(self, occupation: str | None) -> None:
        hours = NumberField("Hours to add", hint="Negative if the meter's clock was ahead.")
        alarms = self._state.status.alarms
        live = (a for a in alarms if (a.code, a.meter) == ("meter_clock", self._name) and a.remedies)
        if occupation is None and (alarm := next(live, None)):  # the readings to come are off as well
            hours.offer(str(alarm.remedies[0]["hours"]))
            hours.hint = "The meter's clock is still off, so this also applies to the readings to come."
            self._form(
                f"Shift the clock of {self._name}",
                [hours],
                lambda: parse_request({**alarm.remedies[0], "hours": hours.number}),
            )
            return
        if advised := next((a.shift_h for a in alarms if a.shift_h and a.meter == self._name), None):
            hours.offer(str(advised))
            hours.hint = f"The clock alarm advises {advised:+}."
        scope = ChoiceField("Apply to", _SCOPES)
        self._form(
            f"Shift the clock of {self._name}",
            [hours, scope],
            lambda: requests.Shift(
                meter=self._name, occupation=occupation, hours=hours.number, scope=scope.value
            ),
        )

    def tare(self, chosen: OccupationLine | None) -> None:
        when = f"just before {self._occupation(chosen)[2]}" if chosen else "now"
        if chosen and chosen.after_tare:
            removal = requests.Tare(meter=self._name, occupation=chosen.id, remove=True)
            self._confirm(f"Remove the tare of {self._name} {when}?", removal)
            return
        request = requests.Tare(meter=self._name, occupation=chosen.id if chosen else None)
        self._confirm(f"Mark a tare of {self._name} {when}?", request)

    def loop(self, chosen: OccupationLine | None) -> None:
        first = self._occupation(chosen)[2] if chosen else self._here or "the next station"
        request = requests.Loop(meter=self._name, occupation=chosen.id if chosen else None)
        self._confirm(f"Start a new loop of {self._name} with {first}?", request)

    def select(self, closure: ClosureLine | None) -> None:
        if closure is None or closure.selected:
            raise InputError("Move to a closure that is not chosen yet.")
        which = f"{self._state.label(closure.station)}, {clock(closure.start)}-{clock(closure.end)}"
        question = f"Choose the closure at {which}, in place of those that share its ties?"
        self._confirm(question, requests.Select(closure=closure.id))

    def undo(self, chosen: Change | None) -> None:
        if chosen and chosen.undone_by:
            raise InputError("That is undone already. To have it back, make the correction again.")
        if chosen:
            self._confirm(f"Undo this? {chosen.description}", requests.Undo(action=chosen.id))
            return
        if not (last := self._state.survey_view.undo):
            raise InputError("There is nothing to undo.")
        self._confirm(f"Undo this? {last}", requests.Undo())

    def move(self, reading: ReadingLine | None) -> None:
        """Move the marked reading, else the last, and those after it in its occupation to another station."""
        if (first := reading or next(reversed(self._work.readings), None)) is None:
            raise InputError(f"{self._name} has no reading to move.")
        station = self._station_field("Taken at")
        self._form(
            f"Move readings at {self._state.label(first.station)} from {clock(first.time, seconds=True)}",
            [station],
            lambda: requests.Move(meter=self._name, reading=first.id, station=station.station),
        )

    def height_after_move(self, occupation: str, station: str) -> None:
        height = NumberField(
            "Height, m", hint="The top of the meter above the mark. Esc leaves it for later (h)."
        )
        self._form(
            f"Moved. Height of {self._name} at {self._state.label(station)}",
            [height],
            lambda: requests.Height(meter=self._name, occupation=occupation, height_m=height.number),
        )

    def other(self, chosen: OccupationLine | None, reading: ReadingLine | None) -> None:
        choices: dict[str, Callable[[], None]] = {
            "Take in readings from before the occupation": partial(self._start, chosen),
            "Restore all readings of the occupation": partial(self._restore_occupation, chosen),
            "Give a station a reference value": self._reference,
            f"Set the scale of {self._name}": self._scale,
            "Start a campaign": self._campaign,
            "Keep the times from before the clock's last jump": partial(
                self._app.send, requests.Undo(clock_step=True)
            ),
        }
        if self._meter.driver == "lcr":
            choices["Correct a mistyped dial"] = partial(self._redial, chosen, reading)
        choices |= {
            f"Set the constants of {self._name}": self._constants,
            "Apply an edited table of occupations": self._table,
            "Choose the reduction: station key, heights in notes, tide": self._reduction,
            "Choose the adjustment of this journal": self._adjustment,
        }
        self._app.present(Menu("Other corrections", list(choices.items())))

    def earlier_day(self) -> None:
        day = DateField("Day, UTC", needed=False, hint="Such as 2026-05-18. Empty goes back to today.")
        self._app.present(Form("Show an earlier day", [day], lambda _: self._app.show_day(day.optional)))

    def apply(self, remedy: Remedy) -> None:
        """Carry out a remedy, after asking for any value that it lacks."""
        if not (names := missing_values(remedy)):
            self._app.send(parse_request(remedy))
            return
        fields = {name: self._field_for(name) for name in names}
        title = in_words(self._state, remedy)
        self._form(
            title[:1].upper() + title[1:],
            list(fields.values()),
            lambda: parse_request({**remedy, **{name: _value(field) for name, field in fields.items()}}),
        )

    def mend(self, alarm: Finding | None) -> None:
        self.apply(_remedies(alarm)[0])

    def choose_remedy(self, alarm: Finding | None) -> None:
        choices = [(in_words(self._state, each), partial(self.apply, each)) for each in _remedies(alarm)]
        self._app.present(Menu("Remedies, the likeliest first", choices))

    def accept(self, alarm: Finding | None) -> None:
        if not (alarm and alarm.id and can_be_accepted(alarm)):
            raise InputError("Only a warning can be accepted. An error is mended, and a conflict is settled.")
        self._app.send(requests.Acknowledge(alarm=alarm.id))

    def _field_for(self, name: str) -> Field:
        if name in ("station", "new"):
            return self._station_field("Station")
        if name in ("latitude", "longitude"):
            gps = self._state.status.gps
            hint = "Degrees; south and west are negative." + (" This is where GPS is now." if gps else "")
            return NumberField(name.title(), f"{getattr(gps, name):.6f}" if gps else "", hint=hint)
        if name == "table":
            return FileField("Dial table", hint="Its file on this computer.")
        if name in ("text", "choice"):
            return Field(name.title(), longest=LONGEST_TEXT)
        return NumberField(_LABELS.get(name, name.replace("_", " ").capitalize()))

    def _start(self, chosen: OccupationLine | None) -> None:
        occupation, _, which, _ = self._occupation(chosen)
        time = TimeField(
            "From, UTC", hint="The time of the first reading that was taken there, such as 09:41."
        )
        near = chosen.time if chosen else self._state.status.time
        self._form(
            f"Take earlier readings in at {which}",
            [time],
            lambda: requests.Start(meter=self._name, occupation=occupation, time=time.nearest(near)),
        )

    def exclude_occupation(self, chosen: OccupationLine | None) -> None:
        occupation, _, which, _ = self._occupation(chosen)
        self._exclude(f"all readings at {which}", partial(requests.Exclude, occupation=occupation))

    def _restore_occupation(self, chosen: OccupationLine | None) -> None:
        occupation, _, which, _ = self._occupation(chosen)
        self._confirm(
            f"Restore all readings at {which}?", requests.Restore(meter=self._name, occupation=occupation)
        )

    def _exclude(self, which: str, request: Callable[..., requests.Exclude]) -> None:
        reason = Field("Reason", needed=False, hint="May be left empty.", longest=LONGEST_TEXT)
        self._form(
            f"Exclude {which}",
            [reason],
            lambda: request(meter=self._name, reason=reason.text.strip() or None),
        )

    def _redial(self, chosen: OccupationLine | None, reading: ReadingLine | None) -> None:
        """Correct the marked reading's dial, or else that of a whole occupation at a fixed dial."""
        dial = NumberField("Dial", exact(reading.dial) if reading else "", hint="What it really was.")
        occupation, _, which, _ = self._occupation(chosen)
        self._form(
            f"Dial of the reading of {clock(reading.time, seconds=True)}" if reading else f"Dial at {which}",
            [dial],
            lambda: requests.Redial(
                meter=self._name,
                dial=dial.number,
                readings=(reading.id,) if reading else (),
                occupation=None if reading else occupation,
            ),
        )

    def _occupation(self, chosen: OccupationLine | None) -> tuple[str, str, str, float | None]:
        """Give the id, station, label and height of the chosen occupation, else the open or the last."""
        meter = self._meter
        if self._refusal:
            raise InputError(self._refusal)
        if chosen is None and meter.occupation and meter.station:
            return meter.occupation, meter.station, self._here, meter.height_m
        if chosen is None and not self._occupations:
            raise InputError(f"{self._name} has occupied no station yet. Press o.")
        chosen = chosen or self._occupations[-1]
        which = f"{self._state.label(chosen.station)} ({day_and_clock(chosen.time)})"
        return chosen.id, chosen.station, which, chosen.height_m


def _remedies(alarm: Finding | None) -> tuple[Remedy, ...]:
    if not (alarm and alarm.remedies):
        raise InputError("No one correction mends this alarm. Do what its text says.")
    return alarm.remedies


def _value(field: Field) -> Any:
    if isinstance(field, StationField):
        return field.station
    if isinstance(field, FileField) and (path := field.optional):
        from gravloop.formats.dial_table import read_dial_table

        return read_dial_table(path)
    return field.number if isinstance(field, NumberField) else field.text.strip()
