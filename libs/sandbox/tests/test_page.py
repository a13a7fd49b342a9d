import pytest

from umbra_sandbox.client import UMBRA
from umbra_testkit.chromium import find_chromium, launched


@pytest.fixture
async def page(scene):
    async with launched(find_chromium()) as browser:
        page = await browser.new_page()
        await page.goto(scene.sandbox.url)
        await page.get_by_text("Umbra is in this server").wait_for()
        yield page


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
