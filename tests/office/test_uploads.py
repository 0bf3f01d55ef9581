"""Dial tables and edited tables of occupations, given on the page."""

import io

import openpyxl
import pytest
from msgspec.structs import replace
from playwright.async_api import expect

from tests.office.browsing import assert_fits, change, choose_file, download, fill_in, undo

DIAL_TABLE = "Counter reading;Value in mGal;Factor for interval\n3000;3150,00;1,05\n3100;3255,00;1,06\n"


def read_dials(fieldwork, meter):
    dials = (("A", 3000.0), ("B", 3120.0), ("A", 3000.0))
    readings = [replace(fieldwork.reading(at, meter=meter), reading_mgal=None, dial=d) for at, d in dials]
    fieldwork.send("van-1", *readings)


def means_mgal(gravloop, fieldwork, meter):
    occupations = gravloop.json("reduce", fieldwork.shared.journal)["occupations"]
    return [each["mean_mgal"] for each in occupations if each["meter"] == meter]


async def test_a_dial_table_is_shown_and_then_kept(fieldwork, serving, page, gravloop):
    fieldwork.list_stations()
    for meter in ("G191", "G200"):
        read_dials(fieldwork, meter)
    async with serving() as web:
        await web.settled(6)
        await web.amend("constants", meter="G200", factor=1.0)
        await page.goto(web.url + "alarms")
        await expect(link := page.get_by_role("link", name="Give its dial table")).to_have_count(1)
        await link.click()
        await expect(page.locator("#dial")).to_contain_text("have no value")
        await choose_file(page, "g191.csv", DIAL_TABLE.replace("3255", "3265"))
        await expect(page.locator("#preview .error")).to_contain_text("g191.csv, line 3")
        position = fieldwork.journal.position()
        await choose_file(page, "g191.csv", DIAL_TABLE)
        await expect(page.locator("#preview tr").last).to_have_text("31003255.0001.060000")
        await assert_fits(page)
        assert fieldwork.journal.position() == position
        await change(page, "Keep it")
        await expect(page.locator("#dial")).to_contain_text("converted with a table of 2 rows")
        await expect(page.locator("#preview")).to_be_empty()

        await page.goto(web.url + "files")
        await choose_file(page, "g200.txt", "G-200\n3000  3300.0  1.1\n3100  3410.0  1.2\n")
        await expect(page.locator("#preview")).to_contain_text("This is a dial table")
        await change(page, "Keep it", meter="G200")
        assert means_mgal(gravloop, fieldwork, "G200") == pytest.approx([3300, 3434, 3300])
        await undo(page)
    assert means_mgal(gravloop, fieldwork, "G191") == pytest.approx([3150, 3276.2, 3150])
    assert means_mgal(gravloop, fieldwork, "G200") == pytest.approx([3000, 3120, 3000])


def edited(workbook, **cells):
    """Set cells that are given as `column=(row, value)`, with the first occupation in row 0."""
    book = openpyxl.load_workbook(io.BytesIO(workbook))
    headings = [cell.value for cell in book.active[1]]
    for column, (row, value) in cells.items():
        book.active.cell(row + 2, headings.index(column) + 1).value = value
    book.save(file := io.BytesIO())
    return file.getvalue()


async def test_a_downloaded_table_is_edited_shown_applied_and_undone(fieldwork, serving, page):
    async def occupations():
        items = (await web.api("occupations"))["items"]
        return [(each["station"], each["height_m"], each["after_tare"]) for each in items]

    fieldwork.list_stations()
    count = len(fieldwork.walk("ABCBA"))
    async with serving() as web:
        await web.settled(count)
        before = await occupations()
        await page.goto(web.url + "downloads")
        workbook = await download(
            page, page.locator("#tables p", has_text="Occupations").get_by_text("Excel")
        )
        await page.locator("#tables").get_by_role("link", name="Add files").click()
        await choose_file(page, "same.xlsx", workbook)
        await expect(page.locator("#preview")).to_contain_text("It says what the journal says")
        await expect(page.locator("#keep")).to_have_count(0)

        cells = {"height_m": (1, 31), "station": (2, "D"), "after_tare": (3, True), "excluded": (4, True)}
        await choose_file(page, "edited.xlsx", edited(workbook, **cells))
        await expect(page.locator("#preview li")).to_contain_text(
            [
                "Height 31 m of S1 at B",
                "Rename C to D",
                "Tare of S1 before B",
                "Exclude 3 readings of S1 at A",
            ]
        )
        await expect(page.locator("#preview .warning")).to_contain_text("edited.xlsx, line 3")
        await assert_fits(page)
        await fill_in(page, "Apply the changes", reason="as in the book")
        await expect(page.locator("#refusal")).to_contain_text("edited.xlsx, line 3")
        assert await occupations() == before
        await page.get_by_role("button", name="Yes, go ahead").click()
        await expect(page.locator("#outcome")).to_contain_text("edited.xlsx is applied")
        (made,) = (await web.until("changes", lambda changes: changes["total"]))["items"]
        assert (made["kind"], made["author"], made["reason"]) == ("table", "tester", "as in the book")
        assert await occupations() == [
            ("A", None, False),
            ("B", 31, False),
            ("D", None, False),
            ("B", None, True),
        ]
        await undo(page)
        assert await occupations() == before

        await choose_file(page, "late.xlsx", edited(workbook, station=(2, "D")))
        await expect(page.locator("#preview li")).to_have_count(1)
        await expect(page.locator("#put-back")).to_have_count(0)
        await web.amend("rename", occupation="B", new="E")
        await fill_in(page, "Apply the changes")
        await expect(page.locator("#refusal")).to_contain_text("corrected since late.xlsx was read")
        assert [station for station, _, _ in await occupations()] == list("ABCEA")
        await page.get_by_role("button", name="Cancel").click()
        await choose_file(page, "later.xlsx", edited(workbook, station=(2, "D")))
        await expect(page.locator("#preview > ol li")).to_contain_text(["Rename C to D"])
        await expect(page.locator("#put-back li")).to_contain_text(["the name B, which was corrected to E"])


async def test_occupations_without_their_ids_and_reduced_ties_are_refused(fieldwork, serving, page):
    fieldwork.list_stations()
    count = len(fieldwork.walk("ABCBA"))
    async with serving() as web:
        await web.settled(count)
        items = (await web.api("occupations"))["items"]
        rows = (f"{o['time']},{o['station']},S1,0.3,{o['gravity_mgal']}\n" for o in items)
        await page.goto(web.url + "files")
        await choose_file(page, "few.csv", "time,station,meter,height_m,gravity_mgal\n" + "".join(rows))
        await expect(page.locator("#preview .error")).to_contain_text("the table needs its column id")
        await expect(page.locator("#keep")).to_have_count(0)
        await choose_file(page, "heights.csv", f"time,station,meter,height_m\n{items[0]['time']},A,S1,0.3\n")
        await expect(page.locator("#preview .error")).to_contain_text(
            "heights.csv: this seems to be a table of occ"
        )
        await choose_file(page, "ties.csv", "from,to,difference_mgal\nA,B,20.0\n")
        await expect(page.locator("#preview .error")).to_contain_text("That needs the command")


async def test_two_lists_of_one_name_are_told_apart_and_one_undo_ends_their_conflicts(
    fieldwork, serving, page
):
    count = len(fieldwork.walk("ABA"))
    conflicts = page.locator("#findings .remark", has_text="The elevation of")
    async with serving() as web:
        await web.settled(count)
        imports = []
        for metres in (100, 120):
            text = f"station,latitude,longitude,elevation_m\nA,50,4,{metres}\nB,50.1,4,{metres}\n"
            kept = await web.post("/api/v1/import", text.encode(), name="stations.csv", author="tester")
            imports.append(kept.json["undo"]["action"][:6])
        await page.goto(web.url + "alarms")
        await expect(conflicts).to_have_count(2)
        for words in (f"100.0 m in stations.csv (import {imports[0]})", "undo one of them under Changes"):
            await expect(conflicts.first).to_contain_text(words)
        await page.goto(web.url + "changes")
        await change(page, "Undo", f".change:has-text('{imports[1]}')")
        await web.until("findings", lambda found: "conflict" not in str(found))


async def test_a_table_is_known_by_its_ids_and_needs_a_name(fieldwork, serving):
    async def shown(text):
        return (await web.post("/preview", text.encode(), name="a.csv")).json["html"]

    fieldwork.list_stations()
    count = len(fieldwork.walk("ABA"))
    async with serving() as web:
        await web.settled(count)
        visit = (await web.api("occupations"))["items"][1]["id"]
        pared = f"station;height_m;id\nB;0,25;{visit}\n"
        assert "Height 0.25 m of S1 at B" in await shown(pared)
        assert "1 station:" in await shown(pared.replace(visit, "123456789012"))
        assert "Already held" in await shown((await web.get("/download", format="csv")).text)
        no_ids = await web.post("/preview", b"station,mean_mgal,gravity_mgal\nB,3020,3020\n", name="a.csv")
        assert no_ids.json["error"].startswith("a.csv: no line names the columns (id).")

        nameless = await web.post("/api/v1/table", pared.encode(), name="a.csv")
        assert (nameless.status, "needs a name" in nameless.text) == (400, True)
        applied = (await web.post("/api/v1/table", pared.encode(), name="a.csv", author="tester")).json
        assert applied["undo"] == {"verb": "undo", "action": applied["id"]}
        await web.until("occupations", lambda page: page["items"][1]["height_m"] == 0.25)
