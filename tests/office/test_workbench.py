"""Each kind of change, made in Chromium on a phone's screen, and its effect on the page."""

import re
import shutil
import signal
import subprocess
import sys
from datetime import timedelta
from urllib.parse import urlencode

import pytest
from playwright.async_api import expect

from gravloop.journal.records import Height, Note, SettingsRecord
from gravloop.model import Station
from tests.office.browsing import change, choose_file, undo

LOOP = "loop?" + urlencode({"name": "S1 2024-05-07"})


async def pick_occupation(page, place):
    await page.locator("#workbench svg a:has(rect)").nth(place).locator("text").first.click()
    await expect(page.locator("#occupations tr").nth(place + 1)).to_have_class("picked")


async def pick_reading(page, reading):
    await page.locator(f"#workbench svg a[href$='{reading.id}']").click()
    await expect(page.locator("#picked")).to_contain_text(f"The reading at {reading.time:%H:%M:%S}")


def cell(page, place, column):
    return page.locator("#occupations tr").nth(place + 1).locator("td").nth(column)


STATION, COUNT, VALUE = 1, 2, -1


async def test_a_loop_is_mended_on_its_plot(fieldwork, serving, page, gravloop):
    fieldwork.list_stations()
    readings = fieldwork.walk("ABCBA", errors_ugal={3: 200, 4: 200})
    verdict = page.locator("#verdict")
    async with serving() as web:
        await web.settled(len(readings))
        await page.goto(web.url + LOOP)
        await expect(verdict).to_have_class(re.compile("error"))
        await page.evaluate("window.neverReloaded = true")

        await pick_occupation(page, 3)
        await change(page, "Mark a tare before it", reason="knocked")
        await expect(cell(page, 3, STATION)).to_contain_text("after a tare")
        await expect(verdict).not_to_have_class(re.compile("error"))
        await undo(page)
        await expect(verdict).to_have_class(re.compile("error"))

        await pick_reading(page, readings[4])
        await change(page, "Exclude")
        await expect(cell(page, 1, COUNT)).to_have_text("2")
        await change(page, "Restore")
        await expect(cell(page, 1, COUNT)).to_have_text("3")
        await change(page, "Exclude it all")
        await expect(page.locator("#occupations tr")).to_have_count(5)
        await change(page, "Restore it all")
        await expect(page.locator("#occupations tr")).to_have_count(6)

        await pick_occupation(page, 2)
        before_mgal = float(await cell(page, 2, VALUE).inner_text())
        await change(page, "Set the height", height_m="0,3")
        await expect(cell(page, 2, VALUE)).not_to_have_text(f"{before_mgal:.4f}")
        assert float(await cell(page, 2, VALUE).inner_text()) == pytest.approx(
            before_mgal + 0.0926, abs=0.002
        )
        await change(page, "Rename", new="E")
        await expect(cell(page, 2, STATION)).to_have_text("E")

        await pick_reading(page, readings[8])
        await change(page, "Moved from here on", station="D")
        await expect(cell(page, 3, STATION)).to_have_text("D")
        await change(page, "The clock was wrong", hours="1")
        await expect(cell(page, 0, 0)).to_have_text("09:27")
        await change(page, "Start a new loop with it")
        await expect(page.locator("#occupations tr")).to_have_count(4)
        assert await page.evaluate("window.neverReloaded")
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

        await page.get_by_role("navigation").get_by_text("Changes").click()
        await expect(page.locator(".change.undone")).to_contain_text(
            re.compile("tester.*knocked.*undone", re.S)
        )
        await change(page, "Undo", ".change:has-text('Rename')")
        await expect(page.locator(".change.undone")).to_have_count(2)
    occupations = gravloop.json("reduce", fieldwork.shared.journal)["occupations"]
    assert [each["station"] for each in occupations] == list("ABCDBA")


async def test_references_scales_and_options_are_journalled(fieldwork, serving, page, gravloop):
    fieldwork.list_stations(references="", unplaced="C")
    count = len(fieldwork.walk("ABCBA") + fieldwork.walk("ACBA"))
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "station?name=A")
        await page.get_by_role("button", name="Set a reference value").click()
        await page.get_by_label("Your name").fill("tester")
        for typed, words in (("980 mGal", "is not a number"), ("98100", "Is 98100 mGal right?")):
            await page.get_by_label("Gravity at the mark").fill(typed)
            await page.get_by_role("button", name="Apply").click()
            await expect(page.locator("#refusal")).to_contain_text(words)
        await page.get_by_role("button", name="Yes, go ahead").click()
        await expect(page.locator("dd").first).to_have_text("98100.0000")
        await change(page, "Set a reference value", gravity_mgal="981000", gravity_sd_mgal="0.002")
        await expect(page.locator("dd").first).to_have_text("981000.0000")

        await page.goto(web.url + "station?name=C")
        await change(page, "Set its position", latitude="50.5", longitude="−4.25")
        await expect(page.locator("dl")).to_contain_text("−4.25000")
        await change(page, "Set its gradient", gradient_ugal_per_m="290")
        await expect(page.locator("#outcome")).to_contain_text("290 µGal/m")

        await page.goto(web.url + "meter?name=S1")
        await change(page, "Set the scale", scale="1.001")
        await expect(page.locator("#model")).to_contain_text("1.001000")
        await page.goto(web.url + "adjustment")
        await change(page, "Choose the options", drift_per="meter", weights="equal")
        await expect(page.locator("#fit")).to_contain_text("drift for each meter and equal weights")
        shown = {each["station"]: each["gravity_mgal"] for each in (await web.api("stations"))["items"]}
    adjusted = gravloop.json("adjust", fieldwork.shared.journal)
    assert (adjusted["method"]["drift_per"], adjusted["method"]["weights"]) == ("meter", "equal")
    assert shown == pytest.approx(
        {each["station"]: each["gravity_mgal"] for each in adjusted["stations"]}, abs=1e-6
    )
    assert shown["C"] == pytest.approx(981000 + 1.001 * 55.5, abs=0.003)


async def test_an_alarm_is_mended_settled_or_acknowledged_by_its_button(fieldwork, serving, page):
    fieldwork.list_stations(references="", unplaced="C", tide="harmonic")
    fieldwork.walk("ABCBA", errors_ugal={4: 400})
    for agent, mgal in (("van-1", 981000.0), ("van-2", 981000.5)):
        listed = Station(station="A", gravity_mgal=mgal, gravity_sd_mgal=0.002)
        fieldwork.send(agent, SettingsRecord(author="agent", stations=(listed,)))
    findings = page.locator("#findings")
    async with serving() as web:
        await page.goto(web.url + "alarms")
        await change(page, "Set the position of C", latitude="50.46", longitude="4.2")
        await expect(findings).not_to_contain_text("tide is missing")

        conflict = findings.locator(".remark", has_text="981000.5")
        await change(page, await conflict.get_by_role("button", name="981000.5").inner_text())
        await expect(conflict).to_have_count(0)

        await change(page, "Acknowledge", reason="a rough road")
        await expect(findings.locator(".note")).to_contain_text(["Acknowledged by tester: a rough road"])


async def test_a_crews_note_is_read_and_answered(fieldwork, serving, page):
    fieldwork.send("van-1", Note(text="The gate is locked", time=fieldwork.time, station="B"))
    async with serving() as web:
        await page.goto(web.url)
        await expect(page.locator("#notes")).to_contain_text("The gate is locked")
        await change(page, "Answer", text="Ask next door")
        await expect(page.locator("#crews")).to_contain_text("“tester: Ask next door”")


async def test_campaigns_are_started_compared_and_followed_at_a_station(fieldwork, serving, page):
    fieldwork.list_stations()
    for _ in range(2):
        for route in ("ABCA", "ACBA", "ABCA"):
            fieldwork.walk(route)
        fieldwork.time += timedelta(days=200)
        fieldwork.truth_mgal["B"] += 0.1
    async with serving() as web:
        await web.settled(72)
        await page.goto(web.url + "campaigns")
        for name, day in (("spring", "2024-05-01"), ("autumn", "2024-11-01")):
            await change(page, "Start a campaign", name=name, start=day)
            await expect(page.locator("#campaign")).to_contain_text(f"Campaign {name}, from {day}")
        await page.get_by_role("button", name="Compare").click()
        largest = page.locator("#changes tr").nth(1)
        await expect(largest).to_contain_text(re.compile(r"B.*\+(99|100)\.\d.*significant", re.S))
        await expect(page.locator("svg.plot")).to_contain_text("B")
        await largest.get_by_role("link").click()
        await expect(page.locator("#across tr").last).to_contain_text(
            re.compile(r"autumn.*\+(99|100)\.", re.S)
        )
        await page.get_by_role("link", name="spring").click()
        await expect(page.locator("dd").first).to_have_text(re.compile(r"9810(19\.99|20\.00)"))
        await expect(page.locator("#campaign")).to_contain_text("Campaign spring")


async def test_someone_with_only_files_needs_no_settings(tmp_path, page, gravloop):
    rows = [("10:00", "A", 3000.0), ("10:30", "B", 3020.0), ("11:00", "A", 3000.0)]
    book = "time,BM,meter,reading_mgal\n" + "".join(f"2024-05-06T{t},{s},S1,{g}\n" for t, s, g in rows)
    listed = "station,latitude,longitude,elevation_m,gravity_mgal\nA,50.4,4,100,981000\nB,50.5,4,90,\n"
    command = [sys.executable, "-m", "gravloop_commands", "office", tmp_path / "new.sqlite", "--port", "0"]

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as office:
        try:
            url = next(found[0] for line in office.stderr if (found := re.search(r"http://\S+", line)))
            await page.goto(url)
            assert (tmp_path / "new.sqlite-wal").exists()  # so every reader takes SQLite's locks
            await page.locator("main").get_by_role("link", name="Add files").click()
            await choose_file(page, "day.csv", book.replace("BM", "Wo"))
            await expect(page.locator("#preview .error")).to_contain_text("day.csv")
            await page.get_by_label("Columns").fill("station=Wo")
            await page.get_by_role("button", name="Read it again").click()
            await expect(page.locator("#preview dd").first).to_have_text("3")
            await page.get_by_label("Time zone").fill("+02:00")
            await expect(page.locator("#keep")).to_have_count(0)
            await page.keyboard.press("Tab")
            await expect(page.locator("#keep")).to_be_visible()
            await expect(page.locator("#preview")).to_contain_text("2024-05-06 08:00 to")
            assert gravloop.json("amend", tmp_path / "new.sqlite", "list")["actions"] == []
            await change(page, "Keep it")
            await expect(page.locator("#outcome")).to_contain_text("3 new readings")
            assert gravloop.json("readings", tmp_path / "new.sqlite")["readings"][0]["time"][11:16] == "08:00"
            await page.get_by_label("Columns").fill("")
            await choose_file(page, "stations.csv", listed)
            await expect(page.locator("#preview")).to_contain_text("Reference: A, 981000.0000 mGal")
            await change(page, "Keep it")
            await page.get_by_role("navigation").get_by_text("Stations").click()
            await expect(page.locator("#stations tr").last).to_contain_text(re.compile(r"9810(19\.9|20\.0)"))
        finally:
            office.send_signal(signal.SIGTERM)
    assert office.returncode == 0
    alone = shutil.copy(tmp_path / "new.sqlite", tmp_path / "copy.sqlite")
    assert len(gravloop.json("amend", alone, "list")["actions"]) == 2


async def test_a_tare_is_taken_away_a_closure_preferred_and_a_reference_cleared(fieldwork, serving, page):
    fieldwork.list_stations(references="AB")
    count = len(fieldwork.walk("ABCABCA"))
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + LOOP)
        await pick_occupation(page, 3)
        await change(page, "Mark a tare before it")
        await expect(cell(page, 3, STATION)).to_contain_text("after a tare")
        await change(page, "There was no tare")
        await expect(cell(page, 3, STATION)).to_have_text("A")

        closure = page.locator("#closures tr", has=page.get_by_role("link", name="B", exact=True))
        await expect(closure).to_have_class("unused")
        await change(page, "Prefer", "#closures tr:has(a:text-is('B'))")
        await expect(closure.get_by_role("button")).to_have_count(0)
        await expect(closure).not_to_have_class("unused")

        await page.goto(web.url + "station?name=B")
        await change(page, "No reference")
        await expect(page.get_by_role("button", name="No reference")).to_have_count(0)
        await web.settled(count)
        references = (await web.api("adjustment"))["adjustment"]["references"]
    assert [each["station"] for each in references] == ["A"]


async def test_the_results_of_ones_own_change_wait_for_no_pause(fieldwork, serving, page):
    fieldwork.list_stations()
    readings = fieldwork.walk("ABCBA")
    async with serving() as web:
        await web.settled(len(readings))
        # Time stands still, so a pause between refreshes never ends by itself.
        await page.add_init_script("window.setTimeout = () => 0; performance.now = () => 0")
        await page.goto(web.url + LOOP)
        await pick_occupation(page, 2)
        await change(page, "Set the height", height_m="0.02")
        for reading, left in zip(readings, "21", strict=False):
            await web.amend("exclude", readings=[reading.id])
            await expect(cell(page, 0, COUNT)).to_have_text(left)


async def test_the_office_gives_way_to_a_crew_or_keeps_its_own_correction(fieldwork, serving, page):
    fieldwork.list_stations()
    readings = fieldwork.walk("ABCBA")
    async with serving() as web:
        await web.settled(len(readings))
        for reading in (readings[3], readings[6]):
            await web.amend("height", occupation=reading.id, height_m=0.02)
            fieldwork.send("van-1", Height(meter="S1", occupation=reading.id, height_m=0.03))
        await page.goto(web.url + "alarms")
        for label, station in (("The crew is right", "B"), ("The office is right", "C")):
            await change(page, label, f"#findings > :has-text('0.03 m of S1 at {station}')")
        await expect(page.get_by_role("button", name="is right")).to_have_count(0)
        occupations = (await web.api("occupations", loop="S1 2024-05-07"))["items"]
        assert {each["station"]: each["height_m"] for each in occupations if each["height_m"]} == {
            "B": 0.03,
            "C": 0.02,
        }
