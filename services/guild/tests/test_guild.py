import pytest

from umbra_contracts.api.guild import GET_GUILD, SET_CONFIG, ConfigText
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Conflict, Forbidden, Invalid, PlanRequired
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_guild.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


async def history_is(umbra, guild, *expected):
    async def matches():
        events = await umbra.emitted("guild", GuildProfileEvent)
        assert [type(e).__name__ for e in events if e.guild_id == guild.id] == list(expected)
        return events

    return await eventually(matches)


async def test_an_outage_is_no_kick(umbra, sandbox):
    await umbra.start(SERVICE)
    guild = await sandbox.create_guild()
    heir = await sandbox.add_actor(guild.id)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await history_is(umbra, guild, "BotInstalled")
        await sandbox.set_outage(guild.id, True)
        await sandbox.set_outage(guild.id, False)
        await sandbox.transfer_ownership(guild.id, heir.id)
        await history_is(umbra, guild, "BotInstalled", "GuildOwnerChanged")
        await sandbox.kick_umbra(guild.id)

        assert await history_is(umbra, guild, "BotInstalled", "GuildOwnerChanged", "BotKicked")


async def test_what_happened_during_downtime_is_noticed(umbra, sandbox):
    kept, kicked, back, joined = [await sandbox.create_guild() for _ in range(4)]
    for guild in (kept, kicked, back):
        await sandbox.install(guild.id)
    runtime = await umbra.start(SERVICE)
    for guild in (kept, kicked, back):
        await history_is(umbra, guild, "BotInstalled")
    await umbra.stop(runtime)

    for guild in (kicked, back):
        await sandbox.kick_umbra(guild.id)
    for guild in (back, joined):
        await sandbox.install(guild.id)
    await umbra.start(SERVICE)

    assert await history_is(umbra, back, "BotInstalled", "BotKicked", "BotInstalled")
    assert await history_is(umbra, kicked, "BotInstalled", "BotKicked")
    assert await history_is(umbra, joined, "BotInstalled")
    assert await history_is(umbra, kept, "BotInstalled")


async def test_slugs_and_settings(umbra, sandbox):
    guilds = [await sandbox.create_guild(name=name) for name in ("한국 서버", "🔥🔥", "!!", "!!")]
    for guild in guilds:
        await sandbox.install(guild.id)
    await umbra.start(SERVICE)
    slugs = []
    for guild in guilds:
        await history_is(umbra, guild, "BotInstalled")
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
    for error, *attempt in [
        (Forbidden, admin, "antinuke_enabled", "off"),
        (Forbidden, admin, "slug", "mine"),
        (PlanRequired, owner, "antinuke_auto_action", "on"),
        (Conflict, owner, "slug", "fire-fire"),
        (Invalid, owner, "antinuke_enabled", "maybe"),
        (Invalid, owner, "notification_channel_id", "<#5>"),
        (Invalid, owner, "colour", "red"),
    ]:
        with pytest.raises(error):
            await change(*attempt)
