"""Second factors in Chromium. Passkeys need a host name, so the gateway here is `localhost`."""

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.async_api import expect

from system.browser import PHONE, VIOLATIONS, browsing, log_in, open_dialog, press, see
from umbra_gateway.service import SERVICE
from umbra_stack.process import free_ports
from umbra_testkit.factors import Authenticator, enrol
from umbra_testkit.passkeys import enrol_passkey, plug_in_authenticator, prove_by_passkey
from umbra_testkit.visitor import visiting
from umbra_testkit.waiting import eventually

SIGN = """async (options) => {
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options);
    return { credential: (await navigator.credentials.get({ publicKey })).toJSON() };
}"""


@pytest.fixture
async def url(umbra):
    [port] = free_ports(1)
    await umbra.start(SERVICE, port=port, public_url=f"http://localhost:{port}")
    return f"http://localhost:{port}"


async def check_looks(page):
    await page.evaluate(AXE_SCRIPT)
    assert await page.evaluate(VIOLATIONS) == []
    assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


async def test_a_passkey_and_an_app_are_added_used_and_removed(umbra, url, chromium, sandbox):
    user = await sandbox.create_user()
    async with browsing(chromium, url) as page, visiting(lambda: url) as connect:
        await page.set_viewport_size(PHONE)
        await plug_in_authenticator(page)
        await log_in(page, "/account", user)
        assert len(await enrol_passkey(page, "Blue key")) == 10
        await see(page, "The second factor was added.")

        # A signature answers one challenge of one login.
        one, other = await connect(user), await connect(user)
        begun = await one.api("POST", "/me/proof/passkey-options")
        signed = await page.evaluate(SIGN, begun["options"])
        await other.api("POST", "/me/proof/passkey", signed, status=409)
        await other.api("POST", "/me/proof/passkey-options")
        await other.api("POST", "/me/proof/passkey", signed, status=403)
        await other.api("POST", "/me/proof/passkey", {"credential": {"id": 1}}, status=403)
        await other.api("POST", "/me/factors/passkey-options", status=403)
        await one.api("POST", "/me/proof/passkey", signed)
        await one.api("POST", "/me/proof/passkey", signed, status=409)

        # A thief uses up the guesses, and the passkey still lets the owner add an app.
        umbra.clock.advance(minutes=10)
        for _ in range(5):
            await other.api("POST", "/me/proof", {"code": "000000"}, status=403)
        await page.get_by_role("button", name="Add a second factor").click()
        await page.get_by_role("button", name="Add an authenticator app").click()
        code = page.get_by_label("Authenticator code or recovery code")
        await code.fill("123456")
        await code.press("Enter")
        await see(page, "too many wrong codes")
        await check_looks(page)
        await prove_by_passkey(page)
        await expect(page.locator(".qr svg")).to_be_visible()
        await check_looks(page)
        secret = await page.locator("#totp-secret").inner_text()
        app = Authenticator(secret.replace(" ", ""), umbra.clock)
        await page.get_by_label("The code that the app shows").fill(await app.code())
        await press(page, "Confirm")
        await check_looks(page)

        await (await open_dialog(page, "Make new codes")).click()
        await press(page, "I have saved them")

        umbra.clock.advance(minutes=15)
        await (await open_dialog(page, "Remove")).click()
        await code.press("Escape")
        assert len((await one.api("GET", "/me/factors"))["items"]) == 2
        await (await open_dialog(page, "Remove")).click()
        await code.fill(await app.code())
        await press(page, "Confirm")
        assert [each["kind"] for each in (await one.api("GET", "/me/factors"))["items"]] == ["totp"]


async def test_a_stored_action_is_left_to_wait_only_when_that_is_chosen(page, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    app = await enrol(owner)
    snapshot = f"{base}/snapshots/{(await owner.api('POST', f'{base}/snapshots'))['id']}"
    code = page.get_by_label("Authenticator code or recovery code")

    async def waiting():
        listed = await owner.api("GET", f"{base}/pending-actions")
        return [each for each in listed["items"] if each["status"] == "waiting"]

    async def none_waits():
        return not await waiting()

    async def ask_to_delete():
        await (await open_dialog(page, "Delete")).click()
        await expect(code).to_be_focused()
        assert len(await waiting()) == 1

    await log_in(page, snapshot, demo.owner)
    await ask_to_delete()
    await code.press("Escape")
    await see(page, "Cancelled. Nothing was changed.")
    assert await none_waits()
    await ask_to_delete()
    await page.reload()
    await eventually(none_waits)
    await ask_to_delete()
    await press(page, "Wait 48 hours")
    await see(page, "unless it is cancelled first")
    assert await waiting()
    await owner.api("GET", snapshot)

    await ask_to_delete()
    await code.fill(app.recovery_codes[0])
    await press(page, "Confirm")
    await owner.api("GET", snapshot, status=404)
    assert await none_waits()
