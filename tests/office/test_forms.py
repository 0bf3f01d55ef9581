"""A form sends only what was changed of the values in force, and refuses in its own words."""

from playwright.async_api import expect

from tests.office.browsing import change, fill_in


async def test_a_form_that_is_out_of_date_puts_nothing_back(fieldwork, serving, page):
    async def meanwhile(button, typed, verb, **values):
        """Open a form, let another person make a change, and then apply the form."""
        await page.get_by_role("button", name=button, exact=True).first.click()
        await web.amend(verb, **values)
        for name, value in (typed | {"author": "tester"}).items():
            await page.locator(f"dialog [name={name}]").fill(value)
        await page.get_by_role("button", name="Apply").click()

    fieldwork.list_stations()
    count = len(fieldwork.walk("ABA"))
    outcome, figures = page.locator("#outcome"), page.locator("dl dd")
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "station?name=A")
        await meanwhile("Set its position", {"latitude": "50.41"}, "station", station="A", elevation_m=7)
        await expect(outcome).to_contain_text("now with latitude 50.41, longitude 4.")
        await expect(figures.last).to_have_text("7.00")
        sd = {"gravity_sd_mgal": "0.005"}
        await meanwhile("Set a reference value", sd, "station", station="A", gravity_mgal=981001)
        await expect(outcome).to_contain_text("now with SD 0.005 mGal.")
        await expect(figures.nth(0)).to_have_text("981001.0000")
        await expect(figures.nth(1)).to_have_text("5.0")

        await page.goto(web.url + "meter?name=S1")
        await meanwhile("Set the scale", {}, "scale", scale=1.001)
        await expect(page.locator("#refusal")).to_contain_text("Nothing is changed")

        await web.amend("campaign", name="May", start="2024-05-01", end="2024-05-20")
        await page.goto(web.url + "campaigns")
        later = {"name": "May", "start": "2024-05-01", "end": "2024-05-31"}
        await meanwhile("Days", {"start": "2024-05-02"}, "campaign", **later)
        await expect(outcome).to_contain_text("from 2024-05-02 until 2024-05-31")
        await expect(page.locator("#campaigns table")).to_contain_text("2024-05-02")
        await change(page, "Days", end="")
        await expect(outcome).to_contain_text("May (from 2024-05-02)")


async def test_a_refusal_names_the_field_by_its_label(fieldwork, serving, page):
    async def refused(words, button, **values):
        await fill_in(page, button, **values)
        await expect(page.locator("#refusal")).to_contain_text(words)
        await page.get_by_role("button", name="Cancel").click()

    fieldwork.list_stations()
    count = len(fieldwork.walk("ABA"))
    async with serving() as web:
        await web.settled(count)
        await page.goto(web.url + "meter?name=S1")
        await refused("below the top, m” must be at most 2.", "Set its constants", sensor_below_top_m="15.9")
        await refused("“Scale” must be more than 0.5.", "Set the scale", scale="0.1")
        await page.goto(web.url + "station?name=A")
        await refused("If you meant 10 µGal, give 0.01.", "Set a reference value", gravity_sd_mgal="10")
        await refused("“Elevation, m” cannot be emptied", "Set its position", elevation_m="")
        await refused("“The right station” must have at most 64", "Rename it everywhere", new="x" * 65)
        await page.goto(web.url + "adjustment")
        await refused("own” must be more than 0.", "Choose the reduction", tolerance_ugal="-3")
