import pytest

from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.scenario import START, belgian_sites
from simulator.world import World


@pytest.mark.parametrize(("date", "found"), [(b"2026/05/18", False), (b"2026/05/25", True)])
def test_rows_with_a_date_that_the_meter_did_not_use_are_named(gravloop, tmp_path, date, found):
    clock = SimulatedClock(START, speed=0)
    meter = VirtualCg5(World(belgian_sites(), seed=1), clock, serial=1, seed=1, gmt_diff_h=-2)
    meter.start()
    clock.advance(600)
    (tmp_path / "dump.txt").write_bytes(meter.emit().replace(b"2026/05/18", date))
    findings = gravloop.json("check", tmp_path / "dump.txt")["findings"]
    assert ("meter_tide" in [finding["code"] for finding in findings]) == found
