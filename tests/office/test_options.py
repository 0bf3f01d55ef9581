"""The reduction's and the adjustment's options, chosen on the page and kept in the journal."""

import pytest
from msgspec.structs import replace
from playwright.async_api import expect

from gravloop.survey.chosen_options import choosing
from tests.office.browsing import assert_fits, change, fill_in, undo


async def shown_and_adjusted(web, gravloop, fieldwork, readings):
    """Return the stations' values, once it is checked that the command gives the same."""
    await web.settled(readings)
    shown = {each["station"]: each["gravity_mgal"] for each in (await web.api("stations"))["items"]}
    adjusted = gravloop.json("adjust", fieldwork.shared.journal)["stations"]
    assert shown == pytest.approx({each["station"]: each["gravity_mgal"] for each in adjusted}, abs=1e-6)
    return shown


async def test_a_grid_with_no_positions_is_reduced_from_the_page_alone(fieldwork, serving, page, gravloop):
    route = [
        ("0", "100", 0, 30),
        ("1", "7", 1, 30),
        ("1", "8", 2, 30),
        ("2", "7", 5, 50),
        ("0", "100", 0, 30),
    ]
    readings = [
        replace(
            fieldwork.reading(station, 3000.0 + mgal), line=line, instrument="cg5", note=f"{station} {cm}"
        )
        for line, station, mgal, cm in route
    ]
    fieldwork.send("van-1", *readings)
    async with serving() as web:
        await web.settled(5)
        await page.goto(web.url + "alarms")
        await change(page, "Use no tide for this meter")
        await expect(page.locator("#outcome")).to_contain_text("reduce S1 with tide none")
        await expect(page.locator("#findings")).not_to_contain_text("tide is missing")
        await change(page, "Tell stations apart by their line")
        await page.goto(web.url + "adjustment")
        await expect(page.locator("#reduction dd")).to_have_text(
            ["line-station", "none", "not used", "each meter's"]
        )
        values = await shown_and_adjusted(web, gravloop, fieldwork, 5)
        assert values == pytest.approx({"0/100": 0, "1/7": 1, "1/8": 2, "2/7": 5}, abs=1e-4)

        await fill_in(page, "Choose the reduction")
        await expect(page.locator("#refusal")).to_contain_text("Nothing is changed")
        await expect(page.locator("#refusal")).to_be_in_viewport(ratio=1)
        await assert_fits(page)
        await page.get_by_role("button", name="Cancel").click()
        await change(page, "Choose the reduction", note_heights="cm", tolerance_ugal="12")
        await expect(page.locator("#reduction dd")).to_have_text(["line-station", "none", "in cm", "12 µGal"])
        values = await shown_and_adjusted(web, gravloop, fieldwork, 5)
        assert values["2/7"] == pytest.approx(5 + 0.2 * 0.3086, abs=1e-4)
        await change(page, "Choose the reduction", note_heights="not used")
        await expect(page.locator("#outcome")).not_to_contain_text("tolerance")
        await expect(page.locator("#reduction")).to_contain_text("not used")
        await undo(page)
        await expect(page.locator("#reduction")).to_contain_text("in cm")
        await change(page, "Choose the reduction", tolerance_ugal="")
        await expect(page.locator("#reduction")).to_contain_text("each meter's")


async def test_the_degree_of_the_scale_is_chosen_and_goes_with_the_scales(fieldwork, serving, page, gravloop):
    def method():
        chosen = gravloop.json("adjust", fieldwork.shared.journal)["method"]
        return chosen["scale"], chosen["scale_degree"]

    fieldwork.list_stations(references="ABCD")
    count = len(fieldwork.walk("ABCDCBA", scale=1.001))
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "adjustment")
        await change(page, "Choose the options", scale_degree="2")
        await expect(page.locator("#fit")).to_contain_text("Scales are estimated, to degree 2")
        assert method() == (True, 2)
        await change(page, "Choose the options", scale="false")
        await expect(page.locator("#fit")).not_to_contain_text("Scales are estimated")
        assert method() == (False, 1)


async def test_a_crews_own_options_are_shown_and_can_be_overruled(fieldwork, serving, page):
    fieldwork.list_stations(tolerance_ugal=None)
    count = sum(len(fieldwork.walk("ABA", agent=f"van-{n}", meter=f"S{n}")) for n in (1, 2, 3))
    fieldwork.send("van-2", choosing({"tide": "longman", "tolerance_ugal": 50, "pole_arcsec": (0.1, 0.3)}))
    remarks = page.locator("#reduction .remark")
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "adjustment")
        await expect(remarks).to_have_count(3)
        await assert_fits(page)
        for words in ("S2: reduce with tide longman. The others: reduce with tide none", "tolerance 50 µGal"):
            await fill_in(page, "Do as the others", f"#reduction .remark:has-text('{words}')")
            if "tide" in words:
                await expect(page.locator("#refusal")).to_contain_text("S2 will lose a tide")
                await page.get_by_role("button", name="Yes, go ahead").click()
            await expect(page.locator("#reduction")).not_to_contain_text(words)
        await expect(remarks).to_have_count(1)
        for crew in ("van-1", "van-2", "van-3"):
            fieldwork.send(crew, choosing({"note_heights": "cm"}))
        await expect(page.locator("#reduction dd")).to_have_text(["station", "none", "in cm", "each meter's"])
