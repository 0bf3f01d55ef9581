"""What the crew is told of rows that come by cable."""

import asyncio
from datetime import timedelta

from agent.control import requests
from simulator.scenario import START
from tests.rigs.processes import cg5_dump, cg5_header, cg5_row
from tests.rigs.services import CG5


async def test_ctl_gives_the_sentence_of_the_verdict(field, gravloop):
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_dump(0, 50))
    await field.until(lambda status: status.readings == 50)
    shown = await asyncio.to_thread(gravloop.run, "ctl", "-c", field.settings_file, "show")
    (closure,) = field.survey().closures()
    assert closure.message in " ".join(shown.stdout.split())


async def test_rows_of_a_meter_whose_clock_is_ahead_keep_their_station_after_finish(field):
    cable, field.clock.speed = field.plug("S265"), 0
    await field.start(CG5)
    cable.send(cg5_header())
    for number, station in enumerate("23"):
        await field.ask(requests.Occupy(station=station, height_m=0.3, force=True))
        cable.send(b"".join(cg5_row(3 * number + k, start=START + timedelta(hours=1)) for k in range(3)))
        await field.until(lambda status, count=3 * number + 3: status.readings == count)
        await field.ask(requests.Finish())
    placed = [(each.station, each.height_m) for each in field.survey().readings()]
    assert placed == [("2", 0.3)] * 3 + [("3", 0.3)] * 3
    await field.alarm("meter_clock")
