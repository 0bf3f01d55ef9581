import asyncio

import pytest

from agent.control import requests
from agent.control.client import QuestionError
from gravloop.errors import InputError
from simulator.lcr import VirtualLcr
from simulator.scenario import LCR_FACTOR
from tests.rigs.processes import records_of
from tests.rigs.services import LCR, eventually


async def set_up(field, keys="", *, settled=True, occupy=None, **kind):
    lcr = VirtualLcr(field.world, field.clock, seed=3, factor=LCR_FACTOR, **kind)
    field.plug("D32", lcr)
    await field.start(LCR + keys)
    await field.until(lambda status: status.meters[0].connected)
    await arrive(field, lcr, "1", settled=settled, **occupy or {})
    return lcr


async def arrive(field, lcr, station, *, settled=True, **options):
    lcr.set_up(field.world.site(station), height_m=0.3)
    await field.ask(requests.Occupy(station=station, height_m=0.3, **options))
    field.clock.advance(1200 * settled)


async def read(field, lcr, dial=None):
    dial = dial or (await field.meter()).next_dial or lcr.null_dial()
    lcr.turn(dial)
    return await field.ask(requests.Dial(value=dial))


async def observe(field, lcr):
    steps = []
    while (meter := await field.meter()).verdict != "good":
        assert len(steps) < 10, meter
        steps.append(meter.step)
        await read(field, lcr)
    return steps


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ("", {}),
        ('signal = "frequency"\nnull_signal_hz = 10000', {"signal": "frequency"}),
        ('voltmeter = "fluke45"', {"voltmeter": "fluke45", "echo": True}),
        ('voltmeter = "stream"\nunit = "mV"', {"voltmeter": "stream"}),
    ],
)
async def test_the_led_sequence_measures_the_true_tie_through_each_voltmeter(field, keys, kind):
    lcr = await set_up(field, keys, **kind)
    assert await observe(field, lcr) == ["null", "plus", "minus", "reading", "reading", "reading"]
    await arrive(field, lcr, "2")
    await observe(field, lcr)
    start, end = field.survey().occupations()
    assert 1000 * (end.gravity_mgal - start.gravity_mgal) == pytest.approx(
        field.world.tie_ugal("1", "2"), abs=10
    )
    assert start.lcr.method == "standard"
    assert start.lcr.regression_mgal == pytest.approx(start.lcr.standard_mgal, abs=0.005)
    assert all(reading.duration_s >= 60 for reading in field.survey().readings())


async def test_the_short_form_has_four_readings_and_is_reduced_by_regression(field):
    lcr = await set_up(field, 'form = "short"')
    assert await observe(field, lcr) == ["null", "plus", "minus", "reading"]
    assert field.survey().occupations()[0].lcr.method == "regression"


async def test_the_operator_is_told_each_dial_value(field):
    lcr = await set_up(field)
    null = lcr.null_dial()
    assert (await read(field, lcr))["next_dial"] == pytest.approx(null + 0.1)
    assert f"{null - 0.1:.3f} (-122 µGal)" in (await read(field, lcr))["message"]
    assert (await read(field, lcr))["next_dial"] == pytest.approx(null, abs=0.011)


async def test_a_reading_during_the_settling_is_questioned(field):
    field.clock.speed = 30
    lcr = await set_up(field, "settle_s = 6000\nintegration_s = 1", settled=False)
    meter = await field.meter()
    assert (meter.step, meter.verdict, meter.total_s) == ("settling", "wait", 6000)
    with pytest.raises(QuestionError, match="left to settle"):
        await read(field, lcr)
    await field.ask(requests.Dial(value=lcr.null_dial(), force=True))
    assert (await field.meter()).step == "plus"


async def test_an_overload_is_named_and_the_step_repeated(field):
    lcr = await set_up(field)
    with pytest.raises(InputError, match="Overload"):
        await read(field, lcr, lcr.null_dial() + 5)
    meter = await field.meter()
    assert (meter.step, meter.verdict) == ("null", "again")
    await read(field, lcr)
    assert (await field.meter()).step == "plus"


async def test_a_dial_turned_the_wrong_way_is_named_whether_it_is_typed_so_or_not(field):
    lcr = await set_up(field)
    null = lcr.null_dial()
    await read(field, lcr, null)
    with pytest.raises(InputError, match="wrong way"):
        await read(field, lcr, null - 0.1)
    with pytest.raises(InputError, match="wrong way"):
        await field.ask(requests.Dial(value=null + 0.1))  # the dial itself still stands below the null
    assert (await field.meter()).step == "plus"
    assert (await read(field, lcr))["step"] == "minus"


async def test_a_flat_signal_is_named_however_often_it_is_repeated(field):
    lcr = await set_up(field)
    lcr.flat = True
    await read(field, lcr)
    for _ in range(2):
        with pytest.raises(InputError, match="Flat signal"):
            await read(field, lcr)
    assert (await field.status()).readings == 1


async def test_a_mistyped_dial_is_questioned_before_anything_is_stored(field):
    lcr = await set_up(field)
    null = lcr.null_dial()
    await read(field, lcr)
    with pytest.raises(QuestionError, match=f"near {null + 0.1:.3f}"):
        await field.ask(requests.Dial(value=null + 1))
    assert (await field.status()).readings == 1


async def test_the_sequence_resumes_at_the_same_step_after_a_restart(field):
    lcr = await set_up(field)
    await read(field, lcr)
    await read(field, lcr)
    before = await field.meter()
    await field.restart()
    after = await field.meter()
    assert (after.step, after.next_dial, after.station) == ("minus", before.next_dial, "1")


async def test_excluding_a_displacement_repeats_its_step(field):
    lcr = await set_up(field)
    await read(field, lcr)
    await read(field, lcr)
    await field.ask(requests.Exclude())
    assert (await field.meter()).step == "plus"


async def test_an_integration_goes_on_when_its_caller_leaves(field):
    lcr = await set_up(field, "integration_s = 3000")
    caller = asyncio.create_task(read(field, lcr))
    await field.until(lambda status: status.meters[0].integrating)
    caller.cancel()
    with pytest.raises(InputError, match="still integrating"):
        await read(field, lcr)
    field.clock.advance(3000)
    await field.until(lambda status: status.readings == 1)


async def test_an_unplugged_cable_gives_no_half_reading(field):
    lcr = await set_up(field, "integration_s = 3600")
    caller = asyncio.create_task(read(field, lcr))
    await field.until(lambda status: status.meters[0].integrating)
    field.cables["D32"].unplug()
    with pytest.raises(InputError, match="cable came out"):
        await caller
    assert (await field.status()).readings == 0


async def test_a_voltmeter_gone_silent_ends_the_integration_and_raises_an_alarm(field):
    field.plug("D32")
    await field.start(LCR + "settle_s = 0\nsilence_s = 0.3")
    await field.until(lambda status: status.meters[0].connected)
    await field.ask(requests.Occupy(station="1"))
    with pytest.raises(InputError, match="signal stopped"):
        await field.ask(requests.Dial(value=125))
    assert "silent" in (await field.alarm("silent")).message


async def test_every_byte_from_the_voltmeter_is_journalled(field):
    lcr = await set_up(field)
    await read(field, lcr)
    raw = b"".join(record.decode().data for record in records_of(field.journal) if record.kind == "raw")
    assert raw.count(b"\r\n") >= field.survey().readings()[0].samples >= 5


async def test_table_3_typed_in_without_a_cable_gives_the_published_mean(field):
    await field.start('[meters.D32]\ndriver = "lcr"\nport = "none"\nfactor = 1.2206\nsettle_s = 0')
    await field.ask(requests.Occupy(station="1"))
    table = {
        0: (0, 0),
        1: (100, 1409),
        2: (-100, -1400),
        3: (0, 0),
        4: (10, 139),
        5: (-10, -139),
        6: (0, -10),
    }
    for offset, millivolts in table.values():
        await field.ask(requests.Dial(value=round(125.685 + offset / 1000, 3), signal=millivolts))
    assert field.survey().occupations()[0].mean_mgal == pytest.approx(153.41133, abs=1e-5)


async def test_a_beam_nulled_by_eye_needs_no_displacements(field):
    await field.start('[meters.D32]\ndriver = "lcr"\nport = "none"\nfactor = 2\nsettle_s = 0')
    await field.ask(requests.Occupy(station="1"))
    for dial in (100.001, 100.002, 100.000):
        result = await field.ask(requests.Dial(value=dial))
    assert result["verdict"] == "good"
    assert field.survey().occupations()[0].mean_mgal == pytest.approx(200.002)


async def test_a_meter_left_recording_reads_by_itself_also_after_a_restart(field):
    lcr = await set_up(field, occupy={"continuous": True})
    for _ in range(4):
        await read(field, lcr)
    await field.until(lambda status: status.readings >= 7)
    await field.restart()
    count = (await field.status()).readings
    await field.until(lambda status: status.readings >= count + 2)
    recording = (await field.survey_view()).meters[0].recording
    assert len(recording.residuals) >= 6 and recording.rms_ugal < 8
    await field.ask(requests.Finish())
    await eventually(lambda: field.survey().occupations())
    assert not (await field.meter()).integrating
