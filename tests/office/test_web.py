import asyncio
import html
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest
from msgspec.structs import asdict

from gravloop.findings import Finding
from gravloop.journal.records import Message, Note, Occupy, Received, Record
from gravloop.runtime.messages import CrewMeter, CrewStatus
from office.shared_state import Complaint, Crew
from office.web import api, writing
from office.web.feed import NEWEST, Feed

AS_BROWSER = {"Accept": "text/html"}


async def crawl(web):
    """Every page that links lead to, a few of each kind."""
    pages, waiting = {}, ["./"]
    while waiting:
        link = waiting.pop()
        path, _, query = link.removeprefix("./").partition("?")
        if link in pages or path == "download" or sum(each.startswith(f"{path}?") for each in pages) > 5:
            continue
        reply = await web.get(f"/{path}?{query}", headers=AS_BROWSER)
        pages[link] = reply
        waiting += map(html.unescape, re.findall(r'(?:href|src)="([^"#]*)', reply.text))
    return pages


async def test_an_empty_campaign_says_how_to_begin(serving):
    async with serving() as web:
        pages = await crawl(web)
        assert {link: reply.text for link, reply in pages.items() if reply.status != 200} == {}
        assert "No crew has called in yet" in pages["./"].text
        assert "Nothing can be adjusted yet" in pages["./adjustment"].text
        for route in (await web.get("/api/v1")).json["routes"]:
            assert (await web.get(route)).status == 200


async def test_every_page_and_route_of_a_campaign(fieldwork, serving, gravloop):
    fieldwork.list_stations(references="AD")
    count = len(fieldwork.walk("ABCDCBA") + fieldwork.walk("ABCDA"))
    count += len(fieldwork.walk("ACDBA", agent="van-2", meter="S2", errors_ugal={4: 80}))
    path = fieldwork.shared.journal
    async with serving() as web:
        await web.settled(count)
        await web.until("findings", lambda page: page["total"])
        pages = await crawl(web)
        assert {link: reply.text for link, reply in pages.items() if reply.status != 200} == {}
        kinds = {link.partition("?")[0] for link in pages}
        assert kinds >= {"crew", "loop", "station", "occupation", "map"}
        assert 'aria-label="Map of 4 stations"' in pages["map"].text
        assert "Drift of S2" in (await web.get("/loop", name="S2 2024-05-09")).text

        (failed,) = (await web.api("loops", state="failed"))["items"]
        assert (failed["meter"], failed["misclosure_ugal"]) == ("S2", pytest.approx(84, abs=2))
        assert (await web.api("closures"))["items"] == gravloop.json("closures", path)["closures"]
        adjusted = gravloop.json("adjust", path)
        values = {each["station"]: each["gravity_mgal"] for each in adjusted["stations"]}
        shown = {each["station"]: each["gravity_mgal"] for each in (await web.api("stations"))["items"]}
        assert shown == pytest.approx(values, abs=1e-6)
        assert {name: mgal for name, (mgal, _) in fieldwork.shared.adjusted.items()} == shown
        assert (await web.api("residuals"))["total"] == len(adjusted["residuals"])
        assert (await web.api("occupations", station="B", loop="S1 2024-05-07"))["total"] == 2
        assert (await web.api("readings", station="D"))["total"] == 9

        pieces = [await web.api("readings", offset=offset, limit=20) for offset in range(0, count + 20, 20)]
        ids = [reading["id"] for piece in pieces for reading in piece["items"]]
        assert ids == [reading["id"] for reading in gravloop.json("readings", path)["readings"]]

        reply = await web.get("/api/v1/closures", loop="none such")
        assert (reply.status, reply.json) == (404, {"error": "There is no loop none such."})


async def test_crews_messages_and_complaints_show_without_any_analysis(fieldwork, serving):
    now = datetime.now(UTC)
    alarm = Finding(code="misclosure", message="Mons misses by 47 µGal.", level="warning")
    meter = CrewMeter(meter="S1", connected=False, station="Givry")
    status = CrewStatus(online=True, backlog=1234, meters=[meter], alarms=[alarm])
    fieldwork.shared.crews["van-1"] = Crew(True, status, now)
    fieldwork.shared.complaints.append(Complaint(now, "van-1", "A message was refused."))
    first, second = (Message(agent="van-1", text=text, time=now) for text in ("Read Givry again", "Lunch"))
    fieldwork.write(first, second, Message(agent="van-9", text="Hello?", time=now))
    async with serving() as web:
        text = (await web.get("/")).text
        for words in (
            "Givry",
            "not connected",
            "1,234 records",
            "just now",
            alarm.message,
            "Waits for van-9",
        ):
            assert words in text
        assert "A message was refused." in text
        assert text.count("not arrived yet") == 2

        fieldwork.send("van-2", Received(**asdict(second)))  # not the crew that it was for
        fieldwork.send("van-1", Received(**asdict(first)))
        sent = await web.until("messages", lambda page: any(each["arrived"] for each in page["items"]))
        assert [(m["text"], m["arrived"]) for m in sent["items"]] == [
            ("Hello?", False), ("Lunch", False), ("Read Givry again", True),
        ]  # fmt: skip
        crews = (await web.api("crews"))["items"]
        assert [(c["agent"], c["online"], c["backlog"], c["records"]) for c in crews] == [
            ("van-1", True, 1234, 1), ("van-2", False, None, 1),
        ]  # fmt: skip


async def test_the_overview_has_readings_and_crews_before_the_journal_is_replayed(
    fieldwork, serving, monkeypatch
):
    monkeypatch.setattr("office.process._START", "import sys; sys.stdin.buffer.read()")  # endlessly slow
    fieldwork.walk("ABC")
    async with serving() as web:
        text = (await web.get("/")).text
        assert "reading its journal" in text
        assert "van-1" in text
        assert "3055.50" in text
        reply = await web.get("/api/v1/loops")
        assert (reply.status, reply.headers["Retry-After"]) == (503, "2")
        assert 'data-wait="wait?' in (await web.get("/loops")).text


async def test_what_another_program_imports_appears_unannounced(fieldwork, serving, gravloop, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("time,station,meter,reading_mgal\n2024-05-06T08:00:00Z,007,S1,3000.123\n")
    async with serving() as web:
        assert gravloop.json("import", book, "--into", fieldwork.shared.journal)["new"] == 1
        (arrival,) = (await web.until("arrivals", lambda page: page["total"]))["items"]
        assert (arrival["reading"]["station"], arrival["reading"]["reading_mgal"]) == ("007", 3000.123)
        assert (await web.api("crews"))["items"] == []


async def test_health_names_what_is_wrong(fieldwork, serving):
    async with serving() as web:
        assert (await web.get("/health")).json["ok"]
        fieldwork.shared.broker_trouble = "The broker does not answer."
        reply = await web.get("/health")
        assert (reply.status, reply.json["troubles"]) == (503, {"broker": "The broker does not answer."})
        assert "The broker does not answer." in (await web.get("/loops")).text

        path = fieldwork.shared.journal
        moved = path.rename(path.with_name("moved"))
        await web.until("summary", lambda summary: "journal" in summary["troubles"])
        assert "no such journal" in (await web.get("/")).text
        moved.rename(path)
        await web.until("summary", lambda summary: "journal" not in summary["troubles"])


async def test_bad_requests_are_refused_with_their_cause(serving):
    cases = {
        "/api/v1/loops?limit=0": (400, "from 1 to 1000"),
        "/api/v1/loops?limit=1001": (400, "from 1 to 1000"),
        "/api/v1/readings?offset=-1": (400, "whole number"),
        "/api/v1/readings?offset=%C2%B2": (400, "whole number"),
        f"/api/v1/readings?offset={'9' * 5000}": (400, "whole number"),
        "/api/v1/readings?staton=A": (400, "Did you mean station?"),
        "/api/v1/loops?state=faild": (400, "Did you mean failed?"),
        "/api/v1/readings?station=%FF": (404, "has not been occupied"),
        "/api/v2/loops": (404, "/api/v1 lists"),
        "/station": (400, "lacks ?name="),
        "/download": (400, "lacks ?format="),
        "/download?format=eol&table=ties": (400, "cannot hold ties"),
        "/download?format=report&meter=S1": (400, "no parameter meter"),
    }
    async with serving() as web:
        for path, (status, words) in cases.items():
            reply = await web.get(path)
            assert reply.status == status, path
            assert words in reply.json["error"]
        assert (await web.get("/api/v1/loops", method="DELETE")).status == 405
        lost = await web.get("/no/such/page", headers=AS_BROWSER)
        assert lost.status == 404
        assert 'href="../../office.css"' in lost.text


async def test_downloads_are_what_the_commands_write(fieldwork, serving, gravloop):
    fieldwork.list_stations(unplaced="C")
    fieldwork.walk("ABCBA")
    async with serving() as web:
        table, records, report, refused = await asyncio.gather(
            web.get("/download", format="csv", table="ties"),
            web.get("/download", format="eol"),
            web.get("/download", format="report"),
            web.get("/download", format="tsoft", meter="S9"),
        )
        listed = (await web.get("/downloads")).text
    assert table.body == gravloop.run("export", fieldwork.shared.journal, "--table", "ties").stdout_bytes
    assert table.headers["Content-Disposition"] == 'attachment; filename="ties.csv"'
    assert [len(line) for line in records.text.splitlines()] == [126, 126]
    assert int(records.headers["Gravloop-Warnings"]) > 0
    assert re.search(r'remark warning">[^<]*\bC\b', listed)
    assert "gravloop report office.sqlite" in " ".join(re.sub("<[^>]*>", " ", report.text).split())
    assert (refused.status, refused.json["error"]) == (400, "There is no meter S9. Known: S1.")


def test_the_newest_readings_are_found_behind_any_number_of_other_records(fieldwork):
    readings = [fieldwork.reading("1") for _ in range(NEWEST + 20)]
    notes = [Note(text="rain", time=fieldwork.time) for _ in range(1000)]
    fieldwork.send("van-1", *readings, *notes)
    feed = Feed().following(fieldwork.journal)
    assert [each.reading for each in feed.arrivals] == readings[::-1][:NEWEST]

    occupy = Occupy(meter="S1", station="Givry", time=fieldwork.time)
    fieldwork.send("van-1", occupy, latest := fieldwork.reading("1"))
    fieldwork.journal.merge("van-2/1", [Record("van-2/1", 1, "", "reading", "{}")])
    feed = feed.following(fieldwork.journal)
    assert [each.reading.id for each in feed.arrivals[:2]] == [latest.id, readings[-1].id]
    assert feed.arrivals[0].reading.station == feed.traces["van-1/1"].reading.station == "Givry"


def test_the_guide_lists_every_route():
    guide = (Path(__file__).parents[2] / "docs" / "office-api.md").read_text()
    for route in {*api.ENDPOINTS, *writing.ENDPOINTS} - {"/preview", "/campaign-days"}:  # the page's own
        assert f"`{route.removeprefix(api.ROOT + '/')}`" in guide


async def test_downloads_are_made_though_a_station_has_no_position_and_so_no_tide(fieldwork, serving):
    fieldwork.list_stations(unplaced="C", tide="harmonic")
    fieldwork.walk("ABCBA")
    kinds = [("csv", "stations"), ("geojson", "stations"), ("xlsx", "ties"), ("eol", ""), ("report", "")]
    async with serving() as web:
        for kind, table in kinds:
            reply = await web.get("/download", format=kind, **{"table": table} if table else {})
            assert reply.status == 200, (kind, reply.text)
            assert int(reply.headers["Gravloop-Warnings"]) > 0, kind
            if kind == "geojson":
                rows = [each["properties"] for each in reply.json["features"]]
                assert [row["station"] for row in rows if row["gravity_mgal"]] == ["A", "B"]
        assert re.search(r'remark warning">[^<]*\bC\b', (await web.get("/downloads")).text)


async def test_a_missing_tide_is_not_shown_as_zero(fieldwork, serving):
    fieldwork.list_stations(unplaced="C", tide="harmonic")
    count = len(fieldwork.walk("ABCBA"))
    async with serving() as web:
        await web.settled(count)
        occupations = (await web.api("occupations"))["items"]
        loop = occupations[0]["loop"]
        placed, unplaced = [await web.get("/occupation", loop=loop, id=o["id"]) for o in occupations[1:3]]
        whole = await web.get("/loop", name=loop)
    assert [each.text.count(">missing<") for each in (placed, unplaced, whole)] == [0, 1 + 3, 1]
    assert "+0.0" not in unplaced.text
