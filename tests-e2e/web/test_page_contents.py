"""What single pages show, read without a browser."""

import asyncio
import re

from system.customer import Customer
from system.lists import newest
from system.owner import add_umbra
from umbra_sandbox import attacks
from umbra_stack.protection import protect
from umbra_testkit.waiting import eventually


async def test_a_snapshot_reads_like_discords_sidebar(scene, connect):
    owner = await connect(scene.guild.owner)
    html = await owner.html("/guilds/{guild_id}/snapshots/{snapshot_id}".format(**scene.ids))
    summaries = re.findall(r"<summary>(.*?)</summary>", html, re.DOTALL)
    rows = ", ".join(" ".join(re.sub(r"<[^>]+>", " ", row).split()) for row in summaries)
    assert "Start Here, welcome, rules, announcements, Observatory, general," in rows
    assert "Events, star-parties, aurora-watch private, Lecture Hall, Voice," in rows
    assert "Umbra, Founder, Admin, Moderator," in rows
    assert rows.endswith("@everyone")


async def test_a_preview_runs_only_what_was_left_ticked(discord, services, connect):
    guild = await discord.create_guild()
    owner, base = await connect(guild.owner), f"/guilds/{guild.id}"
    role = await discord.api(guild.owner, "POST", f"{base}/roles", {"name": "Crowd"})
    holders = await discord.add_members(guild.id, 2001, [role["id"]])
    await add_umbra(discord, services, guild)
    snapshot = await owner.api("POST", f"{base}/snapshots")
    await discord.api(guild.owner, "DELETE", f"{base}/roles/{role['id']}")
    preview = f"{base}/restores/new?snapshot_id={snapshot['id']}"

    assert "And 1,501 more." in await owner.html(preview)
    assert "Choose fewer scopes" in await owner.html(f"{preview}&skip={holders[0]}")
    offered = re.findall(r'name="items" value="(.+?)"', await owner.html(f"{preview}&scopes=roles"))
    nothing = await owner.html(f"{preview}&scopes=roles" + "".join(f"&skip={i}" for i in offered))
    assert "Changes: 0" in nothing
    assert "disabled>Restore now" in nothing


async def test_a_snapshot_of_a_wreck_is_marked_and_not_offered(discord, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await newest(owner, f"{base}/snapshots", trigger="scheduled")
    whole = await owner.api("POST", f"{base}/snapshots")
    await attacks.total_wreck(discord, demo.id, demo.rogue)
    wreck = await owner.api("POST", f"{base}/snapshots")

    listed = await owner.html(f"{base}/snapshots")
    assert "Holds damage" in listed
    assert f"new?snapshot_id={whole['id']}" in listed
    assert f"new?snapshot_id={wreck['id']}" not in listed
    [last] = re.findall(r'Last snapshot</dt><dd>\s*<a href="([^"]+)', await owner.html(base))
    assert last.endswith(whole["id"])
    assert "bring that damage back" in await owner.html(f"{base}/snapshots/{wreck['id']}")


async def test_a_delegate_is_offered_only_the_bin(discord, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await owner.api("PATCH", f"{base}/config", {"changes": {"delegate_user_ids": [demo.admin.id]}})
    snapshot = await owner.api("POST", f"{base}/snapshots")
    await discord.api(demo.owner, "POST", f"{base}/channels", {"name": "extra"})
    preview = f"{base}/restores/new?snapshot_id={snapshot['id']}"

    theirs = await (await connect(demo.admin)).html(preview)

    assert 'value="bin" checked' in theirs
    assert 'value="delete"' not in theirs
    assert 'value="delete"' in await owner.html(preview)


async def test_an_incident_links_to_each_bot_that_was_thrown_out(discord, services, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    bot = await discord.add_actor(demo.id, bot=True, name="Jukebox")
    await protect(services, demo.id)
    await discord.api(demo.rogue, "DELETE", f"{base}/members/{bot.id}")
    await attacks.nuke(discord, demo.id, demo.rogue)
    incident = await newest(owner, f"{base}/incidents", status="undone")

    html = await owner.html(f"{base}/incidents/{incident['id']}")

    assert re.search(rf"authorize\?client_id={bot.id}&amp;[^>]+>Add Jukebox<", html)


async def test_a_payment_under_way_refreshes_the_page_of_payments_that_is_open(stack, discord):
    async with Customer(stack, discord) as customer:
        await customer.arrive()
        held = await discord.toss_fault("hold_before", "charge")
        subscribing = asyncio.create_task(customer.subscribe())
        await discord.wait_for_fault(held)
        path = f"/guilds/{customer.guild.id}/billing?cursor=second"
        html = await customer.html(path)
        await discord.release(held)
        assert await subscribing == 201
    assert f'data-live="{path}"' in html


async def test_the_owner_is_offered_to_replace_another_payer(discord, connect):
    guild = await discord.create_guild()
    roles = f"/guilds/{guild.id}/roles"
    role = await discord.api(guild.owner, "POST", roles, {"permissions": "32"})
    admin = await connect(await discord.add_actor(guild.id, [role["id"]]))
    await discord.install(guild.id)
    owner, path = await connect(guild.owner), f"/guilds/{guild.id}/billing"
    await eventually(lambda: owner.api("GET", f"/guilds/{guild.id}/subscription"))
    order = {"guild_id": guild.id, "plan_code": "pro"}
    await admin.api(
        "POST", "/subscriptions", order | {"billing_key_id": await admin.add_card(discord)}
    )
    card_id = await owner.add_card(discord)

    html = await owner.html(path)

    assert "its payer is refunded" in html
    assert 'name="replace" data-json value="true"' in html
    await owner.api("POST", "/subscriptions", order | {"billing_key_id": card_id, "replace": True})
    assert "only the owner can replace it" in await admin.html(path)
