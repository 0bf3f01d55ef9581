"""Feedbacks that send mGal, the Aliod among them, and a Fluke that sends no prompts."""

import pytest
from hypothesis import given, strategies as st

from agent.control import requests
from agent.control.client import QuestionError
from agent.procedures.integration import integrate
from drivers.voltmeters import Aliod, Garbled, Sample
from gravloop.errors import InputError
from simulator.aliod import VirtualAliod
from simulator.lcr import VirtualLcr
from simulator.scenario import LCR_FACTOR
from tests.rigs.services import LCR

ALIOD = LCR + 'voltmeter = "aliod"\nintegration_s = 20\n'
REST = ", -6000, 18000,11.7,49.0\r\n"


async def start(field, keys, meter):
    field.clock.speed = 100
    field.plug("D32", meter)
    await field.start(keys)
    await field.until(lambda status: status.meters[0].signal)
    return meter


def aliod(field, **options):
    return VirtualAliod(field.world, field.clock, seed=3, factor=LCR_FACTOR, **options)


async def arrive(field, meter, station):
    meter.set_up(field.world.site(station), height_m=0.3)
    await field.ask(requests.Occupy(station=station, height_m=0.3))
    field.clock.advance(1200)


async def observe(field, meter, station, dial=125.0):
    await arrive(field, meter, station)
    for _ in range(6):
        if (await field.ask(requests.Dial(value=dial)))["verdict"] == "good":
            return
    raise AssertionError(await field.meter())


def ties_ugal(field):
    values = [1000 * each.gravity_mgal for each in field.survey().occupations()]
    return [value - values[0] for value in values[1:]]


@pytest.mark.parametrize(("prefix", "polarity"), [("$ALIOD", 1), ("G1", -1)])
async def test_a_loop_at_a_fixed_dial_gives_the_true_ties(field, prefix, polarity):
    meter = await start(
        field, f"{ALIOD}polarity = {polarity}", aliod(field, prefix=prefix, polarity=polarity)
    )
    for station in "2", "5", "2":
        await observe(field, meter, station)
    assert ties_ugal(field) == pytest.approx([field.world.tie_ugal("2", "5"), 0], abs=12)
    await arrive(field, meter, "5")
    assert "Leave the dial at 125.000" in (await field.meter()).instruction
    with pytest.raises(QuestionError, match="Last time the dial"):
        await field.ask(requests.Dial(value=152.0))
    await arrive(field, meter, "3")
    with pytest.raises(QuestionError, match=r"Did you turn the dial from 125\.000"):
        await field.ask(requests.Dial(value=152.0))


async def test_a_polarity_that_is_found_out_later_puts_the_past_right(field):
    meter = await start(field, ALIOD, aliod(field, polarity=-1))
    await observe(field, meter, "1")
    await observe(field, meter, "2")
    assert ties_ugal(field)[0] < -20_000
    await field.restart(ALIOD + "polarity = -1")
    assert ties_ugal(field) == pytest.approx([field.world.tie_ugal("1", "2")], abs=12)


async def test_levels_and_battery_are_shown_and_judged(field):
    meter = await start(field, ALIOD, aliod(field))
    await arrive(field, meter, "1")
    meter.tilt(45)
    status = await field.until(lambda status: (status.meters[0].levels or [0])[0] > 400)
    assert [alarm.code for alarm in status.alarms] == ["levels"] and status.meters[0].battery_v == 12.6

    await field.restart(ALIOD + "level_arcsec_per_unit = 0.1\nlong_level_zero = 50")
    assert (await field.alarm("tilt")).size == pytest.approx(45, abs=2)
    await field.ask(requests.Dial(value=125))
    (reading,) = field.survey().readings()
    assert (reading.tilt_x_arcsec, reading.tilt_y_arcsec) == pytest.approx((45, -5), abs=1)
    assert "Off level" in (await field.meter()).reason
    meter.battery_v = 10.6
    assert (await field.alarm("battery")).size == 10.6


async def test_a_feedback_at_the_end_of_its_range_gives_no_reading(field):
    meter = await start(field, ALIOD + "feedback_range_mgal = 50", aliod(field))
    await arrive(field, meter, "1")
    meter.turn(25.0)
    with pytest.raises(InputError, match="end of its range"):
        await field.ask(requests.Dial(value=25.0))


async def test_a_voltage_of_known_constant_needs_no_displacements(field):
    meter = VirtualLcr(field.world, field.clock, seed=3, factor=LCR_FACTOR)
    await start(field, LCR + "feedback_mgal_per_v = 0.1\npolarity = -1\nintegration_s = 20", meter)
    for dial in 125.4, 124.6:
        meter.turn(dial)
        await observe(field, meter, "1", dial)
    assert ties_ugal(field) == pytest.approx([0], abs=8)
    assert {reading.step for reading in field.survey().readings()} == {"reading"}


async def test_a_fluke_that_sends_no_prompts_is_read(field):
    meter = VirtualLcr(
        field.world, field.clock, seed=3, factor=LCR_FACTOR, voltmeter="fluke45", prompts=False
    )
    await start(field, LCR + 'voltmeter = "fluke45"', meter)
    await arrive(field, meter, "1")
    await field.ask(requests.Dial(value=125.0))
    assert field.survey().readings()[0].samples >= 5


@pytest.mark.parametrize("start", ["$ALIOD", "$ALIO,", "$ALIOD,", "$D0099", "G:", "G,", "12", " A", "  ", ""])
@pytest.mark.parametrize("gravity", ["-17.436", "+17.436", "  7.436"])
def test_an_aliods_line_is_read_whatever_its_prefix(start, gravity):
    data, decoder = (start + gravity + REST).encode(), Aliod()
    events = [event for byte in data for event in decoder.feed(bytes([byte]))]
    assert events == [Sample(float(gravity), (-6000, 18000), 11.7)]


@pytest.mark.parametrize(
    "line", ["$ALIOD -7\xff436" + REST, "$ALIOD-7436" + REST, "17.436" + REST, "G:1.5,2,3,4\n"]
)
def test_a_damaged_line_of_an_aliod_is_no_sample(line):
    assert [type(event) for event in Aliod().feed(line.encode("latin-1"))] == [Garbled]


@given(st.binary(max_size=600))
def test_after_any_noise_the_next_line_of_an_aliod_is_read(noise):
    assert Aliod().feed(noise + f"\n$ALIOD -7.436{REST}".encode())[-1].value == -7.436


def test_a_quiet_last_digit_is_no_spike_and_a_lone_spike_still_is():
    quiet = integrate([-0.904] * 51 + [-0.905] * 9, "mGal")
    assert (quiet.rejected, quiet.mean) == (0, pytest.approx(-0.90415))
    assert integrate([-0.904] * 59 + [-0.804], "mGal").rejected == 1
