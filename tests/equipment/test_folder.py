"""Meters that are read from the files in a folder or on a memory stick."""

from datetime import timedelta

import pytest

from agent.control import requests
from agent.handlers import folder
from gravloop.sources import read_sources
from simulator.scenario import START
from tests.rigs.processes import cg5_dump
from tests.rigs.services import CG5, mqtt

COLUMNS = (
    "/Station Date Time CorrGrav Line StdDev StdErr RawGrav X Y SensorTemp TideCorr TiltCorr TempCorr "
    "DriftCorr MeasurDur InstrHeight LatUser LonUser ElevUser LatGPS LonGPS ElevGPS "
    "Corrections[drift-temp-na-tide-tilt]"
)


def cg6_file(count, serial=21001, stations="1"):
    lines = [
        "/\t\tCG-6 Survey",
        f"/\t\tInstrument Serial Number:\t{serial:015}",
        "/",
        COLUMNS.replace(" ", "\t"),
    ]
    for n in range(count):
        station, time = stations[n * len(stations) // count], START + timedelta(minutes=n - 100)
        value = f"{4000 + int(station) + n % 3 / 1000:.4f}"
        row = f"{station} {time:%Y-%m-%d %H:%M:%S} {value} 1 0.0128 0.0012 {value} 0.9 1.5 0.2662 "
        lines.append(
            (row + "0.0000 " * 4 + "60 0.200 50.454200 3.952300 56.00 -- -- -- 11011").replace(" ", "\t")
        )
    return "".join(f"{line}\r\n" for line in lines).encode()


def burris_file(count):
    times = (START + timedelta(minutes=n - 100) for n in range(count))
    row = "1 ab B44 {:%Y/%m/%d %H:%M:%S} 2769.695 2800 0.482 -0.103 0.005 -0.033 0.002 0 56 "
    row += "50.454213 3.952318\n"
    return "".join(map(row.format, times)).encode()


def table(name, driver, more=""):
    return f'[meters.{name}]\ndriver = "{driver}"\nfolder = "stick"\n{more}\n'


def facts(survey):
    return [
        (r.id, r.time, r.station, r.reading_mgal, r.longitude)
        for each in survey.reductions()
        for r in each.taken
    ]


@pytest.fixture
def stick(field, monkeypatch):
    monkeypatch.setattr(folder, "POLL_S", 0.02)
    monkeypatch.setattr(folder, "FINISHED_AFTER_S", 0.05)
    monkeypatch.setattr(folder, "_CPU_SHARE", 1)
    field.clock.speed = 0
    (field.folder / "stick").mkdir()
    return field.folder / "stick"


@pytest.mark.parametrize(
    ("driver", "make"), [("cg6", cg6_file), ("burris", burris_file), ("cg5", lambda n: cg5_dump(0, n))]
)
async def test_a_file_that_grows_by_half_rows_loses_nothing_and_doubles_nothing(field, stick, driver, make):
    await field.start(table("M", driver))
    whole, path = make(12), stick / "day.dat"
    for count, short in enumerate((3, 4, 5, 7, 12, 20, 30, 45), start=3):
        path.write_bytes(whole[: len(make(count + 1)) - short])
        await field.until(lambda status, count=count: status.readings >= count)
    path.write_bytes(whole.rstrip())
    await field.until(lambda status: status.readings == 12)
    await field.restart()
    status = await field.until(lambda status: status.meters[0].receipt)
    assert (status.readings, status.damaged) == (12, 0)
    assert facts(field.survey()) == facts(read_sources(path))
    assert not [finding for finding in field.survey().problems() if finding.code == "conflict"]


async def test_a_stick_brings_the_stations_the_verdict_and_the_closure_to_the_office(
    field, stick, office, broker
):
    stick.rmdir()
    await office.start(mqtt(broker.port))
    field.clock = type(field.clock)(START - timedelta(minutes=102), speed=0)
    await field.start(table("M", "cg6", "settle_s = 0") + '[reduction]\ntide = "none"\n' + mqtt(broker.port))
    for station, seconds in ("4", 390), ("5", 360), ("4", 400):
        await field.ask(requests.Occupy(station=station))
        field.clock.advance(seconds)
    status = await field.until(lambda status: any(alarm.code == "folder" for alarm in status.alarms))
    assert status.meters[0].dumps_later and {alarm.level for alarm in status.alarms} == {"note"}
    (stick / "survey").mkdir(parents=True)
    (stick / "survey/CG-6_1001.dat").write_bytes(cg6_file(18, stations="121"))
    (meter,) = (await field.until(lambda status: status.meters[0].receipt)).meters
    assert (meter.receipt.new, meter.receipt.known, meter.verdict, meter.connected) == (18, 0, "good", True)
    await office.holds(18)
    assert [(c.meter, c.station) for c in office.survey().closures()] == [("M", "4")]


async def test_meters_share_a_stick_with_each_other_and_with_anything_else(field, stick):
    files = {
        "a.dat": cg6_file(3),
        "copy of a.dat": cg6_file(2),
        "b.dat": cg6_file(4, 21002),
        "c.txt": burris_file(5),
    }
    files |= {
        "d.dat": cg6_file(6, 21003),
        "notes.txt": b"rain\n",
        "empty": b"",
        "x.raw": bytes(range(256)) * 9,
    }
    for name, data in files.items():
        (stick / name).write_bytes(data)
    (stick / "loop").symlink_to(stick)
    await field.start(
        table("A", "cg6", "serial = 21001") + table("B", "cg6", "serial = 21002") + table("C", "burris")
    )
    await field.until(lambda status: status.readings == 12)
    assert sorted(reading.meter for reading in field.survey().readings()) == list("AAABBBBCCCCC")
    assert "d.dat is of another meter (cg6 21003)" in (await field.alarm("folder")).message


async def test_a_last_row_that_the_next_one_clears_is_not_called_damaged(field, stick):
    await field.start(table("M", "cg6"))
    for count in 4, 6:
        good = cg6_file(3)
        (stick / "a.dat").write_bytes(
            good + cg6_file(count)[len(good) :].replace(b"0.0012\t4001", b"0.0012\t4002")
        )
        await field.until(lambda status: any("last row" in alarm.message for alarm in status.alarms))
    assert (await field.until(lambda status: status.readings == 6)).damaged == 0


async def test_rows_that_name_another_station_or_height_than_the_console_are_pointed_out(field, stick):
    field.clock = type(field.clock)(START - timedelta(minutes=102), speed=0)
    await field.start(table("M", "cg6"))
    for station, height_m, seconds in ("1", 0.25, 390), ("4", 0.3, 360), ("5", 0.3, 400):
        await field.ask(requests.Occupy(station=station, height_m=height_m))
        field.clock.advance(seconds)
    (stick / "a.dat").write_bytes(cg6_file(18, stations="122"))
    status = await field.until(lambda status: status.readings == 18)
    first, second = (alarm.message for alarm in status.alarms if alarm.code == "entries_differ")
    assert "Mons (1): the meter's rows give a height of 0.200 m, not 0.250." in first
    assert "Nivelles (4): the meter's rows give the station Ath (2)." in second


async def test_a_cg5s_file_adds_only_what_its_cable_did_not_bring(field, stick):
    cable = field.plug("S265")
    await field.start(CG5 + 'folder = "stick"')
    cable.send(cg5_dump(0, 10))
    await field.until(lambda status: status.meters[0].receipt)
    (stick / "dump.txt").write_bytes(cg5_dump(0, 25))
    status = await field.until(lambda status: status.meters[0].receipt.known)
    assert (status.readings, status.meters[0].receipt.sentence) == (25, "15 new, 10 already held")


@pytest.mark.parametrize("keys", ["", 'dump = "evening"'])
async def test_a_crew_that_dumps_in_the_evening_has_no_alarm_all_day_and_gets_a_receipt(field, keys):
    field.clock.speed = 0
    await field.start(CG5 + keys)
    await field.ask(requests.Occupy(station="1"))
    field.clock.advance(700)
    status = await field.until(lambda status: status.meters[0].dumps_later)
    assert status.meters[0].countdown_s == 200
    assert [alarm.level for alarm in status.alarms] == ([] if keys else ["note"])
    cable = field.plug("S265")
    await field.until(lambda status: status.meters[0].connected)
    cable.send(cg5_dump(0, 8))
    assert (await field.until(lambda status: status.meters[0].receipt)).meters[0].receipt.new == 8


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ('[meters.A]\ndriver = "cg6"\nport = "x"', "no cable protocol"),
        (table("A", "lcr", "factor = 1"), "writes no files"),
        (table("A", "cg6") + table("B", "cg6"), "Give each its serial"),
    ],
)
def test_a_folder_that_cannot_work_is_refused(tmp_path, gravloop, tables, words):
    (tmp_path / "field.toml").write_text(f'[agent]\nid = "v"\njournal = "j.sqlite"\n{tables}')
    assert words in gravloop.refused("run", "-c", tmp_path / "field.toml")
