"""The corrections that concern no single occupation: references, constants, campaigns, options and tables."""

from __future__ import annotations

from agent.console.actions import Actions
from agent.console.dialogs import Form
from agent.console.fields import DateField, Field, FileField, NumberField
from agent.console.option_forms import OptionFields, adjustment_fields, reduction_fields
from agent.control import requests
from gravloop.amend.requests import parse_request


class SurveyCorrections(Actions):
    def _reference(self) -> None:
        station = self._station_field("Station")
        gravity = NumberField("Gravity, mGal", needed=False, hint="At the mark. Empty takes its value away.")
        sd = NumberField("SD, mGal", needed=False, hint="May be left empty.")
        self._form(
            "Give a station a reference value",
            [station, gravity, sd],
            lambda: requests.Station(
                station=station.station,
                gravity_mgal=gravity.optional,
                gravity_sd_mgal=sd.optional,
                no_reference=gravity.optional is None,
            ),
        )

    def _scale(self) -> None:
        scale = NumberField("Scale", hint="What its readings are multiplied by, such as 1.00054.")
        first = DateField("From", needed=False, hint="Such as 2026-05-18. Empty is for all its readings.")
        self._form(
            f"Set the scale of {self._name}",
            [scale, first],
            lambda: requests.Scale(meter=self._name, scale=scale.number, valid_from=first.optional),
        )

    def _campaign(self) -> None:
        name, first = Field("Name"), DateField("From", f"{self._state.status.time:%Y-%m-%d}")
        self._form(
            "Start a campaign",
            [name, first],
            lambda: parse_request({"verb": "campaign", "name": name.text.strip(), "start": first.optional}),
        )

    def _constants(self) -> None:
        """Ask for a meter's constants. Those that are left empty stay as they are."""
        depth = NumberField(
            "Sensor depth, m",
            needed=False,
            hint="From the meter's top down to its sensor. May be left empty.",
        )
        factor = NumberField(
            "Factor", needed=False, hint="mGal for each counter unit. Empty for a dial table."
        )
        table = FileField("Dial table", needed=False, hint="Instead: its file on this computer.")
        null = NumberField(
            "Null, Hz", needed=False, hint="The feedback's frequency at the null, if it gives one."
        )

        def request() -> requests.BaseRequest:
            from gravloop.formats.dial_table import read_dial_table

            return requests.Constants(
                meter=self._name,
                factor=factor.optional,
                table=read_dial_table(path) if (path := table.optional) else (),
                null_signal_hz=null.optional,
                sensor_below_top_m=depth.optional,
            )

        fields = [factor, table, null, depth] if self._meter.driver == "lcr" else [depth]
        self._form(f"Set the constants of {self._name}, for all its readings", fields, request)

    def _table(self) -> None:
        hint = "A table of occupations on this computer, which was exported from this journal and edited."
        file = FileField("File", hint=hint)

        def request() -> requests.BaseRequest:
            from gravloop.amend.table import read_edits

            assert file.optional
            return requests.Review(table=read_edits(file.optional, self._state.tell))

        self._form("Apply an edited table of occupations", [file], request)

    def _reduction(self) -> None:
        title = "Options of the reduction, for all of this crew's readings"
        self._options(title, "reduction", reduction_fields(self._work.options))

    def _adjustment(self) -> None:
        title = "Options of the adjustment, for this journal and not for the office's"
        self._options(title, "adjustment", adjustment_fields(self._state.survey_view.adjustment))

    def _options(self, title: str, verb: str, options: OptionFields) -> None:
        def submit(form: Form) -> None:
            self._app.send(parse_request({"verb": verb, "options": options.changed()}), form)

        form = Form(title, list(options.fields.values()), submit, asked=1)
        form.keys = "Tab next option  ←→ change it  Enter store  Esc back"
        self._app.present(form)
