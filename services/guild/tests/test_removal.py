import pytest

from umbra_contracts.api.guild import GET_GUILD, SET_CONFIG, ConfigText
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Unauthorized
from umbra_contracts.events.guild import GuildDataErased
from umbra_guild.service import SERVICE
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


async def test_a_guild_that_stays_unknown_is_deleted_and_later_erased(umbra, sandbox, history_is):
    kicked, gone = await sandbox.create_guild(), await sandbox.create_guild()
    runtime = await umbra.start(SERVICE)
    async with forwarding(sandbox.url, umbra.redis):
        for guild in (kicked, gone):
            await sandbox.install(guild.id)
            await history_is(guild, "BotInstalled")
        await sandbox.kick_umbra(kicked.id)
        await sandbox.delete_guild(gone.id)
        for guild in (kicked, gone):
            await history_is(guild, "BotInstalled", "BotKicked")

    async def days_pass(days):
        umbra.clock.advance(days=days)
        since = umbra.clock().replace(microsecond=0)
        asked = "SELECT 1 FROM guilds WHERE observed_at >= %s"

        async def both_were_asked_about():
            return len(await umbra.sql("guild", asked, since)) == 2

        await eventually(both_were_asked_about)

    await days_pass(6)
    await history_is(gone, "BotInstalled", "BotKicked")
    await days_pass(2)
    await history_is(gone, "BotInstalled", "BotKicked", "GuildDeleted")
    await history_is(kicked, "BotInstalled", "BotKicked")

    umbra.clock.advance(days=81)
    await runtime.jobs.run_now("erase-absent")
    assert await umbra.emitted("guild", GuildDataErased) == []
    umbra.clock.advance(days=2)
    for _ in range(2):
        await runtime.jobs.run_now("erase-absent")
    erased = await umbra.emitted("guild", GuildDataErased)
    assert sorted(event.guild_id for event in erased) == sorted([kicked.id, gone.id])


async def test_a_removed_guild_refuses_changes_and_comes_back_as_itself(umbra, sandbox, history_is):
    guild = await sandbox.create_guild()
    ref = GuildRef(guild_id=guild.id)
    await umbra.start(SERVICE)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await history_is(guild, "BotInstalled")
        first = await umbra.call(GET_GUILD, ref)
        assert "still in" in (await umbra.cli("guild", "mark-deleted", guild.id)).stderr
        await sandbox.kick_umbra(guild.id)
        await history_is(guild, "BotInstalled", "BotKicked")
        change = ConfigText(guild_id=guild.id, key="locale", value="ko")
        with pytest.raises(Unauthorized):
            await umbra.call(SET_CONFIG, change, guild.owner.id)
        assert (await umbra.cli("guild", "mark-deleted", guild.id)).returncode == 0
        await sandbox.install(guild.id)
        *_, back = await history_is(
            guild, "BotInstalled", "BotKicked", "GuildDeleted", "BotInstalled"
        )

    again = await umbra.call(GET_GUILD, ref)
    assert back.reinstalled
    assert back.was_deleted
    assert (again.id, again.slug, again.bot_removed_at) == (first.id, first.slug, None)
