"""`gravloop simulate`: a virtual instrument on a pseudo-terminal."""

from __future__ import annotations

import contextlib
import csv
import json
import signal
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import click

from gravloop.errors import InputError
from gravloop.tables.files import read_bytes
from gravloop_commands.common.output import json_option, print_json, progress, say, warn
from simulator import scenario
from simulator.cable import Cable, SocketCable
from simulator.cg5 import VirtualCg5
from simulator.cg5_formats import Form
from simulator.clock import SimulatedClock
from simulator.device import Device
from simulator.lcr import VirtualLcr, Voltmeter
from simulator.multimeters import Signal
from simulator.panel import FASTEST, Panel
from simulator.replay import GRACE_S, Replay
from simulator.sensors import VirtualBarometer, VirtualGps
from simulator.world import World

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command()
@click.argument("instrument", type=click.Choice(["cg5", "lcr", "gps", "barometer"]))
@click.option("--link", type=_FILE, help="Where the port appears. The default is in a temporary folder.")
@click.option("--socket", "on_socket", is_flag=True, help="Serve on a loopback socket instead.")
@click.option("--seed", default=1, show_default=True, help="The same seed gives the same errors and weather.")
@click.option("--speed", default=1.0, show_default=True, help="How many times as fast as real time.")
@click.option("--replay", type=_FILE, help="Play this dump when a reader opens the port.")
@click.option(
    "--baud", type=click.IntRange(min=50), default=57_600, show_default=True, help="A replay's pace."
)
@click.option("--form", type=click.Choice(["text", "raw", "sgd"]), default="text", help="What a CG-5 sends.")
@click.option(
    "--voltmeter", type=click.Choice(["scpi", "fluke45", "stream"]), default="scpi", help="What reads an LCR."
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
    instrument: str,
    link: Path | None,
    on_socket: bool,
    seed: int,
    speed: float,
    replay: Path | None,
    baud: int,
    form: Form,
    voltmeter: Voltmeter,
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
    device: Device
    if replay:
        device = Replay(read_bytes(replay), baud * (speed or 1))
    elif instrument == "cg5":
        device = VirtualCg5(world, clock, serial=scenario.CG5_SERIAL, seed=seed, form=form)
    elif instrument == "lcr":
        device = VirtualLcr(
            world, clock, seed=~seed, factor=scenario.LCR_FACTOR, voltmeter=voltmeter, signal=kind
        )
    else:
        device = (VirtualGps if instrument == "gps" else VirtualBarometer)(world, clock, seed=seed)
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
        else Cable(device, (link or Path(folder, instrument)).absolute()) as cable,
    ):
        panel = Panel(cable, world, clock)
        state = "The dump plays when a reader opens the port." if replay else panel.go("1")
        settings = _settings(instrument, cable.url, voltmeter, kind)
        if as_json:
            print_json({"instrument": instrument, "port": cable.url, "settings": "\n".join(settings) + "\n"})
        else:
            for line in (
                f"A virtual {instrument} is on {cable.url}. For the settings file:",
                "",
                *settings,
                "",
            ):
                say(line)
        progress(state)
        progress(panel.usage)
        if isinstance(device, VirtualCg5):
            threading.Thread(target=_dump_to_first_reader, args=(cable, device), daemon=True).start()
        _take_commands(panel)


def _settings(instrument: str, port: str, voltmeter: Voltmeter, kind: Signal) -> list[str]:
    values: dict[str, object] = {"port": port}
    if instrument == "cg5":
        values = {"driver": "cg5", **values}
    elif instrument == "lcr":
        values = {"driver": "lcr", "voltmeter": voltmeter, **values, "factor": scenario.LCR_FACTOR}
        values["sensor_below_top_m"] = VirtualLcr.sensor_below_top_m
        if kind == "frequency":
            values |= {"signal": kind, "null_signal_hz": VirtualLcr.null_signal_hz}
        if voltmeter == "stream":
            values["unit"] = "mV" if kind == "voltage" else "Hz"
    table = {"cg5": "meters.S265", "lcr": "meters.D32"}.get(instrument, instrument)
    return [
        f"[{table}]",
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items()),
    ]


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
