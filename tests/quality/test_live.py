"""The verdict and the alarms as a running daemon gives them."""

import pytest

from agent.control import requests
from agent.uplink.inbox import Inbox
from tests.rigs.services import eventually, mqtt

TYPED = '[meters.M]\ndriver = "cg5"\nport = "none"\nmin_readings = 1\ndrift_ugal_per_day = 0\n'
NO_TIDE = '[reduction]\ntide = "none"\n'


async def walk(field, route, tares=None):
    """Type in one reading at each station, and stay at the last. `tares` are µGal by place."""
    for place, station in enumerate(route):
        ugal = sum(size for at, size in (tares or {}).items() if at <= place)
        field.clock.advance(1200)
        await field.ask(requests.Occupy(station=station, height_m=0.4))
        await field.ask(requests.Enter(gravity_mgal=5000 + int(station) + ugal / 1000, tide_mgal=0))


@pytest.fixture
def field(field):
    field.clock.speed = 0
    return field


async def test_a_second_day_with_no_position_raises_the_alarm_again_and_its_loop_is_unsure(field):
    await field.start(TYPED + '[reduction]\ntide = "longman"\n')
    await walk(field, "7")
    first = await field.alarm("tide_missing")
    field.clock.advance(86_400)
    await walk(field, "898")
    status = await field.until(lambda status: any("8, 9" in each.message for each in status.alarms))
    (alarm,) = [each for each in status.alarms if each.code == "tide_missing"]
    assert alarm.level == "error" and (alarm.time - first.time).days == 1
    assert {"verb": "station", "station": "8"} in alarm.remedies
    assert "lacks the tide correction, so it cannot be judged" in status.meters[0].reason
    assert [each.verdict for each in (await field.survey_view()).meters[0].closures] == ["unsure"]


async def test_a_loop_is_not_its_own_witness_through_the_office(field, office, broker, monkeypatch):
    taken, take = set(), Inbox._take_bulletin

    async def take_and_note(inbox, bulletin):
        await take(inbox, bulletin)
        taken.update(bulletin.adjusted)

    monkeypatch.setattr(Inbox, "_take_bulletin", take_and_note)
    monkeypatch.setattr("office.outbox.BULLETIN_EVERY_S", 0)
    (office.folder / "list.csv").write_text("station,gravity_mgal,gravity_sd_mgal\n1,981000,0.003\n")
    await office.start(NO_TIDE + mqtt(broker.port), 'stations = "list.csv"')
    await field.start(TYPED + NO_TIDE + mqtt(broker.port))
    await walk(field, "12341", {1: 70})
    await eventually(lambda: taken == set("1234"))
    assert set(field.recorder._state.expected) == {"1"}
    assert "in one of the 4 ties" in (await field.alarm("closure")).message
    reason = (await field.meter()).reason
    assert "The return to station 1 misses by 70 µGal" in reason and "The alarms say where to read" in reason

    field.clock.advance(86_400)
    await walk(field, "121")
    await eventually(lambda: set(field.recorder._state.expected) == {"1", "2"})
