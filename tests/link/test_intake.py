"""What the office does with messages that are wrong."""

import zlib
from datetime import UTC, datetime

import aiomqtt
import msgspec
import pytest
from hypothesis import given, strategies as st

from gravloop.journal.records import Record, SettingsRecord
from gravloop.journal.store import Journal
from gravloop.model import Reading
from gravloop.parameters import Meter
from gravloop.runtime import messages
from gravloop.runtime.messages import Batch
from gravloop.sources import read_sources
from office.intake import Sender, sender_of, take_batch
from tests.rigs.processes import records_of
from tests.rigs.services import eventually, mqtt

ORIGIN, SENDER, TIME = "van-1/abc", Sender("van-1", "abc"), "2026-05-18T06:00:00Z"


def record(seq, value=5000.0, *, kind="reading", body=None):
    time = datetime(2026, 5, 18, 6, seq, tzinfo=UTC)
    body = body or Reading(id=str(seq), time=time, meter="S", station="A", reading_mgal=value)
    return Record(ORIGIN, seq, TIME, kind, msgspec.json.encode(body).decode())


def batch(*records, previous=None, origin=ORIGIN):
    return messages.pack(Batch.of(origin, previous, records))


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path / "office.sqlite", agent="office") as journal:
        yield journal


def test_a_batch_sent_twice_is_stored_once(journal):
    for new in (2, 0):
        outcome = take_batch(journal, SENDER, batch(record(1), record(2)))
        assert (outcome.new, outcome.ack.held, outcome.ack.digest) == (new, 2, record(2).digest)


def test_a_batch_after_a_gap_is_answered_with_what_is_held(journal):
    assert take_batch(journal, SENDER, batch(record(3), previous=record(2))).ack.held == 0


@pytest.mark.parametrize("payload", [batch(record(1, 1.0)), batch(record(2), previous=record(1, 1.0))])
def test_a_conflicting_record_is_reported_and_overwrites_nothing(journal, payload):
    take_batch(journal, SENDER, batch(record(1)))
    outcome = take_batch(journal, SENDER, payload)
    assert outcome.ack.conflict and "Record 1 of van-1/abc conflicts" in outcome.complaint
    assert records_of(journal.path) == [record(1)]


def test_a_record_whose_origin_is_not_its_topics_is_refused(journal):
    outcome = take_batch(journal, SENDER, batch(record(1), origin="van-2/abc"))
    assert outcome.ack is None and "is not its topic's" in outcome.complaint
    assert not records_of(journal.path)


@pytest.mark.parametrize("agent", ["van%2D1", "office", "%ff"])
def test_no_topic_passes_for_another_crews_or_the_offices(agent):
    assert sender_of(f"gravloop/v1/field/{agent}/records/abc") is None


def test_a_crew_cannot_give_settings_in_the_offices_name(journal):
    settings_record = SettingsRecord(author="office", meters={"S": Meter(scale=1.5)})
    take_batch(journal, SENDER, batch(record(1, kind="setup", body=settings_record)))
    assert read_sources(journal.path).meters == {}


def test_a_kind_from_a_newer_release_is_kept_whole(journal):
    future = Record(ORIGIN, 1, TIME, "seismometer", '{"counts": [1, 2.50]}')
    assert take_batch(journal, SENDER, batch(future, record(2))).ack.held == 2
    assert records_of(journal.path)[0] == future
    assert "Upgrade gravloop" in read_sources(journal.path, tide="none").problems()[0].message


@given(st.data())
def test_random_and_mutated_messages_never_raise_nor_spoil_the_replay(tmp_path_factory, data):
    text = bytearray(zlib.decompress(batch(record(1), record(2), record(3))))
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text) - 1))
        text[at : at + data.draw(st.integers(0, 3))] = data.draw(
            st.binary(max_size=2) | st.sampled_from([b"9e99", b"-"])
        )
    with Journal.open(tmp_path_factory.mktemp("fuzz") / "office.sqlite") as journal:
        for payload in (bytes(text), zlib.compress(text), data.draw(st.binary(max_size=60))):
            outcome = take_batch(journal, SENDER, payload)
            assert outcome.complaint or outcome.ack.held == journal.position()
        assert len(read_sources(journal.path, tide="none").occupations()) <= 3


async def test_a_running_office_survives_malformed_oversized_and_over_compressed_messages(office, broker):
    await office.start(mqtt(broker.port))
    await eventually(lambda: office.shared.broker_trouble is None)
    bad = [
        b"",
        b"{",
        b'{"a":' * 10**5,
        bytes(5 * 2**20),
        zlib.compress(b" " * 200 * 2**20, 1),
        batch(record(1))[:-9],
    ]
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for payload in (*bad, batch(record(1))):
            await client.publish(messages.field_topic("van-1", "status"), payload)
            await client.publish(messages.field_topic("van-1", "records/abc"), payload)
        await office.holds(1)
    complaints = " ".join(complaint.message for complaint in office.shared.complaints)
    assert all(cause in complaints for cause in ("malformed", "more than 4,194,304 bytes", "unpacks to more"))
