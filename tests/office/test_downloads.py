"""The choices on the page of downloads, and files that leave out what they cannot hold."""

import pytest
from playwright.async_api import expect

from tests.office.browsing import assert_fits, download


async def test_the_report_gets_its_title_and_tsoft_its_station(fieldwork, serving, page):
    fieldwork.list_stations(unplaced="C", tide="harmonic")
    count = len(fieldwork.walk("ABCA"))
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "downloads")
        await page.get_by_label("Title").fill("Mons <basin>")
        await page.get_by_label("Organisation").fill("Survey office")
        await page.get_by_text("More about the survey").click()
        await page.get_by_label("How positions were found").fill("By GNSS")
        report = (await download(page, page.get_by_role("button", name="Report"))).decode()
        for words in ("<h1>Mons &lt;basin&gt;</h1>", "Survey office", "By GNSS"):
            assert words in report

        tsoft = page.get_by_role("button", name="TSoft")
        assert b"A:S1:Reading" in await download(page, tsoft)
        await page.get_by_label("Station").select_option("B")
        assert b"B:S1:Reading" in await download(page, tsoft)
        gravtools = (await download(page, page.get_by_role("button", name="GravTools"))).decode()
        assert [line.split()[2] for line in gravtools.splitlines() if "Note:" in line] == list("ABA")
        await expect(page.locator("#recent")).to_contain_text("Occupations of C lack a correction")
        await expect(page.get_by_label("Title")).to_have_value("Mons <basin>")
        await assert_fits(page)


@pytest.mark.parametrize(
    ("kind", "tide"),
    [("cg5", "harmonic"), ("tsoft", "harmonic"), ("gravtools", "harmonic"), ("gravtools", "none")],
)
def test_only_a_partial_export_leaves_out_a_station_with_no_position(fieldwork, gravloop, kind, tide):
    fieldwork.list_stations(unplaced="C", tide=tide)
    fieldwork.walk("CACBC")
    command = "export", fieldwork.shared.journal, "--format", kind
    assert " C" in gravloop.refused(*command)
    result = gravloop.run(*command, "--partial")
    assert result.exit_code == 0
    assert any(" C" in line and "left out" in line for line in result.stderr.splitlines())
    if kind == "tsoft":
        assert "A:S1:Reading" in result.stdout
    else:
        values_mgal = [float(line.split()[3]) for line in result.stdout.splitlines() if "2024/05/07" in line]
        assert values_mgal == pytest.approx([3000] * 3 + [3020] * 3, abs=0.3)


def test_tsoft_says_why_a_chosen_station_has_no_record(fieldwork, gravloop):
    fieldwork.list_stations(unplaced="C", tide="harmonic")
    fieldwork.walk("ACA")
    refusal = gravloop.refused(
        "export", fieldwork.shared.journal, "--format=tsoft", "--station=C", "--partial"
    )
    assert "The readings at C lack a correction" in refusal
