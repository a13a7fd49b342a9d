"""From "bot added" to `shielded` in Discord, by pressing what the messages offer."""

from system.chat import Chat, labels, lasting, told
from umbra_discord.permissions import Permission
from umbra_sandbox import attacks
from umbra_testkit.factors import enrol
from umbra_testkit.waiting import eventually


def link_of(message):
    [url] = [b["url"] for row in message["components"] for b in row["components"] if "url" in b]
    return url


async def test_the_welcome_leads_a_new_owner_to_shielded(discord, services, connect):
    chat = Chat(discord, services, await discord.create_guild())
    owner, roles = chat.owner, await chat.named("roles")
    admin = await discord.add_actor(chat.id, [roles["Admin"]])
    member = await discord.add_actor(chat.id)
    await discord.install(chat.id, on_top=False)

    async def shown(interaction, words):
        message = await discord.reply(interaction, lambda m: words in m["content"], timeout=60)
        assert words in message["content"], message["content"]
        return message

    [welcome] = await told(discord, owner, "Umbra is now in")
    assert "Enterprise" not in welcome["content"]
    asked = await discord.press(owner, welcome, "Set up Umbra")
    await shown(asked, "drag Umbra's role to the top")
    [own] = {*(await chat.named("roles")).values()} - {*roles.values()}
    await discord.api(
        owner, "PATCH", f"/guilds/{chat.id}/roles", [{"id": own, "position": len(roles)}]
    )
    step = await shown(asked, "Step 2 of 7")
    assert "Manage Server" in await chat.text("umbra setup", member)
    assert labels(await chat.run("umbra setup", admin)) == ["Check again", "Skip for now"]

    # The channel is skipped, to be made under the shield. Paying moves the message on.
    asked = await discord.press(owner, step, "Skip for now")
    step = await shown(asked, "comes with the Enterprise plan")
    assert link_of(step).endswith(f"/guilds/{chat.id}/billing?then=setup")
    login = await connect(owner)
    order = {"guild_id": chat.id, "plan_code": "ENTERPRISE"}
    await login.api(
        "POST", "/subscriptions", order | {"billing_key_id": await login.add_card(discord)}
    )
    step = await shown(asked, "without asking you")

    async def turned_on():
        """Until the guild service too has heard of the plan."""
        pressed = await discord.press(owner, step, "Turn on")
        assert "Setting up" in (await discord.reply(pressed, timeout=60))["content"]
        return pressed

    asked = await eventually(turned_on)
    assert link_of(await shown(asked, "Step 4 of 7")).endswith("/setup#factor")
    await enrol(login)
    await shown(asked, "Step 5 of 7")
    await login.api("POST", f"/guilds/{chat.id}/rescue-key")
    preview = await chat.press(await shown(asked, "Step 6 of 7"), "Preview the shield")
    step = await chat.press(preview, "Switch the shield on", until="Step 7 of 7")

    await discord.close_dms(owner.id)
    step = await chat.press(step, "Send a test alert")
    assert "allow Direct Messages" in step["content"]
    ending = await chat.press(step, "Skip for now")
    assert "Some steps are left" in ending["content"]
    await discord.close_dms(owner.id, False)

    step = await chat.run("umbra setup")
    await chat.press(step, "Make a private channel", until="Step 7 of 7")
    step = await chat.press(step, "Make a private channel", until="Step 7 of 7")
    ending = await chat.press(step, "Send a test alert")
    assert "Every step is done" in ending["content"]
    assert "**Shielded.**" in ending["content"]

    listed = await discord.api(owner, "GET", f"/guilds/{chat.id}/channels")
    [made] = [each for each in listed if each["name"] == "umbra-alerts"]
    [post] = lasting(await discord.messages(channel_id=made["id"]))
    assert "Test alert for" in post["content"]
    assert len(await told(discord, owner, "Test alert for")) == 1
    [everyone] = [each for each in made["permission_overwrites"] if each["id"] == chat.id]
    assert int(everyone["deny"]) == Permission.VIEW_CHANNEL

    async def former_administrators_see_it():
        found = await discord.api(owner, "GET", f"/channels/{made['id']}")
        allowed = {each["id"]: int(each["allow"]) for each in found["permission_overwrites"]}
        return allowed.get(roles["Admin"], 0) & Permission.VIEW_CHANNEL

    await eventually(former_administrators_see_it)
    assert (await attacks.burst(discord, chat.id, admin)).done == []
    assert "Every step is done" in await chat.text("umbra setup")

    await discord.api(owner, "DELETE", f"/channels/{made['id']}")
    step = await chat.run("umbra setup")
    assert "The alert channel was deleted" in step["content"]
    # Now that the owner has a factor, sending alerts elsewhere waits for it.
    asked = await discord.press(owner, step, "Make a private channel")
    await shown(asked, "/pending-actions/")
    [waiting] = (await login.api("GET", f"/guilds/{chat.id}/pending-actions"))["items"]
    await login.api("POST", f"/guilds/{chat.id}/pending-actions/{waiting['id']}/confirm")
    await shown(asked, "Step 7 of 7")

    await discord.set_locale(owner.id, "ko")
    assert "7단계: 테스트 경보" in await chat.text("umbra setup")
    await shown(await discord.command(member, chat.id, "help", {"command": "shield"}), "/shield on")
    assert labels(await chat.run("help", member)) == ["Set up Umbra"]
