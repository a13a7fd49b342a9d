"""The dashboard's forms, in Chromium."""

from playwright.async_api import expect

from system.browser import PHONE, follow, log_in, open_dialog, press, press_and_confirm
from system.lists import chosen_snapshots
from umbra_testkit.waiting import eventually


async def tab_to(page, target):
    for _ in range(120):
        if await target.evaluate("node => node === document.activeElement"):
            return
        await page.keyboard.press("Tab")
    raise AssertionError(f"The Tab key does not reach {target}")


async def enter(page):
    async with page.expect_navigation():
        await page.keyboard.press("Enter")


async def test_the_keyboard_alone_turns_protection_on_and_erases_data(page, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await owner.api("POST", f"{base}/snapshots")
    await log_in(page, base, demo.owner)
    await tab_to(page, page.get_by_role("link", name="Anti-nuke", exact=True))
    await enter(page)
    for key in ("Tab", "Enter", "Tab"):
        await page.keyboard.press(key)
    await expect(page.get_by_role("button", name="Turn on")).to_be_focused()
    await tab_to(page, page.get_by_role("switch", name="Anti-nuke"))
    await page.keyboard.press("Space")
    await tab_to(page, page.get_by_role("button", name="Save", exact=True))
    await enter(page)
    await expect(page.get_by_role("alert")).to_have_text("Done.")
    guild = await owner.api("GET", base)
    assert guild["config"]["antinuke_enabled"]

    await page.goto(f"{base}/settings")
    erase = page.get_by_role("main").get_by_role("button", name="Erase the data")
    await tab_to(page, erase)
    for key in ("Enter", "Enter", "Escape"):
        await page.keyboard.press(key)
    await expect(erase).to_be_focused()
    assert await chosen_snapshots(owner, base)
    await page.keyboard.press("Enter")
    await page.keyboard.type(guild["slug"])
    await enter(page)

    async def erased():
        return not await chosen_snapshots(owner, base)

    await eventually(erased)


async def test_an_allowance_is_given_and_ended_and_containment_asks_first(page, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await log_in(page, f"{base}/antinuke", demo.owner)
    card = page.locator("#allowances")
    await card.get_by_text("Allow a big job").click()
    await card.get_by_role("button", name="Allow", exact=True).click()
    await expect(page.get_by_role("alert")).to_contain_text("one user or one role")
    await card.get_by_role("searchbox").fill("loyal")
    await page.keyboard.press("Enter")
    await card.get_by_label("loyal_admin").check()
    await card.get_by_label("What they may do").select_option(label="Mass banning")
    await press(page, "Allow")
    await expect(card.get_by_role("listitem")).to_contain_text("loyal_admin")
    [allowed] = (await owner.api("GET", base))["config"]["antinuke_allowances"]
    assert (allowed["user_id"], allowed["patterns"]) == (demo.admin.id, ["mass_ban"])
    await press(page, "End their allowances")
    await expect(card).to_contain_text("Nobody is allowed")

    await page.get_by_role("switch", name="Automatic containment").check()
    agree = await open_dialog(page, "Save")
    await expect(page.get_by_role("dialog")).to_contain_text("on record")
    assert not (await owner.api("GET", base))["config"]["antinuke_auto_action"]
    async with page.expect_navigation():
        await agree.click()
    assert (await owner.api("GET", base))["config"]["antinuke_auto_action"]
    await press(page, "Save")


async def test_forms_save_what_was_chosen(page, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await log_in(page, f"{base}/antinuke", demo.owner)
    await page.get_by_label("Strict").check()
    await press(page, "Save the preset")
    await page.get_by_text("Advanced", exact=True).click()
    await page.get_by_label("Mass kicking: actions").first.fill("70")
    await press(page, "Save the limits")
    await page.get_by_text("Advanced", exact=True).click()
    await page.get_by_role("button", name="Use the default").click()
    for unit, numbers in {"actions": (7, 20), "seconds": (30, 86400)}.items():
        for index, box in enumerate(await page.get_by_label(f"Mass banning: {unit}").all()):
            await box.fill(str(numbers[index]) if numbers[index:] else "")
    await page.get_by_label("Mass renaming", exact=True).uncheck()
    await page.get_by_role("button", name="Try on past activity").click()
    await expect(page.get_by_text("would have raised: 0")).to_be_visible()
    await press(page, "Save the limits")
    await page.get_by_role("searchbox").fill("loyal")
    await page.get_by_role("button", name="Find").click()
    await page.get_by_label("loyal_admin").check()
    await page.get_by_role("checkbox", name="Moderator").check()
    await press(page, "Save the trust list")
    await expect(page.get_by_label("loyal_admin")).to_be_checked()
    await page.get_by_text("Advanced", exact=True).click()
    await press(page, "Save the limits")

    await follow(page, "Settings")
    await page.get_by_label("Alert channel").select_option(label="#mod-log")
    await page.get_by_label("Join role").select_option(label="Regular")
    await expect(page.get_by_role("option", name="Admin", exact=True)).to_be_disabled()
    await press(page, "Save")
    await page.get_by_role("searchbox").fill(demo.moderator.id)
    await page.keyboard.press("Enter")
    await press(page, "Save the delegates")
    await follow(page, "Members")
    await page.get_by_label("End of the link").fill(f"sky-{demo.id}")
    await press_and_confirm(page, "Change the link")
    await page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    await page.get_by_role("button", name="Copy").click()
    await expect(page.get_by_role("alert")).to_have_text("Copied.")
    assert (await page.evaluate("navigator.clipboard.readText()")).endswith(f"/join/sky-{demo.id}")

    guild, choices = await owner.api("GET", base), await owner.api("GET", f"{base}/config/choices")
    ids = {each["name"]: each["id"] for each in choices["roles"] + choices["text_channels"]}
    bans = [{"count": 7, "seconds": 30}, {"count": 20, "seconds": 86400}]
    assert guild["slug"] == f"sky-{demo.id}"
    assert {key: value for key, value in guild["config"].items() if value} == {
        "antinuke_preset": "strict",
        "antinuke_thresholds": {"mass_ban": bans, "mass_rename": []},
        "antinuke_trusted_user_ids": [demo.admin.id],
        "antinuke_trusted_role_ids": [ids["Moderator"]],
        "notification_channel_id": ids["mod-log"],
        "web_join_auto_role_id": ids["Regular"],
        "delegate_user_ids": [demo.moderator.id],
    }

    await follow(page, "Account")
    await page.get_by_label("Language of messages").select_option("ko")
    await page.get_by_label("Billing").check()
    await press(page, "Save")
    assert await owner.api("GET", "/me/preferences") == {"locale": "ko", "muted": ["billing"]}

    await follow(page, "Dark")
    await expect(page.locator("html")).to_have_css("color-scheme", "dark")
    await follow(page, "한국어")
    await expect(page.get_by_role("heading", name="계정", exact=True)).to_be_visible()


async def test_saving_a_form_keeps_other_forms_edits_and_other_peoples(page, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"

    async def meanwhile(**changes):
        return await owner.api("PATCH", f"{base}/config", {"changes": changes})

    await meanwhile(antinuke_trusted_user_ids=["1" * 18])
    await log_in(page, f"{base}/antinuke", demo.owner)
    trust = page.locator("form", has_text="Trust list")
    await trust.get_by_role("searchbox").fill("loyal")
    await page.keyboard.press("Enter")
    await trust.get_by_label("loyal_admin").check()
    await page.get_by_label("Strict").check()
    await page.get_by_text("Advanced", exact=True).click()
    bans = page.locator("[data-pattern=mass_ban] [type=number]").first
    await bans.fill("2")
    await page.locator("[name=antinuke_enabled]").check()
    await meanwhile(antinuke_auto_restore=True)
    await press(page, "Save")
    await expect(page.get_by_text("not saved yet")).to_have_count(3)
    await expect(bans).to_have_value("2")

    await meanwhile(antinuke_trusted_user_ids=["2" * 18], antinuke_preset="relaxed")
    await press(page, "Save the preset")
    await expect(page.get_by_role("alert")).to_contain_text("Someone else has changed")
    await expect(page.get_by_label("Relaxed")).to_be_checked()
    await meanwhile(antinuke_trusted_user_ids=["3" * 18], antinuke_thresholds={"mass_kick": []})
    await press(page, "Save the trust list")
    await meanwhile(antinuke_thresholds={"mass_purge": []})
    await press(page, "Save the limits")
    await expect(page.get_by_text("not saved yet")).to_have_count(0)
    config = await meanwhile()
    assert (config["antinuke_enabled"], config["antinuke_auto_restore"]) == (True, True)
    assert config["antinuke_trusted_user_ids"] == ["3" * 18, demo.admin.id]
    assert config["antinuke_preset"] == "relaxed"
    assert config["antinuke_thresholds"].keys() == {"mass_purge", "mass_ban"}

    await page.set_viewport_size(PHONE)
    for link in await page.locator("aside nav a").all():
        box = await link.bounding_box()
        assert 0 <= box["x"] <= PHONE["width"] - box["width"]
