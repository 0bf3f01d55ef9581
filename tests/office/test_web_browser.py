from datetime import UTC, datetime
from urllib.parse import urlencode, urlsplit

from playwright.async_api import expect

from gravloop.findings import Finding
from gravloop.journal.records import Message
from gravloop.runtime.messages import CrewMeter, CrewStatus
from office.shared_state import Complaint, Crew

HOSTILE = "<img src=x onerror=alert(1)>\"'</script>{{7*7}}&amp;/../#?+%41"


async def test_the_page_follows_a_field_day_and_a_restart_by_itself(fieldwork, serving, page, monkeypatch):
    monkeypatch.setenv("OFFICE_PASSWORD", "sesame")
    fieldwork.list_stations()
    async with serving(password_env="OFFICE_PASSWORD") as web:
        await page.goto(web.url.replace("//", "//hq:sesame@"))
        await expect(page.locator("#crews")).to_contain_text("No crew has called in")
        await page.evaluate("window.neverReloaded = true")

        fieldwork.walk("ABCBA", errors_ugal={4: 60})
        await expect(page.locator("#arrivals")).to_contain_text("3020.00")
        await expect(page.locator("#loops")).to_contain_text("failed")
        await expect(page.locator("#alarms")).to_contain_text("A misses by 6")
        await expect(page.get_by_role("img", name="Map of 3 stations")).to_contain_text("SD ")
        fieldwork.walk("ADA")
        await expect(page.get_by_role("img", name="Map of 4 stations")).to_be_visible()
        assert await page.evaluate("window.neverReloaded")

        await page.get_by_role("navigation").get_by_text("Stations").click()
        await page.get_by_role("searchbox").fill("half typed")
        fieldwork.walk("AEA")
        await expect(page.locator("#stations tr")).to_have_count(6)
        await expect(page.get_by_role("searchbox")).to_have_value("half typed")
        await expect(page.get_by_role("searchbox")).to_be_focused()

        await page.get_by_role("navigation").get_by_text("Downloads").click()
        async with page.expect_download() as download:
            await page.get_by_role("link", name="CSV").first.click()
        lines = (await (await download.value).path()).read_text().splitlines()
        assert [line.partition(",")[0] for line in lines] == ["station", *"ABCDE"]
        await expect(page.locator("#recent")).to_contain_text("done")

    await expect(page.get_by_role("alert")).to_contain_text("The office does not answer")
    async with serving(http=urlsplit(web.url).netloc, password_env="OFFICE_PASSWORD"):
        await expect(page.get_by_role("alert")).to_be_hidden()


async def test_text_from_the_field_stays_text_and_every_page_fits_a_phone(fieldwork, serving, page):
    now = datetime.now(UTC)
    fieldwork.truth_mgal[HOSTILE] = 981010.0
    fieldwork.list_stations()
    readings = fieldwork.walk(
        ["A", HOSTILE, "B", HOSTILE, "A"], agent=HOSTILE, meter=HOSTILE, errors_ugal={4: 60}
    )
    alarm = Finding(code=HOSTILE, message=HOSTILE + "W" * 300, level="error", meter=HOSTILE, station=HOSTILE)
    meter = CrewMeter(meter=HOSTILE, connected=True, station=HOSTILE + "\u202e\x1b", verdict=HOSTILE)
    status = CrewStatus(online=True, version=HOSTILE, meters=[meter], alarms=[alarm])
    fieldwork.shared.crews[HOSTILE] = Crew(True, status, now)
    fieldwork.shared.complaints.append(Complaint(now, HOSTILE, HOSTILE))
    fieldwork.write(Message(agent=HOSTILE, text=HOSTILE, time=now))
    async with serving() as web:
        await web.settled(len(readings))
        await web.amend("note", text=HOSTILE, author=HOSTILE[:60], reason=HOSTILE)
        await web.amend("campaign", name=HOSTILE, start="2024-01-01")
        visit = (await web.api("occupations"))["items"][1]
        addresses = ["", "readings", "loops", "stations", "adjustment", "alarms", "downloads", "meters"]
        addresses += [f"{name}?{urlencode({'name': HOSTILE})}" for name in ("crew", "meter", "station")]
        addresses += [f"loop?{urlencode({'name': visit['loop']})}"]
        addresses += [f"{addresses[-1]}&reading={readings[4].id}", "notes", "changes", "campaigns"]
        addresses += [f"occupation?{urlencode({key: visit[key] for key in ('loop', 'id')})}"]
        for address in addresses:
            assert (await page.goto(web.url + address)).ok
            await expect(page.locator("main")).to_contain_text(HOSTILE)
            await expect(page.locator("#map a")).to_have_count(0)  # the map has been drawn
            assert await page.locator("img, body script").count() == 0
            assert "\u202e" not in await page.content()
            assert await page.evaluate("document.documentElement.scrollWidth") == 360, address
        await page.locator("h1 a").click()
        await expect(page.locator("h1")).to_contain_text(f"Station {HOSTILE}")
