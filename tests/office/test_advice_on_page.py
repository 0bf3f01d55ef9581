"""The page names its own controls where a command names a flag, and the API keeps the command's words."""

import re

from msgspec.structs import replace
from playwright.async_api import expect

from tests.office.browsing import choose_file, download, fill_in

FOR_COMMANDS = re.compile(r"--[a-z]|gravloop [a-z]|\[meters\.|gravity_mgal")


async def test_no_page_and_no_report_names_a_flag(fieldwork, serving, page):
    async def advised(words, within="main"):
        await expect(page.locator(within)).to_contain_text(words)
        assert not FOR_COMMANDS.search(await page.locator(within).inner_text())

    fieldwork.truth_mgal["A long name"] = 981010.0
    fieldwork.list_stations(references="A", unplaced="C", tide="harmonic")
    count = len(fieldwork.walk(["A", "A long name", "C", "B", "A"]) + fieldwork.walk("DEDED"))
    fieldwork.send("van-1", replace(fieldwork.reading("A", meter="G191"), reading_mgal=None, dial=3000.0))
    async with serving() as web:
        await web.settled(count + 1)
        await page.goto(web.url + "alarms")
        await advised("Set the station's position, or add a station list")
        await advised("Give one under Meters")
        await page.goto(web.url + "adjustment")
        await advised("Left out")
        await fill_in(page, "Choose the options", reject="1")
        await advised('"Reject beyond" cannot be 1', "dialog")

        await page.goto(web.url + "files")
        await choose_file(page, "a.csv", "station,time,meter,reading_mgal\nA,03/04/2021 10:00,S1,3000\n")
        await advised('Choose "Order of dates"')
        await choose_file(
            page, "b.csv", "station,time,meter,reading_mgal,wind\nA,2021-04-03 10:00,S1,3000,4\n"
        )
        await advised('write FIELD=HEADING under "Columns"')

        await page.goto(web.url + "downloads")
        report = (await download(page, page.get_by_role("button", name="Report"))).decode()
        results = report[report.index("<main>") : report.index('<section id="reproduction">')]
        assert "tide is missing" in results
        assert not FOR_COMMANDS.search(results)
        await advised("turn the tide off under", "#recent")
        await page.get_by_role("link", name="BGI land records (EOL)").click()
        await advised('download "BGI land records, numbered"')
        await page.go_back()
        numbered = await download(page, page.get_by_role("link", name="BGI land records, numbered"))
        assert len(numbered.splitlines()) == 3

        assert "(--tide none)" in str(await web.api("findings"))
        refused = await web.post(
            "/api/v1/amend", {"verb": "adjustment", "options": {"reject": 1}, "author": "x"}
        )
        assert "--reject cannot" in refused.json["error"]
