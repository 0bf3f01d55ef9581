"""`gravloop simulate`: a virtual instrument on a pseudo-terminal."""

from __future__ import annotations

import contextlib
import csv
import signal
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import click

from drivers.recording import Recording, Session, read_recording
from gravloop.errors import InputError, listing
from gravloop.settings.field import as_toml
from gravloop.tables.files import read_bytes
from gravloop_commands.common.output import json_option, print_json, progress, say, warn
from simulator import scenario
from simulator.aliod import VirtualAliod
from simulator.cable import Cable, SocketCable
from simulator.cg5 import VirtualCg5
from simulator.cg5_formats import Form
from simulator.clock import SimulatedClock
from simulator.device import Device
from simulator.lcr import VirtualLcr, Voltmeter
from simulator.multimeters import Signal
from simulator.panel import FASTEST, Panel
from simulator.replay import GRACE_S, Replay, replay_of
from simulator.sensors import VirtualBarometer, VirtualGps
from simulator.spring import METERS
from simulator.world import World

_FILE = click.Path(path_type=Path, dir_okay=False)
_INSTRUMENTS = ("cg5", "lcr", "aliod", "gps", "barometer")
_Table = tuple[tuple[str, ...], dict[str, object]]
"""A table of the settings: its heading, and its keys but for the port."""


@click.command()
@click.argument("instrument", type=click.Choice(_INSTRUMENTS), required=False)
@click.option("--link", type=_FILE, help="Where the port appears. The default is in a temporary folder.")
@click.option("--socket", "on_socket", is_flag=True, help="Serve on a loopback socket instead.")
@click.option("--seed", default=1, show_default=True, help="The same seed gives the same errors and weather.")
@click.option("--speed", default=1.0, show_default=True, help="How many times as fast as real time.")
@click.option("--replay", type=_FILE, help="Play this dump or recording when a reader opens the port.")
@click.option("--name", help="Which of a recording's instruments to play.")
@click.option(
    "--meter", type=click.Choice(list(METERS)), default="ordinary", help="How much it drifts and scatters."
)
@click.option(
    "--baud", type=click.IntRange(min=50), default=57_600, show_default=True, help="A replay's pace."
)
@click.option("--form", type=click.Choice(["text", "raw", "sgd"]), default="text", help="What a CG-5 sends.")
@click.option(
    "--voltmeter",
    type=click.Choice(["scpi", "fluke45", "stream", "aliod"]),
    default="scpi",
    help="What reads an LCR.",
)
@click.option(
    "--signal",
    "kind",
    type=click.Choice(["voltage", "frequency"]),
    default="voltage",
    help="An LCR's feedback.",
)
@click.option("--write-stations", type=_FILE, help="Write the simulated stations to this new CSV file.")
@json_option
def command(
    instrument: str | None,
    link: Path | None,
    on_socket: bool,
    seed: int,
    speed: float,
    replay: Path | None,
    name: str | None,
    meter: str,
    baud: int,
    form: Form,
    voltmeter: Voltmeter | Literal["aliod"],
    kind: Signal,
    write_stations: Path | None,
    as_json: bool,
) -> None:
    """Put a virtual instrument on a pseudo-terminal, and print the settings that reach it.

    It stands at the first of six Belgian stations, and obeys commands typed on standard input:
    `help` lists them. It runs until `quit` or Ctrl-C.
    """
    if link and on_socket:
        raise InputError("--link names a pseudo-terminal, and --socket asks for none. Give one of them.")
    if not 0 <= speed <= FASTEST:
        raise InputError(f"--speed must be from 0 to {FASTEST}, not {speed:g}.")
    clock = SimulatedClock(datetime.now(UTC), speed=speed)
    world = World(scenario.belgian_sites(), seed=seed)
    if instrument == "aliod":
        instrument, voltmeter = "lcr", "aliod"
    device: Device
    data, habits = read_bytes(replay) if replay else b"", METERS[meter]
    heading, keys = _table(instrument or "cg5", voltmeter, kind)
    if replay and (recording := read_recording(data, replay)):
        session = _chosen(recording, instrument, name, replay)
        device = replay_of(session, speed or 1)
        if session.instrument or not instrument:
            instrument, (heading, keys) = session.instrument, _recorded_table(session)
    elif instrument is None:
        raise InputError(
            f"Name an instrument: {listing(_INSTRUMENTS)}. Only a recording of doctor's needs none."
        )
    elif replay:
        device = Replay(data, baud * (speed or 1))
    elif instrument == "cg5":
        device = VirtualCg5(world, clock, serial=scenario.CG5_SERIAL, seed=seed, form=form, habits=habits)
    elif instrument != "lcr":
        device = (VirtualGps if instrument == "gps" else VirtualBarometer)(world, clock, seed=seed)
    elif voltmeter == "aliod":
        device = VirtualAliod(world, clock, seed=~seed, factor=scenario.LCR_FACTOR, habits=habits)
    else:
        device = VirtualLcr(
            world,
            clock,
            seed=~seed,
            factor=scenario.LCR_FACTOR,
            voltmeter=voltmeter,
            signal=kind,
            habits=habits,
        )
    instrument = instrument or "instrument"
    if write_stations:
        _write_stations(world, write_stations)

    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, run on without input
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="gravloop-") as folder,
        SocketCable(device)
        if on_socket
        else Cable(
            device, (link or Path(folder, instrument if instrument in _INSTRUMENTS else "port")).absolute()
        ) as cable,
    ):
        panel = Panel(cable, world, clock)
        state = "It plays when a reader opens the port." if replay else panel.go("1")
        settings = as_toml(heading, {**keys, "port": cable.url})
        if as_json:
            print_json({"instrument": instrument, "port": cable.url, "settings": settings})
        else:
            for line in (
                f"A virtual {instrument} is on {cable.url}. For the settings file:",
                "",
                *settings.splitlines(),
                "",
            ):
                say(line)
        progress(state)
        progress(panel.usage)
        if isinstance(device, VirtualCg5):
            threading.Thread(target=_dump_to_first_reader, args=(cable, device), daemon=True).start()
        _take_commands(panel)


def _table(instrument: str, voltmeter: str, kind: Signal) -> _Table:
    if instrument in ("gps", "barometer"):
        return (instrument,), {}
    if instrument == "cg5":
        return ("meters", "S265"), {"driver": "cg5"}
    keys: dict[str, object] = {"driver": "lcr", "voltmeter": voltmeter, "factor": scenario.LCR_FACTOR}
    keys["sensor_below_top_m"] = VirtualLcr.sensor_below_top_m
    if voltmeter == "aliod":
        keys["level_arcsec_per_unit"] = VirtualAliod.level_arcsec_per_unit
    elif kind == "frequency":
        keys |= {"signal": kind, "null_signal_hz": VirtualLcr.null_signal_hz}
    if voltmeter == "stream":
        keys["unit"] = "mV" if kind == "voltage" else "Hz"
    return ("meters", "D32"), keys


def _chosen(recording: Recording, instrument: str | None, name: str | None, file: Path) -> Session:
    """Pick one port's session: that at the rate which was understood, else the first."""
    sessions = [each for each in recording.sessions if each.heard]
    if not (names := list(dict.fromkeys(each.name for each in sessions))):
        raise InputError("nothing was heard in this recording. Record again.", file=file)
    if name:
        sessions = [each for each in sessions if each.name == name]
    elif instrument:
        sessions = [each for each in sessions if each.instrument in (instrument, None)]
    if len({each.name for each in sessions}) != 1:
        raise InputError(f"this recording has {listing(names)}. Choose one with --name.", file=file)
    return max(sessions, key=lambda each: each.understood)


def _recorded_table(session: Session) -> _Table:
    keys: dict[str, object] = {**session.settings, "baud": session.baud, "framing": session.framing}
    if session.instrument == "lcr":
        keys.setdefault("factor", 1.0)  # a dial table is not recorded
    if session.instrument in ("gps", "barometer"):
        return (session.instrument,), keys
    return ("meters", "NAME" if session.name == session.port else session.name), keys


def _write_stations(world: World, path: Path) -> None:
    columns = ["station", "name", "latitude", "longitude", "elevation_m", "gradient_ugal_per_m"]
    columns += ["gravity_mgal", "gravity_sd_mgal"]
    rows = [[getattr(site.listed(), column) for column in columns] for site in world.sites.values()]
    try:
        with path.open("x", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *rows])
    except OSError as error:
        raise InputError(f"It cannot be written ({error.strerror}). Choose a new name.", file=path) from error


def _dump_to_first_reader(cable: Cable | SocketCable, meter: VirtualCg5) -> None:
    """Dump once a reader has come, since the header was sent before anybody listened."""
    cable.wait_for_reader(None)
    time.sleep(GRACE_S)
    meter.dump()


def _take_commands(panel: Panel) -> None:
    with contextlib.suppress(OSError):
        for data in sys.stdin.buffer if sys.stdin else ():
            line = data.decode(errors="replace").strip()
            if line.lower() in ("quit", "exit"):
                return
            try:
                progress(panel.obey(line))
            except InputError as error:
                warn(str(error))
    threading.Event().wait()
