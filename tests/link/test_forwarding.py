"""Which of the office's corrections go to which crew."""

from datetime import UTC, datetime

import msgspec
import pytest

from gravloop.journal.records import (
    OFFICE,
    AddStation,
    Exclude,
    Height,
    Record,
    Rename,
    SettingsRecord,
    Undo,
    kind_of,
)
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.parameters import Meter
from gravloop.runtime import messages
from office import forwarding

NOW = datetime(2024, 5, 6, tzinfo=UTC)


@pytest.fixture
def journal(tmp_path):
    """Van 1 is known by its settings, and van 2 only by a reading."""
    with Journal.open(tmp_path / "office.sqlite", agent=OFFICE) as journal:
        send(journal, "van-1", SettingsRecord(author="agent", meters={"S1": Meter()}))
        send(journal, "van-2", Reading(id="r", time=NOW, meter="S2", station="A", reading_mgal=1.0))
        yield journal


def send(journal, agent, body):
    origin = f"{agent}/1"
    text = msgspec.json.encode(body).decode()
    journal.merge(origin, [Record(origin, journal.last_number(origin) + 1, "", kind_of(body), text)])


def received(payloads, agent):
    pages = (data for topic, data in payloads.items() if topic.startswith(messages.to_topic(agent, "")))
    origins = (messages.unpack(page, messages.Corrections).by_origin() for page in pages)
    return [record.decode() for page in origins for records in page.values() for record in records]


def test_each_crew_gets_what_concerns_its_meters_and_the_stations(journal):
    forwarder = forwarding.Forwarder()
    assert forwarder.payloads(journal) == {}
    crews_own = Height(meter="S2", occupation="o", height_m=0.2)
    send(journal, "van-2", crews_own)
    first = Exclude(meter="S1", readings=("a",), excluded=True)
    both = Rename(meters=("S1", "S2"), old="A", new="B")
    station = AddStation(station=Station(station="B"))
    of_files = Height(meter="S3", occupation="o", height_m=0.2)
    undone = [Undo(action=first.id), Undo(action=crews_own.id)]
    with Journal.open(journal.path) as other_process:
        other_process.append([first, both, station, of_files, *undone], NOW)
    payloads = forwarder.payloads(journal)
    assert received(payloads, "van-1") == [first, both, station, undone[0]]
    assert received(payloads, "van-2") == [both, station, undone[1]]

    send(journal, "van-2", Reading(id="s", time=NOW, meter="S3", station="A", reading_mgal=1.0))
    assert of_files in received(forwarder.payloads(journal), "van-2")


def test_a_meter_is_also_known_by_the_names_that_tell_it_from_its_namesake(journal):
    send(
        journal, "van-2", Reading(id="s", time=NOW, meter="S1", serial="40236", station="A", reading_mgal=1.0)
    )
    names = ("40236", "CG-5 40236", "S1 (van-2 1)")
    heights = [Height(meter=name, occupation="o", height_m=0.2) for name in names]
    journal.append(heights, NOW)
    payloads = forwarding.Forwarder().payloads(journal)
    assert (received(payloads, "van-1"), received(payloads, "van-2")) == ([], heights)


def test_many_corrections_go_in_bounded_pages_of_which_only_the_last_changes(journal, monkeypatch):
    monkeypatch.setattr(forwarding, "PAGE_BYTES", 2000)
    monkeypatch.setattr(forwarding, "MOST_PAGES", 5)
    heights = [Height(meter="S1", occupation=f"{number:03}", height_m=0.2) for number in range(200)]
    forwarder = forwarding.Forwarder()
    journal.append(heights[:30], NOW)
    before = forwarder.payloads(journal)
    assert received(before, "van-1") == heights[:30]
    journal.append(heights[30:31], NOW)
    assert len(forwarder.payloads(journal).items() - before.items()) == 1 < len(before)

    journal.append(heights[31:], NOW)
    payloads = forwarder.payloads(journal)
    newest = received(payloads, "van-1")
    assert len(payloads) == 5
    assert newest == heights[-len(newest) :]
    assert max(map(len, payloads.values())) < 2000


def test_the_undo_of_a_crews_action_goes_to_that_crew_alone(journal):
    station = AddStation(station=Station(station="B"))
    send(journal, "van-1", station)
    journal.append([undo := Undo(action=station.id)], NOW)
    payloads = forwarding.Forwarder().payloads(journal)
    assert (received(payloads, "van-1"), received(payloads, "van-2")) == ([undo], [])
