"""Settings files: read, checked, and turned into the constants of a reduction."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_type_hints

import msgspec
from msgspec.structs import asdict

from gravloop.errors import InputError, suggestion
from gravloop.formats.option_files import load_option_files
from gravloop.journal.records import SettingsRecord
from gravloop.model import Station
from gravloop.parameters import Meter, Options
from gravloop.settings.models import (
    NO_PORT,
    AgentTable,
    BarometerTable,
    GpsTable,
    MeterTable,
    MqttTable,
    OfficeTable,
    ReductionTable,
    Table,
)
from gravloop.tables.files import decode_text, read_bytes
from gravloop.version import VERSION

MAX_SETTINGS_BYTES = 1_000_000
_TABLES = ("agent", "meters", "gps", "barometer", "reduction", "mqtt", "office")
_Table = TypeVar("_Table", bound=Table)
_TYPE_WORDS = {
    "`float`": "a number", "`int`": "a whole number", "`str`": "text in quotes", "`bool`": "true or false",
    "`array`": "a list", "`object`": "a table", "`date`": "a date",
}  # fmt: skip


@dataclass(frozen=True)
class Settings:
    """A settings file, with its paths made absolute."""

    path: Path
    agent: AgentTable | None
    meters: dict[str, MeterTable]
    gps: GpsTable | None
    barometer: BarometerTable | None
    reduction: ReductionTable | None
    mqtt: MqttTable | None
    office: OfficeTable | None

    def need_agent(self) -> AgentTable:
        if self.agent is None:
            raise InputError("there is no [agent] table. gravloop init writes one.", file=self.path)
        return self.agent

    def need_office(self) -> OfficeTable:
        if self.office is None:
            raise InputError("there is no [office] table. gravloop init --office writes one.", file=self.path)
        return self.office

    def meter_constants(self) -> dict[str, Meter]:
        return {name: self._constants(name, table) for name, table in self.meters.items()}

    def options(self) -> Options | None:
        return Options(**load_option_files(asdict(self.reduction))) if self.reduction else None

    def cabled(self) -> list[tuple[str, MeterTable | GpsTable]]:
        """Each instrument that has a cable."""
        tables = [*self.meters.items(), ("GPS", self.gps), ("Barometer", self.barometer)]
        return [(name, table) for name, table in tables if table and table.port and table.port != NO_PORT]

    def record(self, author: Literal["agent", "office"]) -> tuple[SettingsRecord, list[str]]:
        """What a journal keeps of these settings, and the warnings of the station list. It has no secret."""
        table = self.agent if author == "agent" else self.office
        stations: list[Station] = []
        warnings: list[str] = []
        if table and table.stations:
            from gravloop.formats.stations import read_stations

            stations, warnings = read_stations(table.stations)
        lines = {
            name: {
                key: value
                for key, value in asdict(meter).items()
                if key not in Meter.__struct_fields__ and value is not None
            }
            for name, meter in self.meters.items()
            if author == "agent"
        }
        settings_record = SettingsRecord(
            author=author,
            meters=self.meter_constants(),
            stations=tuple(stations),
            options=self.options() or (Options() if author == "agent" else None),
            lines=lines,
            version=VERSION,
        )
        return settings_record, warnings

    def _constants(self, name: str, table: MeterTable) -> Meter:
        for one, other in (("factor", "table"), ("scale", "scales")):
            if getattr(table, one) and getattr(table, other):
                raise InputError(f"[meters.{name}] has both {one} and {other}. Keep one.", file=self.path)
        values = {key: getattr(table, key) for key in Meter.__struct_fields__}
        values["serial"] = None if table.serial is None else str(table.serial).lstrip("0") or "0"
        values["table"] = ()
        if table.table:
            from gravloop.formats.constants import read_dial_table

            values["table"] = read_dial_table(table.table)
        return Meter(**values)


def read_settings(path: Path) -> Settings:
    data = read_bytes(path)
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(f"a settings file may have {MAX_SETTINGS_BYTES:,} bytes. Is this one?", file=path)
    file = _File(path, _as_typed(decode_text(data)))
    document = file.parse()
    file.check_keys(document, _TABLES, "")
    meters = document.get("meters", {})
    if not isinstance(meters, dict):
        raise file.error("", "meters", "each meter needs a table of its own, such as [meters.S265].")

    def optional(name: str, kind: type[_Table]) -> _Table | None:
        return file.convert(document[name], kind, name) if name in document else None

    return Settings(
        path=path,
        agent=optional("agent", AgentTable),
        meters={name: file.convert(table, MeterTable, f"meters.{name}") for name, table in meters.items()},
        gps=optional("gps", GpsTable),
        barometer=optional("barometer", BarometerTable),
        reduction=optional("reduction", ReductionTable),
        mqtt=optional("mqtt", MqttTable),
        office=optional("office", OfficeTable),
    )


def _as_typed(text: str) -> str:
    """Without what pasting from a page or a mail adds: code fences, and no-break spaces outside quotes."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub(r"\r\n?", "\n", text))
    return re.sub(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[\xa0\u202f]""", lambda match: match[1] or " ", text)


def read_secret(file: Path | None, variable: str | None) -> str | None:
    """A password, from a file or else from an environment variable."""
    if file:
        secret, source = decode_text(read_bytes(file)).rstrip("\r\n"), f"The password file {file} is empty"
    elif variable:
        secret, source = os.environ.get(variable, ""), "The variable that password_env names is not set"
    else:
        return None
    if not secret:
        raise InputError(f"{source}. Put the password there.")
    return secret


@dataclass(frozen=True)
class _File:
    path: Path
    text: str

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            number = int(found[0]) if (found := re.findall(r"line (\d+)", place)) else None
            line = self.text.split("\n")[number - 1] if number else ""
            remedy = 'Write key = value, with text in straight quotes: port = "/dev/ttyUSB0".'
            if "\\" in line:
                remedy = "Put text that has a backslash in single quotes: 'C:\\survey\\field.sqlite'."
            elif re.search(r"=\s*-?\d+,\d", line):
                remedy = "Write numbers with a decimal point."
            raise InputError(f"this is not TOML ({cause}). {remedy}", file=self.path, line=number) from None

    def check_keys(self, table: Mapping[str, Any], known: tuple[str, ...], name: str) -> None:
        for key in table:
            if key == "password" and "password_file" in known:
                remedy = "Name a file with password_file, or a variable with password_env."
                raise self.error(name, key, f"a password does not belong in a settings file. {remedy}")
            if key not in known:
                what = f"[{name}] has no setting {key}" if name else f"there is no table [{key}]"
                raise self.error(name, key, f"{what}. {suggestion(key.lower(), known)}")

    def convert(self, table: object, kind: type[_Table], name: str) -> _Table:
        if not isinstance(table, dict):
            raise self.error("", name.rpartition(".")[2], f"{name} must be a table: write [{name}].")
        self.check_keys(table, kind.__struct_fields__, name)
        if isinstance(port := table.get("port"), str) and name != "mqtt":
            table = table | {"port": self._port(port)}
        try:
            return msgspec.convert(table, kind, dec_hook=self._resolve)
        except msgspec.ValidationError as error:
            cause, _, place = str(error).partition(" - at `$.")
            key = re.split(r"\W", place)[0]
            if not key:
                missing = cause.rpartition(" ")[2].strip("`")
                raise self.error(name, "", f"[{name}] needs {missing}. Add it.") from None
            raise self.error(
                name, key, f"{key} in [{name}] is wrong: {_in_words(cause, kind, key)}."
            ) from None

    def error(self, table: str, key: str, message: str) -> InputError:
        heading = re.search(rf"(?m)^\s*\[{re.escape(table)}\]", self.text)
        start = heading.end() if heading else 0
        found = re.compile(rf"(?m)^[ \t]*\[*{re.escape(key)}\b").search(self.text, start) if key else heading
        line = self.text.count("\n", 0, found.end()) + 1 if found else None
        return InputError(message, file=self.path, line=line)

    def _port(self, port: str) -> str:
        """A port that is a path is relative to the file, like any other."""
        if not port or port == NO_PORT or "://" in port or re.fullmatch(r"(?i)COM\d+", port):
            return port
        return str(self.path.absolute().parent / port)

    def _resolve(self, _: type, value: object) -> Path:
        if not isinstance(value, str) or not value or "\0" in value:
            raise ValueError("Expected a path in quotes")
        return self.path.absolute().parent / os.path.expanduser(value)  # noqa: PTH111  Path's can raise


def _in_words(cause: str, kind: type[Table], key: str) -> str:
    if cause.startswith("Invalid enum value"):
        options = get_args(get_type_hints(kind)[key])
        choices = [str(choice) for option in options if option for choice in get_args(option) or [option]]
        return "choose " + ", ".join(choice for choice in choices if not choice.startswith("<"))
    if "regex" in cause:
        return "write data bits, parity and stop bits, such as 8N1 or 7E2"
    cause = cause.replace(" | null", "")
    for code, words in _TYPE_WORDS.items():
        cause = cause.replace(code, words)
    return cause[0].lower() + cause[1:]
