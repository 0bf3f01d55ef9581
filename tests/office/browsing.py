"""What a person does on the page, for the tests that drive Chromium."""

from playwright.async_api import expect


async def change(page, button, within="main", **values):
    """Press a button, fill in its dialog, and apply it."""
    await fill_in(page, button, within, **values)
    await expect(page.locator("dialog")).to_be_hidden()


async def fill_in(page, button, within="main", **values):
    """The same, for a change that the office may refuse or question."""
    await page.locator(within).get_by_role("button", name=button, exact=True).first.click()
    for name, value in ({"author": "tester"} | values).items():
        field = page.locator(f"dialog [name={name}]")
        is_list = await field.evaluate("field => field.tagName == 'SELECT'")
        await (field.select_option(value) if is_list else field.fill(value))
    await page.locator("dialog").get_by_role("button", name="Apply").click()


async def undo(page):
    await page.locator("#outcome").get_by_role("button", name="Undo").click()
    await expect(page.locator("#outcome")).to_contain_text("Undone")


async def choose_file(page, name, content):
    data = content if isinstance(content, bytes) else content.encode()
    await page.locator("#upload [type=file]").set_input_files({"name": name, "mimeType": "", "buffer": data})


async def download(page, control):
    """Press a link or a button, and return the bytes of the file that it gives."""
    async with page.expect_download() as started:
        await control.click()
    return (await (await started.value).path()).read_bytes()


async def assert_fits(page):
    assert await page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
