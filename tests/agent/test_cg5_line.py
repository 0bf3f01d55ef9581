import asyncio
import socket

import pytest

from agent.control import requests
from agent.daemon import service as daemon
from gravloop.errors import InputError
from gravloop.settings.file import read_settings
from simulator.cable import SocketCable
from simulator.cg5 import VirtualCg5
from simulator.device import Device
from tests.rigs.processes import cg5_dump, cg5_header, cg5_row, records_of
from tests.rigs.services import CG5, eventually


def bodies(field, kind):
    return [record.decode() for record in records_of(field.journal) if record.kind == kind]


async def with_meter(field, keys="", **options):
    meter = VirtualCg5(field.world, field.clock, serial=40265, seed=1, **options)
    field.clock.speed = 0
    field.plug("S265", meter)
    await field.start(CG5 + keys)
    return meter


async def take(field, meter, station, count, *, keyed=None):
    meter.set_up(field.world.site(station), height_m=0.4, station=keyed)
    await field.ask(requests.Occupy(station=station, height_m=0.4))
    field.clock.advance(900)
    meter.start()
    field.clock.advance(60 * count)
    meter.stop()


@pytest.mark.parametrize("form", ["text", "raw", "sgd"])
async def test_a_dump_in_any_form_is_journalled_once_however_often_it_comes(field, form):
    meter = await with_meter(field, form=form, live_rows=False)
    await take(field, meter, "1", 5)
    meter.dump()
    await field.until(lambda status: status.readings == 5)
    await take(field, meter, "2", 5)
    meter.dump()
    status = await field.until(lambda status: status.readings == 10)
    assert status.damaged == 0
    assert [(o.station, o.count) for o in field.survey().occupations()] == [("1", 5), ("2", 5)]
    assert len(bodies(field, "samples")) == (0 if form == "text" else 10)


async def test_a_reading_belongs_to_the_station_that_was_open_else_to_the_meters_own(field):
    meter = await with_meter(field)
    await take(field, meter, "2", 3, keyed=77)
    await field.ask(requests.Finish())
    meter.start()
    field.clock.advance(120)
    await field.until(lambda status: status.readings == 5)
    assert [reading.station for reading in field.survey().readings()] == ["2", "2", "2", "77", "77"]


async def test_the_protocol_is_led_from_settling_to_a_good_verdict(field):
    meter = await with_meter(field)
    meter.set_up(field.world.site("1"), height_m=0.4)
    await field.ask(requests.Occupy(station="mons"))
    status = await field.meter()
    assert (status.station, status.step, status.countdown_s) == ("1", "settling", 600)
    field.clock.advance(900)
    assert "press Dump" in (await field.meter()).instruction
    assert (await field.alarm("silent")).meter == "S265"
    meter.start()
    field.clock.advance(240)
    status = (await field.until(lambda status: status.readings == 4)).meters[0]
    assert (status.verdict, status.reason) == ("wait", "Only 4 good readings of 5. Take 1 more.")
    field.clock.advance(60)
    status = await field.until(lambda status: status.readings == 5)
    assert status.meters[0].verdict == "good" and not [a for a in status.alarms if a.level != "note"]


async def test_a_tilted_meter_is_told_to_read_again(field):
    meter = await with_meter(field)
    await take(field, meter, "1", 1)
    meter.tilt(90)
    meter.start()
    field.clock.advance(300)
    status = (await field.until(lambda status: status.readings == 6)).meters[0]
    assert status.verdict == "again" and "level" in status.reason


async def test_a_hung_sensor_is_named_at_the_station_until_it_is_freed(field):
    meter = await with_meter(field)
    meter.hang()
    await take(field, meter, "1", 3)
    status = await field.until(lambda status: status.readings == 3)
    assert status.meters[0].verdict == "again" and "was stuck" in status.meters[0].reason
    meter.hang(False)
    meter.start()
    field.clock.advance(480)
    await field.until(lambda status: status.meters[0].verdict == "good")


async def test_a_tare_fails_the_closure_while_the_crew_is_still_at_the_station(field):
    meter = await with_meter(field)
    for station in "121":
        await take(field, meter, station, 5)
        meter.tare(80 * (station == "2"))
    status = await field.until(lambda status: status.readings == 15)
    assert status.meters[0].verdict == "again" and "misses by 8" in status.meters[0].reason
    (closure,) = (await field.survey_view()).meters[0].closures
    assert not closure.passed and closure.misclosure_ugal == pytest.approx(80, abs=8)


async def test_a_meters_clock_that_disagrees_with_the_host_is_found_from_live_rows(field):
    meter = await with_meter(field, clock_error_s=-3600)
    meter.start()
    for count in (1, 2):
        field.clock.advance(60)
        await field.until(lambda status, count=count: status.readings == count)
    alarm = await field.alarm("meter_clock")
    assert alarm.size == pytest.approx(-3600, abs=2) and "+1.000 h" in alarm.message


async def test_noise_before_a_row_is_passed_over_and_noise_in_a_number_sets_the_row_aside(field):
    cable = field.plug("S265")
    await field.start(CG5)
    spoilt = cg5_row(1).replace(b"5121.", b"51\xff\x0021.")
    sent = cg5_header() + b"\xff\x00" + cg5_row(0) + spoilt + cg5_row(2)
    cable.send(sent)
    await field.until(lambda status: status.readings == 2)
    assert any(b"51\xff\x0021." in damaged.data for damaged in bodies(field, "damaged"))
    assert "set aside" in (await field.alarm("damaged")).message
    assert b"".join(raw.data for raw in bodies(field, "raw")) == sent


async def test_an_adapter_unplugged_mid_row_gives_no_half_reading_and_comes_back_alone(field):
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_dump(0, 2) + cg5_row(2)[:38])
    await field.until(lambda status: status.readings == 2)
    cable.unplug()
    assert "Plug the adapter in" in (await eventually(lambda: gone(field))).message
    cable.link.mkdir()  # the name is back, and refuses to be opened
    await field.until(lambda status: "cannot be opened" in status.alarms[0].message)
    cable.link.rmdir()
    cable.plug()
    await field.until(lambda status: status.meters[0].connected)
    await eventually(lambda: cable.wait_for_reader(0))
    cable.send(cg5_row(2)[38:] + cg5_row(3))
    status = await field.until(lambda status: status.readings == 3)
    assert [reading.time.minute for reading in field.survey().readings()] == [0, 2, 6]
    assert status.damaged == 2


async def gone(field):
    alarm = await field.alarm("port")
    return "no port" in alarm.message and alarm


async def test_rows_after_a_restart_are_read_by_the_header_from_before_it(field):
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_dump(0, 1))
    await field.until(lambda status: status.readings == 1)
    await field.stop()
    await eventually(lambda: not cable.wait_for_reader(0))
    await field.start()
    cable.send(cg5_row(1))
    await field.until(lambda status: status.readings == 2)
    assert [(r.serial, r.assumed, r.reading_mgal) for r in field.survey().readings()] == [
        ("40265", False, 5121.0),
        ("40265", False, 5121.002),
    ]


async def test_two_good_dumps_outvote_rows_that_came_under_a_wrong_header(field):
    meter = await with_meter(field, live_rows=False, gmt_diff_h=-2)
    await take(field, meter, "1", 3)
    rows = b"".join(meter._memory)
    field.cables["S265"].send(cg5_header() + rows)  # the header of another survey, in UTC
    await field.until(lambda status: status.readings == 3)
    assert field.survey().readings()[0].time.hour == 8
    meter.dump()
    await field.alarm("conflict")
    assert field.survey().readings()[0].time.hour == 8
    meter.dump()
    await eventually(lambda: [reading.time.hour for reading in field.survey().readings()] == [6] * 3)
    await field.restart()
    assert [reading.time.hour for reading in (await field.survey_view()).meters[0].readings] == [6] * 3


async def test_a_digit_that_the_line_changed_is_named_when_the_row_comes_again(field):
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_dump(0, 3).replace(b"5121.002", b"5121.102") + cg5_dump(0, 3))
    assert "5121.102" in (await field.alarm("conflict")).message


async def test_a_renamed_meters_readings_are_joined_by_its_serial_number(field):
    cable = field.plug("S265")
    for name, count in (("S1", 3), ("S2", 4)):
        await field.stop()
        await eventually(lambda: not cable.wait_for_reader(0))
        await field.start(CG5.replace("meters.S265", f"meters.{name}"))
        cable.send(cg5_dump(0, count))
        await field.until(lambda status: status.meters[0].receipt)
    assert [reading.meter for reading in field.survey().readings()] == ["S2"] * 4
    await field.restart()
    assert len((await field.survey_view()).meters[0].readings) == 4


@pytest.mark.parametrize("hours", [-1, 1])
@pytest.mark.parametrize("computer_too", [False, True])
async def test_after_a_shift_the_readings_are_at_their_stations(field, hours, computer_too):
    meter = await with_meter(field, clock_error_s=0 if computer_too else -3600 * hours)
    for station in "121":
        await take(field, meter, station, 3, keyed=77)
        field.clock.advance(1500)
    await field.until(lambda status: status.readings == 9)
    before = field.survey().readings()[0].time
    assert (
        "occupations move too" in (await field.ask(requests.Shift(hours=hours)))["message"]
    ) == computer_too
    assert [(o.station, o.count, o.height_m) for o in field.survey().occupations()] == [
        (s, 3, 0.4) for s in "121"
    ]
    assert (field.survey().readings()[0].time - before).total_seconds() == 3600 * hours


async def test_two_meters_that_read_the_same_in_the_same_second_are_both_kept(field):
    cables = [field.plug("S265"), field.plug("S266")]
    await field.start(CG5 + CG5.replace("S265", "S266"))
    for serial, cable in enumerate(cables, 1):
        cable.send(cg5_dump(0, 3, serial=serial))
    await field.until(lambda status: status.readings == 6)
    assert sorted(reading.meter for reading in field.survey().readings()) == ["S265"] * 3 + ["S266"] * 3
    with pytest.raises(InputError, match="several meters: S265, S266"):
        await field.ask(requests.Occupy(station="1"))


async def test_a_meter_behind_a_serial_server_is_read(field):
    with SocketCable(Device()) as cable:
        await field.start(CG5.replace("S265.port", cable.url))
        await eventually(lambda: cable.wait_for_reader(0))
        await field.until(lambda status: status.meters[0].connected)
        cable.send(cg5_dump(0, 200))
        assert await field.until(lambda status: status.readings == 200)


async def test_a_second_daemon_on_the_same_journal_or_port_is_refused(field):
    field.plug("S265")
    await field.start(CG5)
    other = field.folder / "other.toml"
    for journal, refusal in (("field.sqlite", "already running"), ("other.sqlite", "in use by another")):
        other.write_text(f'[agent]\nid = "van-2"\njournal = "{journal}"\n{CG5}')
        with pytest.raises(InputError, match=refusal):
            async with daemon.running(read_settings(other)):
                pass
    assert (await field.meter()).connected


async def test_the_control_socket_is_private_and_survives_rubbish(field):
    await field.start(CG5)
    (path,) = [path for path in field.client._paths if path.exists()]
    assert path.stat().st_mode & 0o777 == 0o600
    for rubbish in (
        b"\xff\n",
        b'{"verb": "explode"}\n',
        b'{"verb": "dial", "value": "x"}\n',
        b"[" * 10**5 + b"\n",
    ):
        reader, writer = await asyncio.open_unix_connection(path)
        writer.write(rubbish)
        assert b'"error"' in await reader.readline()
        writer.close()
    with socket.socket(socket.AF_UNIX) as idle:
        idle.connect(str(path))
        assert (await field.status()).agent == "van-1"
