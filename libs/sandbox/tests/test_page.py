import shutil

import pytest
from playwright.async_api import async_playwright

from umbra_sandbox.client import UMBRA

_LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture
async def page(scene):
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None) or pytest.skip("no Chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=[_LOOPBACK_ONLY])
        page = await browser.new_page()
        await page.goto(scene.sandbox.url)
        await page.get_by_text("Umbra is in this server").wait_for()
        yield page
        await browser.close()


async def test_only_a_declared_option_ends_a_typed_value(scene, page):
    options = [
        {"name": name, "description": "About", "type": kind}
        for name, kind in (("label", 3), ("top-10", 5))
    ]
    command = {"name": "save", "description": "About", "options": options}
    await scene.call("POST", "/applications/{umbra}/commands", command, by=UMBRA)
    line = page.get_by_label("Run a command")
    await line.fill("/save label:Before the party: take two top-10:yes")
    async with page.expect_request("**/interactions/command") as sent:
        await line.press("Enter")
    typed = (await sent.value).post_data_json["options"]
    assert typed == {"label": "Before the party: take two", "top-10": True}
