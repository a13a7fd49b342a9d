import pytest

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Service
from umbra_contracts.base import OPERATOR, Actor
from umbra_contracts.errors import Forbidden, Unauthorized
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_discord.access import Access, Standing
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_testkit import samples


@pytest.fixture
async def access(umbra, tmp_path):
    async def assemble(runtime):
        follow_guilds(runtime.events)

    runtime = await umbra.start(Service("audit", DiscordSettings, assemble, tmp_path))
    async with DiscordRest(runtime.settings, runtime.redis) as rest:
        yield Access(runtime.db, rest)


async def highest(access, guild, user):
    reached = Standing.NONE
    for needed in (Standing.MANAGER, Standing.DELEGATE, Standing.OWNER):
        try:
            await access.require(Actor(user_id=user.id), guild.id, needed)
        except Forbidden:
            break
        reached = needed
    return reached


async def test_each_standing_reaches_what_it_should(umbra, sandbox, access):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    role = await sandbox.api(guild.owner, "POST", f"/guilds/{guild.id}/roles", {"permissions": "8"})
    admin = await sandbox.add_actor(guild.id, [role["id"]])
    plain, named = await sandbox.add_actor(guild.id), await sandbox.add_actor(guild.id)
    stranger, named_but_gone = await sandbox.create_user(), await sandbox.create_user()
    delegates = [named.id, named_but_gone.id]
    await umbra.publish(samples.installed(guild.id, guild.owner.id, delegate_user_ids=delegates))

    assert await highest(access, guild, guild.owner) == Standing.OWNER
    assert await highest(access, guild, named) == Standing.DELEGATE
    assert await highest(access, guild, admin) == Standing.MANAGER
    for user in (plain, stranger, named_but_gone):
        assert await highest(access, guild, user) == Standing.NONE

    await sandbox.transfer_ownership(guild.id, plain.id)
    with pytest.raises(Forbidden):
        await access.require(Actor(user_id=guild.owner.id), guild.id, Standing.OWNER)


async def test_a_suspect_is_no_delegate_until_released(umbra, sandbox, access):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    role = await sandbox.api(guild.owner, "POST", f"/guilds/{guild.id}/roles", {"permissions": "8"})
    armed = await sandbox.add_actor(guild.id, [role["id"]])
    disarmed = await sandbox.add_actor(guild.id)
    named = [armed.id, disarmed.id]
    await umbra.publish(samples.installed(guild.id, guild.owner.id, delegate_user_ids=named))

    await umbra.publish(SuspectsChanged(guild_id=guild.id, suspect_ids=[*named, guild.owner.id]))

    assert await highest(access, guild, guild.owner) == Standing.OWNER
    assert await highest(access, guild, armed) == Standing.MANAGER
    for user, needed in [(armed, Standing.DELEGATE), (disarmed, Standing.MANAGER)]:
        with pytest.raises(Forbidden) as raised:
            await access.require(Actor(user_id=user.id), guild.id, needed)
        assert raised.value.code == "suspect_refused"

    await umbra.publish(SuspectsChanged(guild_id=guild.id, suspect_ids=[armed.id]))
    assert await highest(access, guild, disarmed) == Standing.DELEGATE


async def test_once_the_bot_is_out_only_the_last_owner_gets_in(umbra, sandbox, access):
    guild = await sandbox.create_guild()
    member = await sandbox.add_actor(guild.id)
    with pytest.raises(Unauthorized):
        await access.require(OPERATOR, guild.id)

    await umbra.publish(samples.installed(guild.id, guild.owner.id))

    assert await highest(access, guild, guild.owner) == Standing.OWNER
    with pytest.raises(Unauthorized) as raised:
        await access.require(Actor(user_id=member.id), guild.id)
    assert raised.value.code == "bot_not_in_guild"
