"""Runs a crew, a broker and an office through random faults, and compares their journals."""

from __future__ import annotations

import contextlib
import random
import re
import threading
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from agent.control import requests
from gravloop.errors import InputError
from gravloop.sources import read_data, read_sources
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

FAULTS = ("kill agent", "kill broker", "kill office", "unplug", "cut link", "garbled dump")
_ROW_EVERY_S = 0.04
_GARBLED_ROWS = 10
_LAST_DUMPS = 2
_END = b"this line is set aside, which shows that the daemon has read the dumps\r\n"


class Outcome(NamedTuple):
    faults: Counter[str]
    taken: int
    """Readings in the meter's memory."""
    shown_then_lost: int
    readings_field: int
    readings_office: int
    records: int
    identical: bool
    wrong: int
    """Readings whose time, station or gravity is not the meter's."""
    conflicts: int

    @property
    def nothing_lost(self) -> bool:
        return (
            self.identical
            and not self.shown_then_lost
            and not self.wrong
            and self.taken == self.readings_field == self.readings_office
        )


class _Meter(threading.Thread):
    """Sends each row as it is taken, in two pieces, whether or not anybody listens."""

    def __init__(self, cable: Cable) -> None:
        super().__init__(daemon=True)
        self.cable, self.taken, self.stopping = cable, 0, threading.Event()
        self.line = threading.Lock()

    def run(self) -> None:
        while not self.stopping.is_set():
            row = cg5_header() * (self.taken % 50 == 0) + cg5_row(self.taken)
            with self.line:
                for piece in (row[:-40], row[-40:]):
                    self.cable.send(piece)
                    time.sleep(_ROW_EVERY_S / 2)
                self.taken += 1
            time.sleep(0.001)  # a dump may have the line now

    def dump_garbled(self, chance: random.Random) -> None:
        """Dump the latest rows with one digit changed, which mostly leaves a well-formed row or header."""
        with self.line:
            count = min(self.taken, _GARBLED_ROWS)
            data = bytearray(cg5_dump(self.taken - count, count))
            at = chance.choice([match.start() for match in re.finditer(rb"\d", data)])
            data[at] = chance.choice([digit for digit in b"0123456789" if digit != data[at]])
            self.cable.send(bytes(data) + cg5_header())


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
            elif fault == "garbled dump":
                meter.dump_garbled(chance)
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
        dump = cg5_dump(0, meter.taken)
        # The operator presses Dump for what the line missed, and again if a row that came first was garbled.
        cable.send(b"\r\n" + dump * _LAST_DUMPS + _END)
        with contextlib.suppress(TimeoutError):
            until(
                lambda: (
                    _END.strip() in (d.data.strip() for d in read_sources(agent.journal).damaged.values())
                ),
                300,
                every_s=1,
            )
            until(lambda: records_of(office.journal) == records_of(agent.journal), 120, every_s=0.5)
        agent.terminate()
        office.terminate()
    field, at_office = read_sources(agent.journal), read_sources(office.journal)
    records, readings = records_of(agent.journal), field.readings()
    identical = records == records_of(office.journal) and readings == at_office.readings()
    true = {(each.time, each.station, each.reading_mgal) for each in read_data(dump, "dump").readings}
    return Outcome(
        faults=Counter(plan),
        taken=meter.taken,
        shown_then_lost=lost,
        readings_field=len(readings),
        readings_office=len(at_office.readings()),
        records=len(records),
        identical=identical and field.conflicts() == at_office.conflicts(),
        wrong=sum((each.time, each.station, each.reading_mgal) not in true for each in readings),
        conflicts=len(field.conflicts()),
    )
