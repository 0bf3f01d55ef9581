"""From the daemon to the office, through a real Mosquitto."""

import asyncio
import json
import random
import shutil
from pathlib import Path

import aiomqtt
import jsonschema
import pytest

from agent.control import requests
from gravloop.journal.records import Raw
from gravloop.journal.store import Journal
from gravloop.runtime import messages
from tests.rigs.processes import Mosquitto, Relay, cg5_dump, cg5_header, cg5_row, free_port, records_of
from tests.rigs.services import CG5, STATIONS, eventually, mqtt

QUICK = "keepalive_s = 2"


async def crew(field, port, readings=0, more=QUICK, *, first=0):
    if "S265" not in field.cables:
        field.plug("S265")
    await field.start(CG5 + mqtt(port, more))
    field.cables["S265"].send(cg5_dump(first, readings))
    await field.until(lambda status: status.readings >= readings)
    return field


async def stopped(field):
    await field.stop()
    await eventually(lambda: not field.cables["S265"].wait_for_reader(0))


async def delivered(field):
    await field.until(lambda s: s.link == "online" and not s.unacknowledged and not s.unacknowledged_raw)


def remove(journal):
    for file in journal.parent.glob(journal.name + "*"):
        file.unlink()


async def test_the_office_ends_with_exactly_the_fields_records_and_results(field, office, broker):
    await office.start(mqtt(broker.port))
    await crew(field, broker.port, 60)
    await field.ask(requests.Exclude())
    await field.ask(requests.Rename(old="2", new="Givry"))
    await delivered(field)
    assert records_of(office.journal) == records_of(field.journal)
    assert office.survey().closures() == field.survey().closures() != []


async def test_the_embedded_broker_carries_them_too(field, office):
    port = free_port()
    await office.start(mqtt(port, "embedded = true"))
    await delivered(await crew(field, port, 60))
    await asyncio.sleep(3)  # longer than the keep-alive
    assert (await field.status()).link == "online" and office.shared.crews["van-1"].online
    assert records_of(office.journal) == records_of(field.journal)


async def test_a_brokers_word_is_not_delivery(field, office, broker):
    await crew(field, broker.port, 1200)
    status = await field.until(lambda status: "office does not answer" in status.link_trouble)
    assert status.link == "broker" and status.unacknowledged > 1200
    broker.kill()
    await field.until(lambda status: status.link == "offline")
    broker.start()
    await office.start(mqtt(broker.port))
    await office.holds(1200)


async def test_a_silent_link_is_shown_as_offline_and_acquisition_goes_on(field, office, broker):
    await office.start(mqtt(broker.port))
    with Relay(broker.port) as relay:
        await delivered(await crew(field, relay.port, 5))
        relay.deaf = True
        field.cables["S265"].send(cg5_row(5))
        status = await field.until(
            lambda status: "broker" in (status.link_trouble or "") and status.link == "offline"
        )
        assert (status.readings, status.unacknowledged) == (6, 1)
        await eventually(lambda: not office.shared.crews["van-1"].online)  # by the last will
        relay.deaf = False
        await office.holds(6)
        await field.stop()


async def test_what_is_undelivered_is_still_known_after_a_restart_with_no_link(field, office, broker):
    await office.start(mqtt(broker.port))
    await delivered(await crew(field, broker.port, 20))
    await stopped(field)
    broker.kill()
    await field.start()
    assert (await field.status()).unacknowledged == 0


@pytest.mark.parametrize("backup", [True, False])
async def test_an_office_restored_from_a_backup_or_from_nothing_refills(field, office, broker, backup):
    await office.start(mqtt(broker.port))
    await delivered(await crew(field, broker.port, 10, more=""))
    await office.stop()
    shutil.copy(office.journal, office.folder / "backup")
    await office.start()
    field.cables["S265"].send(cg5_dump(10, 10))
    await office.holds(20)
    await office.stop()
    remove(office.journal)
    if backup:
        shutil.copy(office.folder / "backup", office.journal)
    await office.start()
    await eventually(lambda: records_of(office.journal) == records_of(field.journal))


async def test_two_agents_with_one_id_and_an_agent_with_a_new_journal_are_all_kept(fields, office, broker):
    await office.start(mqtt(broker.port))
    one = await crew(fields(), broker.port, 5)
    await crew(fields(), broker.port, 5, first=5)
    await office.holds(10)
    await stopped(one)
    remove(one.journal)
    await crew(one, broker.port, 5, first=10)
    await office.holds(15)
    assert not office.shared.complaints


async def test_two_crews_with_copies_of_one_settings_file_keep_their_stations(fields, office, broker):
    await office.start(mqtt(broker.port))
    for serial, station in ((1, "Mons"), (2, "Ath")):
        field = fields()
        field.clock.speed = 0
        await crew(field, broker.port)
        await field.ask(requests.Occupy(station=station))
        field.cables["S265"].send(cg5_header(serial) + cg5_row(20))
    await office.holds(2)
    assert sorted((r.serial, r.station) for r in office.survey().readings()) == [("1", "1"), ("2", "2")]


@pytest.mark.parametrize("offline_readings", [1, 30])
async def test_a_field_journal_restored_from_a_backup_loses_nothing(field, office, broker, offline_readings):
    await office.start(mqtt(broker.port))
    await stopped(await crew(field, broker.port, 5))
    shutil.copy(field.journal, field.folder / "backup")
    await crew(field, broker.port, 10)
    await office.holds(10)
    await stopped(field)
    shutil.copy(field.folder / "backup", field.journal)
    await crew(field, free_port(), offline_readings, first=100)
    await field.until(lambda status: status.readings == 5 + offline_readings)
    await stopped(field)
    await crew(field, broker.port)
    await office.holds(10 + offline_readings)


async def test_an_id_with_topic_characters_stays_text(fields, office, broker):
    await office.start(mqtt(broker.port))
    await crew(fields("van/+ #é"), broker.port, 3)
    await office.holds(3)
    assert list(office.shared.crews) == ["van/+ #é"]


async def test_readings_go_before_raw_bytes_which_can_be_kept_off_the_link(field, office, broker):
    await stopped(await crew(field, free_port(), 600))
    await office.start(mqtt(broker.port))
    await crew(field, broker.port, more="send_raw = false")
    status = await field.until(lambda status: status.link == "online" and not status.unacknowledged)
    assert status.unacknowledged_raw and "raw" not in {record.kind for record in records_of(office.journal)}
    await office.stop()
    await stopped(field)
    remove(office.journal)
    await office.start()
    await delivered(await crew(field, broker.port))
    await eventually(lambda: records_of(office.journal) == records_of(field.journal))
    with Journal.read(office.journal) as journal:
        kinds = [record.kind for _, record in journal.since()]
    assert "reading" not in kinds[kinds.index("raw") :]


@pytest.mark.parametrize("limit", [131072, 20000])
async def test_batches_shrink_to_a_brokers_packet_limit(field, office, tmp_path, needs_mosquitto, limit):
    port = free_port()
    with Mosquitto(
        tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_packet_size {limit}\n", port=port
    ):
        await crew(field, port, 5)
        await field.recorder.write(
            Raw(meter="S265", data=random.Random(n).randbytes(8000)) for n in range(100)
        )
        await office.start(mqtt(port))
        await delivered(field)
        assert records_of(office.journal) == records_of(field.journal)


async def test_a_journal_imported_and_later_streamed_is_not_doubled(field, office, broker, gravloop):
    await stopped(await crew(field, free_port(), 20))
    await office.start(mqtt(broker.port))
    assert gravloop.json("import", field.journal, "--into", office.journal)["new"] == 20
    await delivered(await crew(field, broker.port, 25))
    assert [record for record in records_of(office.journal) if record.kind != "import"] == records_of(
        field.journal
    )


async def test_the_stations_and_a_message_reach_a_crew_that_was_offline(field, office, broker, gravloop):
    (office.folder / "list.csv").write_text(STATIONS + "Givry,,50.38,4.03,60,\n")
    await office.start(mqtt(broker.port), 'stations = "list.csv"')
    assert gravloop.run("message", "-c", office.settings_file, "van-1", "read Givry again").exit_code == 0
    broker.kill()  # it forgets what was retained
    broker.start()
    await crew(field, broker.port)
    status = await field.until(lambda status: status.messages)
    assert [message.text for message in status.messages] == ["read Givry again"]
    await eventually(lambda: "Givry" in field.survey().stations)
    await stopped(field)
    await delivered(await crew(field, broker.port))
    assert [record.kind for record in records_of(office.journal)].count("received") == 1


async def test_a_tie_is_checked_against_the_offices_values_also_offline(field, office, broker):
    rows = "station,latitude,longitude,gravity_mgal,gravity_sd_mgal\n1,50.45,3.95,981000,0.003\n"
    (office.folder / "list.csv").write_text(rows + "2,50.63,3.78,981001.5,0.003\n")
    await office.start(mqtt(broker.port), 'stations = "list.csv"')
    await crew(field, broker.port)
    await eventually(lambda: field.recorder._state.expected)
    await stopped(field)
    await crew(field, free_port(), 10)  # which gives 1 mGal from 1 to 2
    assert await field.until(
        lambda status: any(a.unit == "µGal" and 450 < abs(a.size) < 550 for a in status.alarms)
    )


async def test_every_message_fits_the_published_schema_and_dashboards_can_follow(field, office, broker):
    published = json.loads((Path(__file__).parents[2] / "docs/mqtt.schema.json").read_text())
    assert published == json.loads(json.dumps(messages.schema()))
    kinds = {"ack": "Ack", "reading": "LiveReading", "closure": "LiveClosure", "status": "CrewStatus"}
    jsonschema.Draft202012Validator.check_schema(published)
    seen, online, returns = {}, False, iter(range(45, 50))
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("gravloop/#")
        await office.start(mqtt(broker.port))
        await crew(field, broker.port, 45)
        async for message in client.messages:
            topic = message.topic.value
            kind = (
                "OfficeStatus" if topic == messages.OFFICE_STATUS else kinds.get(topic.split("/")[4], "Batch")
            )
            seen[kind] = messages.unpack(message.payload, dict)
            schema = {"$ref": f"#/$defs/{kind}", "$defs": published["$defs"]}
            jsonschema.Draft202012Validator(schema).validate(seen[kind])
            # Only what comes after a connection's first status is told, and a busy computer may reconnect.
            if kind == "CrewStatus":
                if seen[kind]["online"] and not online:
                    field.cables["S265"].send(cg5_row(next(returns)))
                online = seen[kind]["online"]
            if len(seen) == 6:
                break
    assert seen["LiveClosure"]["station"] == "1" and seen["LiveClosure"]["ties"][0]["from"] == "1"
    assert seen["LiveClosure"]["message"] in [closure.message for closure in field.survey().closures()]
    assert seen["LiveReading"]["meter"] == "S265"
