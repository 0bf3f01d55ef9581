"""Installs gravloop as a service in a virtual machine, by the deployment page's commands, and cuts its power.

    sudo .venv/bin/python -m benchmarks.power_cuts FOLDER [--cuts 30] [--unsafe-cuts 5] [--seed 1]

It needs debootstrap, qemu-system-x86 and ssh. A simulated CG-5 and LCR are on emulated USB adapters.
Each cut begins from a saved, running machine, and the disk is then read as a boot would find it.
The last cuts are made with SQLite's `synchronous = OFF`, to show that the trial can fail.
"""

from __future__ import annotations

import argparse
import asyncio
import contextlib
import random
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import msgspec

from agent.control import requests
from agent.control.client import Client, NoDaemonError
from agent.control.views import SurveyView
from benchmarks.debian import REPOSITORY
from benchmarks.guest import Guest
from gravloop.errors import InputError
from gravloop.journal.database import CorruptError
from gravloop.journal.store import Journal
from gravloop.runtime.clock import Clock
from gravloop.runtime.tasks import background
from simulator.cable import SocketCable
from simulator.device import Device
from simulator.lcr import VirtualLcr
from simulator.scenario import LCR_FACTOR, belgian_sites
from simulator.world import World
from tests.rigs.processes import cg5_header, cg5_row, until

SETTINGS, JOURNAL, UNIT = "/etc/gravloop/field.toml", "/var/lib/gravloop/field.sqlite", "gravloop-agent"
_PORT = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_{}-if00-port0"
_LCR = f"""
[meters.D32]
driver = "lcr"
port = "{_PORT.format("LCR")}"
factor = {LCR_FACTOR}
settle_s = 0
integration_s = 1
"""
# Compiling all of scipy takes too long under emulation, so pip does not, and this compiles what is used.
_COMPILE = """
import compileall, agent.console.app, agent.daemon.service, gravloop.corrections.apply, gravloop.quality.check
for package in (agent, gravloop):
    compileall.compile_dir(package.__path__[0], quiet=1)
"""
_ROW_EVERY_S = 0.5  # about 2400 baud


def deploy(guest: Guest) -> None:
    """Type the commands of the deployment page's first section. The editor's work is done by sed."""
    section = (REPOSITORY / "docs" / "deployment.md").read_text().split("\n## ")[1]
    for block in re.findall(r"(?s)```sh\n(.*?)```", section):
        for line in filter(None, map(str.strip, block.splitlines())):
            print(f"$ {line}", flush=True)
            if line.startswith("sudo nano"):
                guest.run("sudo /opt/gravloop/bin/python -P", given=_COMPILE)
                guest.run(f"""sudo sed -i 's|^port = .*|port = "{_PORT.format("CG5")}"|' {SETTINGS}""")
                guest.run(f"sudo tee -a {SETTINGS}", given=_LCR)
            elif not line.startswith("gravloop console"):
                print("\n".join(guest.run(line, given="y\n").splitlines()[-12:]), flush=True)
    properties = guest.run(f"udevadm info {_PORT.format('CG5')}")
    print(f"The udev rule applies: {'ID_MM_DEVICE_IGNORE=1' in properties}")


def open_console(guest: Guest) -> None:
    line = f"gravloop console -c {SETTINGS}"
    command = [*guest.ssh("-tt"), f"stty cols 100 rows 30; TERM=xterm timeout --foreground 600 {line}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as console:
        assert console.stdout
        screen = b""
        while not (shown := b"S265" in screen and b"D32" in screen) and (more := console.stdout.read(4096)):
            screen += more
        console.kill()
    print(f"The operator's console shows both meters: {shown}")


def hang(guest: Guest) -> None:
    """Stop the daemon's process where it stands, and time the watchdog."""

    def process() -> str:
        return guest.run(f"systemctl show --value -p MainPID {UNIT}").strip()

    guest.run(f"sudo kill -STOP {(old := process())}")
    start_s = time.monotonic()
    until(lambda: process() not in (old, "0"), 600, every_s=3)
    cause = "Watchdog timeout" in guest.run(f"sudo journalctl -u {UNIT}")
    print(f"A hung daemon was restarted after {time.monotonic() - start_s:.0f} s; by the watchdog: {cause}")


class Day:
    """A CG-5 that dumps and an LCR that is read."""

    def __init__(self, cg5: SocketCable, lcr: VirtualLcr, world: World) -> None:
        self._cg5, self._lcr, self._world = cg5, lcr, world
        self._rows, self._stations = 0, 0
        self._shown: dict[str, set[str]] = {}

    async def work(self, guest: Guest, work_s: float, then: Callable[[], None]) -> dict[str, set[str]]:
        """Work until both meters have new readings and for `work_s` more. Returns those shown, by meter."""
        client = Client([guest.control_socket])
        while not await self._connected(client):
            await asyncio.sleep(0.5)
        before = _readings(msgspec.convert(await client.ask(requests.Show()), SurveyView))
        self._rows = max(self._rows, (await client.ask(requests.Status()))["readings"] + 100)
        self._shown = {meter: set(ids) for meter, ids in before.items()}
        watching = asyncio.create_task(self._watch(client))
        async with background(self._dump(), self._read(client)):
            while any(self._shown[meter] == ids for meter, ids in before.items()):
                await asyncio.sleep(0.1)
            await asyncio.sleep(work_s)
            then()
        await asyncio.wait([watching], timeout=2)  # what was already on its way has been shown too
        watching.cancel()
        return {meter: self._shown[meter] - ids for meter, ids in before.items()}

    async def _connected(self, client: Client) -> bool:
        with contextlib.suppress(NoDaemonError):
            return all(meter["connected"] for meter in (await client.ask(requests.Status()))["meters"])
        return False

    async def _watch(self, client: Client) -> None:
        with contextlib.suppress(NoDaemonError):
            async for update in client.watch():
                for meter, ids in _readings(update.survey_view or SurveyView()).items():
                    self._shown[meter] |= ids

    async def _dump(self) -> None:
        self._cg5.send(cg5_header())
        while True:
            self._cg5.send(cg5_row(self._rows))
            self._rows += 1
            await asyncio.sleep(_ROW_EVERY_S)

    async def _read(self, client: Client) -> None:
        """Occupy one station after another, and follow the daemon through each sequence."""
        while True:
            self._stations += 1
            site = self._world.site(str(self._stations % 5 + 1))
            self._lcr.set_up(site, height_m=0.3)
            await client.ask(requests.Occupy(meter="D32", station=site.station, height_m=0.3, force=True))
            dial: float | None = self._lcr.null_dial()
            with contextlib.suppress(InputError):  # the beam may not have settled
                while dial:
                    self._lcr.turn(dial)
                    reply = await client.ask(requests.Dial(meter="D32", value=dial, force=True))
                    self._shown["D32"].add(reply["id"])
                    dial = reply["next_dial"] if reply["verdict"] == "wait" else None


def _readings(view: SurveyView) -> dict[str, set[str]]:
    return {meter.meter: {reading.id for reading in meter.readings} for meter in view.meters}


def cut_often(guest: Guest, day: Day, cuts: int, chance: random.Random) -> int:
    """Save the running machine, cut its power many times, and count the readings shown and then lost."""
    guest.forward(f"{JOURNAL}.sock")
    asyncio.run(day.work(guest, 0, lambda: None))  # the daemon loads numpy with its first reading
    guest.save()
    totals: Counter[str] = Counter()
    for number in range(1, cuts + 1):
        guest.resume()
        guest.forward(f"{JOURNAL}.sock")
        shown = asyncio.run(day.work(guest, chance.uniform(0, 8), guest.cut_power))
        counts = {meter: len(ids) for meter, ids in shown.items()}
        counts["lost"] = len(set().union(*shown.values()) - _stored(guest))
        totals.update(counts)
        print(f"Cut {number}: {counts}", flush=True)
    print(f"After {cuts} cuts: {dict(totals)}")
    return totals["lost"]


def _stored(guest: Guest) -> set[str]:
    """Check the journal on the disk, and return its readings' ids. A damaged one has none."""
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(CorruptError):
        guest.copy_out(str(Path(JOURNAL).parent), Path(folder))
        with Journal.read(Path(folder, *Path(JOURNAL).parts[-2:])) as journal:
            journal.verify()
            return {key for (key,) in journal.query("SELECT key FROM records WHERE kind = 'reading'")}
    return set()


def _stop_syncing(guest: Guest) -> None:
    database = "/opt/gravloop/lib/python3*/site-packages/gravloop/journal/database.py"
    guest.run(f"sudo sed -i 's/synchronous = FULL/synchronous = OFF/' {database}")
    guest.run(f"sudo systemctl restart {UNIT}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for Debian and the disk; it is used again")
    parser.add_argument("--cuts", type=int, default=30)
    parser.add_argument("--unsafe-cuts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--installed", action="store_true", help="go on with the disk of a run that was broken off"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    world, chance = World(belgian_sites(), seed=arguments.seed), random.Random(arguments.seed)
    lcr = VirtualLcr(world, Clock(), seed=arguments.seed, factor=LCR_FACTOR)
    lcr.set_up(world.site("1"), height_m=0.3)
    with SocketCable(Device()) as cg5_cable, SocketCable(lcr) as lcr_cable:
        guest = Guest(arguments.folder.resolve(), {"CG5": cg5_cable.url, "LCR": lcr_cable.url})
        if not arguments.installed:
            guest.build()
        try:
            guest.switch_on()
            if not arguments.installed:
                deploy(guest)
                open_console(guest)
                hang(guest)
            day = Day(cg5_cable, lcr, world)
            lost = cut_often(guest, day, arguments.cuts, chance)
            guest.switch_on()
            guest.forward(f"{JOURNAL}.sock")
            asyncio.run(day.work(guest, 0, lambda: None))
            print("After the last cut, the service came back by itself and logs both meters.")
            print("With synchronous = OFF:")
            _stop_syncing(guest)
            cut_often(guest, day, arguments.unsafe_cuts, chance)
        finally:
            guest.cut_power()
    raise SystemExit(lost > 0)


if __name__ == "__main__":
    main()
