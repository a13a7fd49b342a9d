"""Passkeys in Chromium, on a virtual authenticator.

A passkey needs a host name, so give the gateway `http://localhost:PORT` as its public URL.
"""

from playwright.async_api import Page


async def plug_in_authenticator(page: Page) -> None:
    """It agrees to every request of this page, as if someone touched it."""
    devtools = await page.context.new_cdp_session(page)
    await devtools.send("WebAuthn.enable")
    options = {
        "protocol": "ctap2",
        "transport": "usb",
        "hasUserVerification": True,
        "isUserVerified": True,
    }
    await devtools.send("WebAuthn.addVirtualAuthenticator", {"options": options})


async def enrol_passkey(page: Page, name: str = "") -> list[str]:
    """Adds the user's first factor, from the account page or an open proof dialog.

    Gives the recovery codes.
    """
    await page.get_by_role("button", name="Add a second factor").last.click()
    await page.get_by_role("dialog").get_by_label("Name (optional)").fill(name)
    await page.get_by_role("button", name="Add a passkey").click()
    saved = page.get_by_role("button", name="I have saved them")
    await saved.wait_for()
    codes = await page.locator("#recovery-codes").inner_text()
    await saved.click()
    return codes.split()


async def prove_by_passkey(page: Page) -> None:
    """Answers the proof dialog."""
    await page.get_by_role("button", name="Use a passkey").click()
