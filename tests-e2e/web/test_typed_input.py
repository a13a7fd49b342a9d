"""Times, names and `latest`, and a lost server's members, through every way in."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.async_api import expect

from system.browser import consent, log_in, press, press_and_confirm, see, see_heading
from system.chat import Chat, labels
from umbra_testkit.waiting import eventually


async def test_what_people_type_is_understood(page, discord, services, stack, connect):
    chat = await Chat.open(discord, services)
    owner, base = await connect(chat.owner), f"/guilds/{chat.id}"
    await chat.until("roles", "snapshot list")  # The first automatic one must not come later.
    snapshot, channels = await chat.snapshot(), await chat.named("channels")
    intact = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=1)

    async def has_passed():
        return datetime.now(UTC) > intact

    await eventually(has_passed)
    await chat.delete_channels("random", "Lounge")
    in_utc = await chat.text("restore", at=f"{intact:%b %d, %Y, %I:%M:%S %p}")
    assert "read the time as UTC" in in_utc
    assert "Add channel **random**" in in_utc
    assert "no time zone" in await chat.text("umbra timezone", zone="Mars")
    assert "America/New" in await chat.text("umbra timezone", zone="new york")
    typed = f"{intact.astimezone(ZoneInfo('America/New_York')):%Y/%m/%d %H:%M:%S}"
    assert f"<t:{intact.timestamp():.0f}:f>" in await chat.text("restore", at=typed)
    by_api = await owner.api("POST", f"{base}/previews", {"at": typed})
    assert datetime.fromisoformat(by_api["target_at"]) == intact
    question = await chat.run("restore", at="03/04")
    assert labels(question) == ["Time 1", "Time 2"]
    assert "does not reach" in (await chat.press(question, "Time 2"))["content"]

    # The browser is in Seoul. The bot keeps to the zone that it was told, until it is let go.
    await log_in(page, f"{base}/restores", chat.owner)
    await page.get_by_label("Or in words").fill("03/04")
    await press(page, "Go to that time")
    await see_heading(page, "Which do you mean by 03/04?")
    await expect(page.get_by_role("link", name="GMT+9")).to_have_count(2)
    await page.goto(f"{base}/restores")
    in_seoul = intact.astimezone(ZoneInfo("Asia/Seoul"))
    await page.get_by_label("Or in words").fill(f"{in_seoul:%m월 %d일 %H:%M:%S}")
    await press(page, "Go to that time")
    await see(page, "read the time in the zone Asia/Seoul")
    await see(page, "Channel random")
    assert "America/New" in await chat.text("umbra timezone")
    await chat.until("Asia/Seoul", "umbra timezone", zone="auto")

    assert (
        "Add channel **random**"
        in (await chat.press(await chat.run("restore"), "Snapshot 1"))["content"]
    )
    assert labels(await chat.run("restore", scope="roles")) == []
    for item in (f"<#{channels['random']}>", "#Random"):
        body = {"snapshot_id": "latest", "items": [item], "scopes": ["channels"]}
        steps = (await owner.api("POST", f"{base}/previews", body))["steps"]
        assert [step["name"] for step in steps if step["action"] == "create"] == ["random"]
    assert "had no incident" in await chat.text("restore", incident="latest")
    assert (await owner.api("GET", f"{base}/snapshots/latest"))["snapshot"]["id"] == snapshot
    allowed = await owner.api("POST", f"{base}/allowances", {"role_id": "@member"})
    assert allowed["antinuke_allowances"][0]["role_id"] == chat.roles["Member"]

    # The restore's own snapshot is newer, and is no way back.
    await discord.api(chat.owner, "POST", f"{base}/channels", {"name": "new-room"})
    await stack.cli(
        "recovery",
        "restore",
        "run",
        chat.id,
        "--snapshot",
        "latest",
        "--extra-channels",
        "bin",
        "--yes",
    )
    assert "nothing to change" in await chat.text("restore", snapshot="latest")
    await owner.api("POST", f"{base}/bin/New Room/restore")
    assert "bin is empty" in await chat.text("bin list")
    await discord.set_locale(chat.owner.id, "ko")
    assert "true 또는 false" in await chat.text("guild config", key="antinuke_enabled", value="?")


async def test_members_follow_into_a_replacement_with_their_roles(page, discord, services, connect):
    old = await Chat.open(discord, services)
    base = f"/guilds/{old.id}"
    slug = (await (await connect(old.owner)).api("GET", base))["slug"]
    ticked, later, silent = [await discord.create_user() for _ in range(3)]
    await page.goto(f"/join/{slug}")
    await page.get_by_label("If this server is lost").check()
    await consent(page, "Agree and join", ticked)
    await see_heading(page, "You are in Test Server")
    for user in (later, silent):
        await (await connect()).join(slug, user)
    artist = (await discord.api(old.owner, "POST", f"{base}/roles", {"name": "Artist"}))["id"]
    held = [artist, old.roles["Member"], old.roles["Admin"]]
    await discord.api(old.owner, "PATCH", f"{base}/members/{ticked.id}", {"roles": held})
    await log_in(page, "/account", later)
    await press_and_confirm(page, "Allow a replacement")
    await see(page, "Refuse a replacement")
    await old.snapshot()
    await discord.kick_umbra(old.id)

    # The new server has a Member role of its own, which the restore takes over. Artist is made.
    new = await Chat.open(discord, services, owner=old.owner)
    await new.until("no copy of 3 of their roles", "guild members")
    copied = await new.run("snapshot copy", server=old.id, snapshot="latest")
    await new.press(await new.press(copied, "Preview a restore"), "Restore", until="The restore to")

    async def brought():
        offer = await new.run("guild members")
        assert "no copy" not in offer["content"]
        assert "brought in 2 members" in (await new.press(offer, labels(offer)[0]))["content"]
        return True

    await eventually(brought)
    listed = await discord.api(new.owner, "GET", f"/guilds/{new.id}/members?limit=100")
    there, roles = {m["user"]["id"]: set(m["roles"]) for m in listed}, await new.named("roles")
    assert there[ticked.id] == {roles["Artist"], roles["Member"]}
    assert (later.id in there, silent.id in there) == (True, False)
    copy_id = copied["content"].split("`")[1]
    assert "Admin" in await new.text("restore", snapshot=copy_id, scope="member_roles")
    shown = await (await connect(new.owner)).html(f"/guilds/{new.id}/members")
    assert "0 of the 3 remembered" in shown
    assert "Roles to give back by hand: 1" in shown
