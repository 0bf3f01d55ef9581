from datetime import timedelta

import pytest

from office.web.query import campaign_path

ODD = "../wet ~2F/50% é"


@pytest.fixture
def two_campaigns(fieldwork, gravloop):
    """B is 100 µGal higher in the second, and only the first has D."""
    fieldwork.list_stations()
    for route in ("ABCDA", "ACBDA"):
        fieldwork.walk(route)
    fieldwork.time += timedelta(days=200)
    fieldwork.truth_mgal["B"] += 0.1
    for route in ("ABCA", "ACBA"):
        fieldwork.walk(route, meter="S2")
    for name, day in ((ODD, "2024-05-01"), ("autumn", "2024-11-01")):
        gravloop.json("amend", fieldwork.shared.journal, "campaign", name, "--from", day)


async def stations(web, folder=""):
    while (reply := await web.get(f"/{folder}api/v1/stations")).status != 200 or not all(
        each["gravity_mgal"] for each in reply.json["items"]
    ):
        assert reply.status in (200, 503), reply.text
        await web.get(f"/{folder}wait", after=0)
    return {each["station"]: each["gravity_mgal"] - 981000 for each in reply.json["items"]}


async def test_the_page_shows_the_current_campaign_and_any_other_on_request(
    fieldwork, serving, two_campaigns
):
    folder = campaign_path(ODD)
    async with serving() as web:
        await web.settled(24)
        assert (await web.api("summary"))["campaign"] == "autumn"
        assert await stations(web) == pytest.approx({"A": 0, "B": 20.1, "C": 55.5}, abs=0.003)
        assert await stations(web, folder) == pytest.approx({"A": 0, "B": 20, "C": 55.5, "D": 100}, abs=0.003)
        assert set(fieldwork.shared.adjusted) == set("ABC")
        assert "Back to the current campaign" in (await web.get(f"/{folder}loops")).text
        for prefix, rows in (("", 8), (folder, 10)):
            table = await web.get(f"/{prefix}download", format="csv", table="occupations")
            assert len(table.text.splitlines()) == 1 + rows
        assert (await web.get("/campaign/autum/api/v1/loops")).json["error"].endswith("Did you mean autumn?")

        await web.amend("rename", old="C", new="Mill")  # it reaches the meter of the other campaign too
        while "Mill" not in await stations(web, folder):
            await web.get(f"/{folder}wait", after=0)

        started = await web.amend("campaign", name="next", start="2025-01-01")
        assert (await web.api("loops"))["total"] == 0
        await web.settled(0)
        await web.until("summary", lambda _: not fieldwork.shared.adjusted)
        await web.amend(**started["undo"])
        assert (await web.api("loops"))["total"] == 2


async def test_a_shift_brings_readings_into_the_campaign(fieldwork, serving, two_campaigns, gravloop):
    async with serving() as web:
        await web.settled(24)
        hours = ("shift", str(190 * 24), "--meter", "S1", "--force")
        gravloop.json("amend", fieldwork.shared.journal, *hours)
        await web.settled(39)
