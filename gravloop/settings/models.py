"""The tables of a settings file, as they are written. `docs/settings.md` explains each key."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from gravloop.parameters import DatedScale, LcrMethod, Options, Positive, Scale, ScrewError, TideModel

Name = Annotated[str, Meta(min_length=1, max_length=64)]
Duration = Annotated[float, Meta(ge=0, le=86400)]
Framing = Annotated[str, Meta(pattern="^[78][NEO][12]$")]
Baud = Annotated[int, Meta(ge=50, le=4_000_000)]
NO_PORT = "none"
_DEFAULT = Options()


class Table(Struct, frozen=True, kw_only=True):
    """Unknown keys are found before conversion, so that the error can suggest the right one."""


class AgentTable(Table, frozen=True, kw_only=True):
    id: Name
    journal: Path
    stations: Path | None = None
    socket: Path | None = None
    socket_group: str | None = None


class MeterTable(Table, frozen=True, kw_only=True):
    driver: Literal["cg5", "cg3", "lcr"] | None = None
    port: str | None = None
    baud: Baud = 9600
    framing: Framing | None = None
    timezone: str | None = None
    voltmeter: Literal["scpi", "fluke45", "stream"] = "scpi"
    signal: Literal["voltage", "frequency"] = "voltage"
    pattern: str | None = None
    unit: Literal["V", "mV", "Hz", "mGal"] | None = None
    polarity: Literal[1, -1] | None = None
    form: Literal["full", "short"] = "full"
    settle_s: Duration = 600.0
    integration_s: Annotated[float, Meta(gt=0, le=3600)] = 60.0
    min_readings: Annotated[int, Meta(ge=1, le=1000)] | None = None
    silence_s: Annotated[float, Meta(gt=0, le=86400)] | None = None

    serial: str | int | None = None
    formerly: tuple[str, ...] = ()
    scale: Scale | None = None
    scales: tuple[DatedScale, ...] = ()
    factor: Positive | None = None
    table: Path | None = None
    screw: tuple[ScrewError, ...] = ()
    null_signal_hz: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    sensor_below_top_m: Annotated[float, Meta(ge=0, le=2)] | None = None
    drift_ugal_per_day: Annotated[float, Meta(ge=-1e5, le=1e5)] = 0.0
    tolerance_ugal: Positive | None = None


class GpsTable(Table, frozen=True, kw_only=True):
    port: str
    baud: Baud = 4800
    framing: Framing = "8N1"


class BarometerTable(GpsTable, frozen=True, kw_only=True):
    baud: Baud = 9600


class ReductionTable(Table, frozen=True, kw_only=True):
    tide: TideModel = _DEFAULT.tide
    groups: Path | None = None
    station_groups: dict[str, Path] = {}
    groups_include_loading: bool = _DEFAULT.groups_include_loading
    loading: Path | None = None
    admittance_ugal_per_hpa: Annotated[float, Meta(ge=-1, le=0)] = _DEFAULT.admittance_ugal_per_hpa
    pole_arcsec: tuple[Annotated[float, Meta(ge=-2, le=2)], Annotated[float, Meta(ge=-2, le=2)]] | None = None
    lcr_method: LcrMethod | None = None
    cg5_samples: Literal["meter", "mean", "tapered"] = _DEFAULT.cg5_samples
    tolerance_ugal: Positive = _DEFAULT.tolerance_ugal


class MqttTable(Table, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1, max_length=253)] = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    username: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    tls: bool | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive_s: Annotated[int, Meta(ge=2, le=3600)] = 30
    send_raw: bool = True
    embedded: bool = False
    accounts_file: Path | None = None

    @property
    def uses_tls(self) -> bool:
        """Port 8883, or naming a certificate, is enough to ask for it."""
        return bool(self.ca_file or self.cert_file or self.port == 8883) if self.tls is None else self.tls

    @property
    def tcp_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)


class OfficeTable(Table, frozen=True, kw_only=True):
    journal: Path
    http: str = "127.0.0.1:8080"
    stations: Path | None = None
    password_file: Path | None = None
    password_env: str | None = None
