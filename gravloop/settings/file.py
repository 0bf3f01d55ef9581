"""Reads a settings file, and gives what a journal keeps of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import ValidationError

from gravloop.errors import InputError
from gravloop.journal.records import SettingsRecord
from gravloop.model import Station
from gravloop.parameters import Meter, Options
from gravloop.settings.adjustment import AdjustmentTable
from gravloop.settings.document import Document
from gravloop.settings.field import NO_PORT, AgentTable, BarometerTable, GpsTable, MeterTable
from gravloop.settings.office import MqttTable, OfficeTable
from gravloop.settings.problems import unknown_key, wrong_value
from gravloop.settings.reduction import ReductionTable
from gravloop.settings.table import Table
from gravloop.version import VERSION

TABLES: dict[str, type[Table]] = {
    "agent": AgentTable,
    "meters": MeterTable,
    "gps": GpsTable,
    "barometer": BarometerTable,
    "reduction": ReductionTable,
    "adjustment": AdjustmentTable,
    "mqtt": MqttTable,
    "office": OfficeTable,
}
_Table = TypeVar("_Table", bound=Table)


@dataclass(frozen=True)
class Settings:
    """A settings file, with its paths made absolute."""

    path: Path
    meters: dict[str, MeterTable]
    agent: AgentTable | None = None
    gps: GpsTable | None = None
    barometer: BarometerTable | None = None
    reduction: ReductionTable | None = None
    adjustment: AdjustmentTable | None = None
    mqtt: MqttTable | None = None
    office: OfficeTable | None = None

    def need_agent(self) -> AgentTable:
        if self.agent is None:
            raise InputError("there is no [agent] table. gravloop init writes one.", file=self.path)
        return self.agent

    def need_office(self) -> OfficeTable:
        if self.office is None:
            raise InputError("there is no [office] table. gravloop init --office writes one.", file=self.path)
        return self.office

    def meter_constants(self) -> dict[str, Meter]:
        return {name: table.constants() for name, table in self.meters.items()}

    def options(self) -> Options:
        return self.reduction.options() if self.reduction else Options()

    def cabled(self) -> list[tuple[str, MeterTable | GpsTable]]:
        """List each instrument that has a cable."""
        tables = [*self.meters.items(), ("GPS", self.gps), ("Barometer", self.barometer)]
        return [(name, table) for name, table in tables if table and table.port and table.port != NO_PORT]

    def record(self, author: Literal["agent", "office"]) -> tuple[SettingsRecord, list[str]]:
        """Return what a journal keeps of these settings (no password), and the station list's warnings."""
        table = self.agent if author == "agent" else self.office
        stations: list[Station] = []
        warnings: list[str] = []
        if table and table.stations:
            from gravloop.formats.stations import read_stations

            stations, warnings = read_stations(table.stations)
        record = SettingsRecord(
            author=author,
            meters=self.meter_constants(),
            stations=tuple(stations),
            options=self.options() if self.reduction or author == "agent" else None,
            adjustment=self.adjustment.model_dump(mode="json", exclude_unset=True) if self.adjustment else {},
            lines={name: meter.line() for name, meter in self.meters.items() if author == "agent"},
            version=VERSION,
        )
        return record, warnings


def read_settings(path: Path) -> Settings:
    document = Document(path)
    tables = document.parse()
    for name in tables:
        if name not in TABLES:
            raise unknown_key(document, "", name, TABLES)
    meters = tables.pop("meters", {})
    if not isinstance(meters, dict):
        raise document.error("", "meters", "each meter needs a table of its own, such as [meters.S265].")
    for name, table in tables.items():
        tables[name] = _checked(document, name, table, TABLES[name])
    meters = {name: _checked(document, f"meters.{name}", table, MeterTable) for name, table in meters.items()}
    return Settings(path, meters, **tables)


def _checked(document: Document, name: str, table: object, model: type[_Table]) -> _Table:
    if not isinstance(table, dict):
        raise document.error("", name.rpartition(".")[2], f"{name} must be a table: write [{name}].")
    for key in table:
        if key not in model.model_fields:
            raise unknown_key(document, name, key, model.model_fields)
    try:
        return model.model_validate(table, context={"folder": document.folder})
    except ValidationError as error:
        raise wrong_value(document, name, error) from None
