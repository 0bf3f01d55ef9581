"""A journal's raw bytes, decoded again after a decoder was mended."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from agent.control import requests
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.model import Reading
from gravloop.sources import read_sources
from simulator.aliod import VirtualAliod
from tests.rigs.processes import cg5_dump
from tests.rigs.services import CG5, LCR

FAULTS = {
    "missed": (lambda reading: None, {"new": 10, "replaced": 0}),
    "value": (
        lambda r: replace(r, id=f"{r.id}x", reading_mgal=r.reading_mgal + 1),
        {"new": 0, "replaced": 10},
    ),
    "zone": (lambda r: replace(r, time=r.time - timedelta(hours=9)), {"new": 0, "replaced": 10}),
    "clock": (
        lambda r: replace(r, id=f"{r.id}x", time=r.time - timedelta(days=9)),
        {"new": 0, "replaced": 10},
    ),
}


def counted(survey):
    return [(r.time, r.station, r.reading_mgal) for r in survey.readings() if not r.excluded]


@pytest.mark.parametrize("fault", FAULTS)
async def test_what_a_faulty_decoder_spoilt_is_put_right_once_and_can_be_undone(
    field, gravloop, monkeypatch, fault
):
    (spoil, expected), feed, dump = FAULTS[fault], Cg5Decoder.feed, cg5_dump(0, 20)
    (field.folder / "dump.txt").write_bytes(dump)
    truth = read_sources(field.folder / "dump.txt")
    spoilt = {reading.id for reading in truth.readings()[5:15]}

    def faulty(self, data):
        events = (spoil(e) if isinstance(e, Reading) and e.id in spoilt else e for e in feed(self, data))
        return list(filter(None, events))

    with monkeypatch.context() as patch:
        patch.setattr(Cg5Decoder, "feed", faulty)
        cable = field.plug("S265")
        await field.start(CG5)
        cable.send(dump + dump)
        await field.until(lambda status: status.meters[0].receipt and status.meters[0].receipt.known >= 10)
        await field.stop()
    before = counted(field.survey())
    (preview,) = gravloop.json("redecode", field.journal, "--dry-run")["meters"]
    assert counted(field.survey()) == before != counted(truth)
    (done,) = gravloop.json("redecode", field.journal)["meters"]
    assert counted(field.survey()) == counted(truth)
    assert done | expected == done and preview == done | {"actions": []}
    assert "Nothing was changed" in gravloop.run("redecode", field.journal).stdout
    for action in done["actions"]:
        gravloop.json("amend", field.journal, "undo", action)
    assert counted(field.survey()) == before


async def test_an_lcr_that_was_read_with_a_wrong_pattern_is_integrated_again(field, gravloop):
    field.clock.speed = 50
    meter = VirtualAliod(field.world, field.clock, seed=1, factor=1.2206, prefix="G1")
    meter.set_up(field.world.site("2"), height_m=0.3)
    field.plug("D32", meter)
    keys = LCR + "integration_s = 10\nsettle_s = 0\n"
    await field.start(keys + 'voltmeter = "stream"\nunit = "mGal"')
    await field.until(lambda status: status.meters[0].signal)
    await field.ask(requests.Occupy(station="2"))
    for _ in range(2):
        await field.ask(requests.Dial(value=125))
    assert [reading.signal_mgal for reading in field.survey().readings()] == [1, 1]
    assert gravloop.json("redecode", field.journal)["meters"][0]["replaced"] == 0
    (mended := field.folder / "mended.toml").write_text(keys + 'voltmeter = "aliod"')
    assert gravloop.json("redecode", field.journal, "-c", mended)["meters"][0]["replaced"] == 2
    assert [reading.signal_mgal for reading in field.survey().readings()] == pytest.approx(
        [26.7] * 2, abs=0.2
    )
    assert gravloop.json("redecode", field.journal, "-c", mended)["meters"][0]["replaced"] == 0
    assert "no raw bytes of S1" in gravloop.refused("redecode", field.journal, "--meter", "S1")
