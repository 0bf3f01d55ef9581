import html
import re

import pytest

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
    path = fieldwork.desk.journal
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
        assert {name: mgal for name, (mgal, _) in fieldwork.desk.adjusted.items()} == shown
        assert (await web.api("residuals"))["total"] == len(adjusted["residuals"])
        assert (await web.api("occupations", station="B", loop="S1 2024-05-07"))["total"] == 2
        assert (await web.api("readings", station="D"))["total"] == 9

        pieces = [await web.api("readings", offset=offset, limit=20) for offset in range(0, count + 20, 20)]
        ids = [reading["id"] for piece in pieces for reading in piece["items"]]
        assert ids == [reading["id"] for reading in gravloop.json("readings", path)["readings"]]

        reply = await web.get("/api/v1/closures", loop="none such")
        assert (reply.status, reply.json) == (404, {"error": "There is no loop none such."})
