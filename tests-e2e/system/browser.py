"""Chromium, driven as a person would."""

from contextlib import asynccontextmanager

from playwright.async_api import expect

from umbra_testkit.chromium import launched

_PATIENCE_MS = 60_000
VIOLATIONS = """async () => {
    const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
    return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}"""
PHONE = {"width": 360, "height": 740}


@asynccontextmanager
async def browsing(chromium, base_url):
    """A page. A script error or a breach of the content policy, in any tab, fails the test."""
    expect.set_options(timeout=_PATIENCE_MS)
    async with launched(chromium) as browser:
        abroad = {"locale": "en-GB", "timezone_id": "Asia/Seoul"}
        context, errors = await browser.new_context(base_url=base_url, **abroad), []
        context.set_default_timeout(_PATIENCE_MS)
        context.on("weberror", lambda failure: errors.append(failure.error))
        context.on("console", lambda m: "Content Security" in m.text and errors.append(m.text))
        yield await context.new_page()
    assert errors == []


async def follow(page, name):
    await page.get_by_role("link", name=name).first.click()
    # The next page's buttons show before its scripts have run.
    await page.wait_for_load_state()


async def consent(page, link_name, user):
    await follow(page, link_name)
    await page.wait_for_url("**/oauth2/authorize?*")
    await page.goto(f"{page.url}&user_id={user.id}")


async def log_in(page, path, user):
    await page.goto(path)
    await consent(page, "Continue with Discord", user)


async def press(page, name):
    async with page.expect_navigation():
        await page.get_by_role("button", name=name, exact=True).first.click()


async def open_dialog(page, name):
    """Presses a button that asks first, and gives the dialog's button that agrees."""
    await page.get_by_role("main").get_by_role("button", name=name, exact=True).first.click()
    return page.get_by_role("dialog").get_by_role("button", name=name)


async def press_and_confirm(page, name):
    agree = await open_dialog(page, name)
    async with page.expect_navigation():
        await agree.click()


async def see(page, text):
    await expect(page.get_by_text(text).first).to_be_visible()


async def see_heading(page, name):
    await expect(page.get_by_role("heading", name=name, exact=True)).to_be_visible()
