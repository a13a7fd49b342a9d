import pytest

from umbra_chassis.ids import new_id
from umbra_contracts.api.guild import (
    FIND_PEOPLE,
    GET_CONFIG_CHOICES,
    GET_GUILD,
    LIST_GUILDS,
    SET_CONFIG,
    ConfigText,
    GuildQuery,
    PeopleQuery,
)
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Conflict, Forbidden, Invalid, PlanRequired
from umbra_contracts.events.identity import UserErased, UserRegistered
from umbra_contracts.guild_config import Window
from umbra_discord.feed.event import PARTITIONS
from umbra_discord.permissions import Permission
from umbra_guild.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


async def test_an_outage_is_no_kick(umbra, sandbox, history_is):
    await umbra.start(SERVICE)
    guild = await sandbox.create_guild()
    heir = await sandbox.add_actor(guild.id)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await history_is(guild, "BotInstalled")
        await sandbox.set_outage(guild.id, True)
        await sandbox.set_outage(guild.id, False)
        await sandbox.transfer_ownership(guild.id, heir.id)
        await history_is(guild, "BotInstalled", "GuildOwnerChanged")
        await sandbox.kick_umbra(guild.id)

        assert await history_is(guild, "BotInstalled", "GuildOwnerChanged", "BotKicked")


async def test_what_happened_during_downtime_is_noticed(umbra, sandbox, history_is):
    kept, kicked, back, joined = [await sandbox.create_guild() for _ in range(4)]
    for guild in (kept, kicked, back):
        await sandbox.install(guild.id)
    runtime = await umbra.start(SERVICE)
    for guild in (kept, kicked, back):
        await history_is(guild, "BotInstalled")
    await umbra.stop(runtime)

    for guild in (kicked, back):
        await sandbox.kick_umbra(guild.id)
    for guild in (back, joined):
        await sandbox.install(guild.id)
    await umbra.start(SERVICE)

    assert await history_is(back, "BotInstalled", "BotKicked", "BotInstalled")
    assert await history_is(kicked, "BotInstalled", "BotKicked")
    assert await history_is(joined, "BotInstalled")
    assert await history_is(kept, "BotInstalled")


async def test_slugs_and_settings(umbra, sandbox, history_is):
    guilds = [await sandbox.create_guild(name=name) for name in ("한국 서버", "🔥🔥", "!!", "!!")]
    for guild in guilds:
        await sandbox.install(guild.id)
    await umbra.start(SERVICE)
    slugs = []
    for guild in guilds:
        await history_is(guild, "BotInstalled")
        slugs.append((await umbra.call(GET_GUILD, GuildRef(guild_id=guild.id))).slug)
    assert slugs[:2] == ["hangug-seobeo", "fire-fire"]
    assert len(set(slugs)) == 4

    owner = guild.owner
    role = await sandbox.api(owner, "POST", f"/guilds/{guild.id}/roles", {"permissions": "8"})
    admin = await sandbox.add_actor(guild.id, [role["id"]])
    await umbra.publish(samples.licensed(guild.id, "PRO"))

    async def change(user, key, value):
        return await umbra.call(
            SET_CONFIG, ConfigText(guild_id=guild.id, key=key, value=value), user.id
        )

    assert (await change(owner, "antinuke_enabled", "on")).config.antinuke_enabled
    assert (await change(admin, "locale", "ko")).config.locale == "ko"
    await change(owner, "antinuke_thresholds.mass_kick", "off")
    await change(owner, "antinuke_thresholds.mass_rename", "2/5s")
    await change(owner, "antinuke_thresholds.mass_rename", "default")
    tuned = await change(owner, "antinuke_thresholds.mass_ban", "8/30s, 30/10m")
    assert tuned.config.antinuke_thresholds == {
        "mass_kick": [],
        "mass_ban": [Window(count=8, seconds=30), Window(count=30, seconds=600)],
    }
    for error, *attempt in [
        (Forbidden, admin, "antinuke_enabled", "off"),
        (Forbidden, admin, "slug", "mine"),
        (PlanRequired, owner, "antinuke_auto_action", "on"),
        (Conflict, owner, "slug", "fire-fire"),
        (Invalid, owner, "antinuke_enabled", "maybe"),
        (Invalid, owner, "notification_channel_id", "<#5>"),
        (Invalid, owner, "colour", "red"),
        (Invalid, owner, "antinuke_trusted_role_ids", guild.id),
        (Invalid, owner, "antinuke_thresholds.mass_hugs", "3/30s"),
        (Invalid, owner, "antinuke_thresholds.mass_ban", "often"),
        (Forbidden, admin, "antinuke_thresholds.mass_ban", "off"),
    ]:
        with pytest.raises(error):
            await change(*attempt)


async def test_a_new_connection_is_no_install_and_costs_no_call_a_guild(umbra, sandbox, history_is):
    guild, marker = await sandbox.create_guild(), await sandbox.create_guild()
    await umbra.start(SERVICE)

    async def nothing_is_in_doubt():
        # The feed's first connection is a gap, after which every guild is asked about.
        return len(await umbra.redis.keys("umbra:feed:readers:guild:cursor:*")) == PARTITIONS

    async with forwarding(sandbox.url, umbra.redis):
        await eventually(nothing_is_in_doubt)
        await sandbox.install(guild.id)
        await history_is(guild, "BotInstalled")
    calls = len(await sandbox.calls(guild.id))
    [before] = await umbra.sql("guild", "SELECT observed_at FROM guilds")

    await sandbox.advance_clock(5)
    async with forwarding(sandbox.url, umbra.redis):
        moved = "SELECT 1 FROM guilds WHERE guild_id = %s AND observed_at > %s"
        await eventually(lambda: umbra.sql("guild", moved, guild.id, before["observed_at"]))
        await sandbox.install(marker.id)
        await history_is(marker, "BotInstalled")

    assert await history_is(guild, "BotInstalled")
    assert len(await sandbox.calls(guild.id)) == calls


async def test_the_installer_is_named_when_the_audit_log_can_be_read(umbra, sandbox, history_is):
    guilds = [await sandbox.create_guild() for _ in range(2)]
    installers = []
    for guild, permissions in zip(guilds, (8, Permission.SEND_MESSAGES.value), strict=True):
        path = f"/guilds/{guild.id}/roles"
        role = await sandbox.api(guild.owner, "POST", path, {"permissions": "8"})
        installers.append(await sandbox.add_actor(guild.id, [role["id"]]))
        await sandbox.install(guild.id, permissions, added_by=installers[-1])
    await umbra.start(SERVICE)

    [full], [limited] = [await history_is(guild, "BotInstalled") for guild in guilds]

    assert (full.installer_user_id, full.missing_permissions) == (installers[0].id, [])
    assert limited.installer_user_id == guilds[1].owner.id
    assert "VIEW_AUDIT_LOG" in limited.missing_permissions


async def test_discord_failing_changes_nothing_until_it_answers(umbra, sandbox, history_is):
    guild = await sandbox.create_guild(name="Before")
    await umbra.start(SERVICE)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await history_is(guild, "BotInstalled")
        fault = await sandbox.add_fault("error_before", "GET", "/guilds/*", times=None)
        await sandbox.api(guild.owner, "PATCH", f"/guilds/{guild.id}", {"name": "After"})
        await sandbox.wait_for_fault(fault, hits=5)
        assert (await umbra.call(GET_GUILD, GuildRef(guild_id=guild.id))).name == "Before"
        await sandbox.release(fault)

        _, renamed = await history_is(guild, "BotInstalled", "GuildProfileUpdated")
    assert renamed.profile.name == "After"


async def test_people_see_only_the_guilds_that_they_manage(umbra, sandbox, history_is):
    own, other = await sandbox.create_guild(), await sandbox.create_guild()
    await sandbox.add_actor(other.id, user=own.owner)
    member = await sandbox.add_actor(own.id, name="searchable")
    for guild in (own, other):
        await sandbox.install(guild.id)
    await umbra.start(SERVICE)
    for guild in (own, other):
        await history_is(guild, "BotInstalled")
    assert (await umbra.call(GET_GUILD, GuildRef(guild_id=own.id))).owner_user_id is None
    login = UserRegistered(discord_user_id=own.owner.id, user_id=new_id())
    await umbra.publish(login)

    [seen] = (await umbra.call(LIST_GUILDS, GuildQuery(guild_ids=[other.id]), own.owner.id)).items

    assert (seen.guild_id, seen.access, seen.owner_user_id) == (own.id, "owner", login.user_id)
    await umbra.publish(UserErased(discord_user_id=own.owner.id, user_id=login.user_id))
    everyone = (await umbra.call(LIST_GUILDS, GuildQuery())).items
    assert [guild.owner_user_id for guild in everyone] == [None, None]
    choices = await umbra.call(GET_CONFIG_CHOICES, GuildRef(guild_id=own.id), own.owner.id)
    assert choices.text_channels
    assert not choices.roles[0].usable
    for query in ({"search": "search"}, {"user_ids": [member.id, "5"]}):
        found = await umbra.call(FIND_PEOPLE, PeopleQuery(guild_id=own.id, **query), own.owner.id)
        assert [(person.id, person.name) for person in found.items] == [(member.id, "searchable")]
    with pytest.raises(Forbidden):
        await umbra.call(FIND_PEOPLE, PeopleQuery(guild_id=own.id, search="a"), member.id)
