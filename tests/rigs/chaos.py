"""Runs a crew, a broker and an office through random faults, and compares their journals."""

from __future__ import annotations

import contextlib
import random
import threading
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from agent.control import requests
from gravloop.errors import InputError
from gravloop.sources import read_sources
from simulator.cable import Cable
from simulator.device import Device
from tests.rigs.processes import (
    AgentProcess,
    Mosquitto,
    OfficeProcess,
    Process,
    Relay,
    cg5_dump,
    cg5_header,
    cg5_row,
    count_readings,
    records_of,
    until,
)

FAULTS = ("kill agent", "kill broker", "kill office", "unplug", "cut link")
_ROW_EVERY_S = 0.04


class Outcome(NamedTuple):
    faults: Counter[str]
    taken: int
    """Readings in the meter's memory."""
    shown_then_lost: int
    readings_field: int
    readings_office: int
    records: int
    identical: bool

    @property
    def nothing_lost(self) -> bool:
        return (
            self.identical
            and not self.shown_then_lost
            and self.taken == self.readings_field == self.readings_office
        )


class _Meter(threading.Thread):
    """Sends each row as it is taken, in two pieces, whether or not anybody listens."""

    def __init__(self, cable: Cable) -> None:
        super().__init__(daemon=True)
        self.cable, self.taken, self.stopping = cable, 0, threading.Event()

    def run(self) -> None:
        while not self.stopping.is_set():
            row = cg5_header() * (self.taken % 50 == 0) + cg5_row(self.taken)
            for piece in (row[:-40], row[-40:]):
                self.cable.send(piece)
                time.sleep(_ROW_EVERY_S / 2)
            self.taken += 1


def run(folder: Path, *, faults: int, seed: int) -> Outcome:
    chance = random.Random(seed)
    plan = [FAULTS[number % len(FAULTS)] for number in range(faults)]
    chance.shuffle(plan)
    with contextlib.ExitStack() as stack:
        cable = stack.enter_context(Cable(Device(), folder / "cable"))
        broker = stack.enter_context(Mosquitto(folder))
        relay = stack.enter_context(Relay(broker.port))
        office = stack.enter_context(OfficeProcess(folder, broker.port))
        agent = stack.enter_context(
            AgentProcess(folder, '[meters.S1]\ndriver = "cg5"\nport = "cable"', relay.port)
        )
        victims: dict[str, Process] = {"kill agent": agent, "kill broker": broker, "kill office": office}
        meter, shown, lost = _Meter(cable), 0, 0
        agent.wait_until_connected()
        meter.start()
        for fault in plan:
            if chance.random() < 0.6:  # else it strikes while the others are still recovering
                until(lambda: agent.status()["link"] == "online", 120)
            time.sleep(chance.uniform(0, 0.5))
            with contextlib.suppress(InputError):
                agent.ask(requests.Note(text=fault))
                shown = agent.status()["readings"]
            if fault in victims:
                victims[fault].kill()
            elif fault == "unplug":
                cable.unplug()
            else:
                relay.cut()
            lost += max(shown - until(lambda: [count_readings(agent.journal)])[0], 0)
            time.sleep(chance.uniform(0, 0.3))
            victims[fault].start() if fault in victims else cable.plug()
        meter.stopping.set()
        meter.join()
        agent.wait_until_connected()
        cable.wait_for_reader(30)
        cable.send(b"\r\n" + cg5_dump(0, meter.taken))  # the operator presses Dump for what the line missed
        with contextlib.suppress(TimeoutError):
            until(lambda: agent.status()["readings"] >= meter.taken)
            until(lambda: records_of(office.journal) == records_of(agent.journal), 120, every_s=0.5)
        agent.terminate()
        office.terminate()
    field, at_office = read_sources(agent.journal).readings(), read_sources(office.journal).readings()
    records = records_of(agent.journal)
    identical = records == records_of(office.journal) and field == at_office
    return Outcome(Counter(plan), meter.taken, lost, len(field), len(at_office), len(records), identical)
