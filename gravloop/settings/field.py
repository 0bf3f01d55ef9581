"""The settings of a field computer: `[agent]`, `[meters.NAME]`, `[gps]` and `[barometer]`."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from gravloop.settings.reduction import MeterConstants
from gravloop.settings.table import File, Table

NO_PORT = "none"


def _port_beside_file(port: str, info: ValidationInfo) -> str:
    """Make a port that is a path relative to the settings file, like any other path."""
    if not (port and info.context) or port == NO_PORT or "://" in port or re.fullmatch(r"(?i)COM\d+", port):
        return port
    return str(info.context["folder"] / port)


def _framing(text: str) -> str:
    if not re.fullmatch("[78][NEO][12]", text):
        raise ValueError("write data bits, parity and stop bits, such as 8N1 or 7E2")
    return text


Port = Annotated[str, AfterValidator(_port_beside_file)]
Framing = Annotated[str, AfterValidator(_framing)]
Baud = Annotated[int, Field(ge=50, le=4_000_000, description="The line's speed")]


class AgentTable(Table):
    id: str = Field(min_length=1, max_length=64, description="The crew's name at the office; not `office`")
    journal: File = Field(description="The SQLite file, on a local disk. It is made if it is missing")
    stations: File | None = Field(None, description="A [station list](formats.md)")
    socket: File | None = Field(
        None,
        description="The control socket; by default `JOURNAL.sock`. If that path is too long or read-only, "
        "it goes to a private temporary folder",
    )
    socket_group: str | None = Field(
        None, description="This group may use the socket too. Otherwise only the daemon's user may"
    )


class MeterTable(MeterConstants):
    """A meter's line and procedure, beside its constants."""

    driver: Literal["cg5", "cg3", "cg6", "burris", "lcr"] | None = Field(
        None, description="The daemon needs it. `cg6` and `burris` are read from a `folder`"
    )
    port: Port | None = Field(
        None,
        description="The daemon needs it or `folder`: a device, `socket://HOST:PORT`, `rfc2217://HOST:PORT`, "
        "or `none` to type readings in",
    )
    folder: File | None = Field(
        None, description="A folder or memory stick that is watched for the meter's files; not for an LCR"
    )
    dump: Literal["live", "evening"] | None = Field(
        None,
        description="With `evening` no readings are awaited at the stations. By default that is so while the "
        "cable is out, unless rows were coming live",
    )
    baud: Baud = 9600
    framing: Framing | None = Field(
        None, description="Data bits, parity and stop bits; by default `8N1`, and `8N2` for `scpi`"
    )
    timezone: str | None = Field(
        None, description="The zone of a Scintrex's clock, where no header gives it; by default UTC"
    )
    voltmeter: Literal["scpi", "fluke45", "stream", "aliod"] = Field(
        "scpi", description="What reads an LCR's feedback. See [instruments](instruments.md)"
    )
    signal: Literal["voltage", "frequency"] = Field(
        "voltage", description="A frequency needs `null_signal_hz`"
    )
    pattern: str | None = Field(
        None,
        description="A regular expression whose first group is a `stream`'s value; else the first number",
    )
    unit: Literal["V", "mV", "Hz", "mGal"] | None = Field(
        None,
        description="What a `stream` sends. mGal is added to the dial's value, and needs no ±100 µGal steps",
    )
    feedback_mgal_per_v: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Turns a voltage into mGal, for a feedback that is read at a fixed dial",
    )
    feedback_range_mgal: float | None = Field(
        None, gt=0, le=10_000, description="A feedback in mGal that is this far from zero is an overload"
    )
    level_arcsec_per_unit: float | None = Field(
        None, gt=0, le=1e4, description="Of an Aliod's levels. Without it they are shown, and not judged"
    )
    cross_level_zero: float = Field(0.0, ge=-1e9, le=1e9, description="What an Aliod sends when it is level")
    long_level_zero: float = Field(0.0, ge=-1e9, le=1e9, description="Likewise")
    battery_low_v: float = Field(11.0, ge=0, le=100, description="Below this, an Aliod's battery is an alarm")
    form: Literal["full", "short"] = Field("full", description="The short form is zero, +100, -100, zero")
    settle_s: float = Field(600.0, ge=0, le=86400, description="From `occupy` to the first reading")
    integration_s: float = Field(
        60.0, gt=0, le=3600, description="The length of an LCR reading, which also needs five samples"
    )
    min_readings: int | None = Field(
        None, ge=1, le=1000, description="For the verdict GOOD; by default 5, and 3 for an LCR"
    )
    silence_s: float | None = Field(
        None,
        gt=0,
        le=86400,
        description="The longest silence when something is due; by default 150, and 10 for an LCR",
    )

    def line(self) -> dict[str, Any]:
        """Return how the meter is connected and led, for the journal."""
        return self.model_dump(mode="json", exclude=set(MeterConstants.model_fields), exclude_none=True)


class GpsTable(Table):
    port: Port = Field(description="As for a meter, or `gpsd://HOST` or `gpsd://HOST:PORT`")
    baud: Baud = 4800
    framing: Framing = Field("8N1", description="Data bits, parity and stop bits")


class BarometerTable(GpsTable):
    port: Port = Field(description="As for a meter")
    unit: Literal["hPa", "kPa", "Pa", "mmHg", "inHg"] | None = Field(
        None, description="Of a line that names none. By default hPa, for a number above 815"
    )
    baud: Baud = 9600


def as_toml(heading: Sequence[str] | None, keys: Mapping[str, object]) -> str:
    """Write a table of plain values as it would stand in a settings file."""

    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def bare(key: str) -> str:
        return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else quoted(key)

    lines = [f"[{'.'.join(map(bare, heading))}]"] if heading else []
    return "".join(f"{line}\n" for line in (*lines, *(f"{bare(k)} = {quoted(v)}" for k, v in keys.items())))
