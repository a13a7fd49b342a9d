import asyncio
from datetime import timedelta
from types import SimpleNamespace
from uuid import UUID, uuid4

import pytest
from msgspec.structs import replace

from umbra_chassis.proofs import MOST_WAITING
from umbra_chassis.service import Service
from umbra_contracts.api.operation import Operation
from umbra_contracts.api.pending import PENDING, PendingRef
from umbra_contracts.base import OPERATOR, Actor, GuildRef, Proof
from umbra_contracts.errors import Conflict, Forbidden, Unavailable
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.pending import PendingActionAsked, PendingActionEnded
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_contracts.events.shield import ShieldLifted
from umbra_contracts.guild_config import GuildConfig
from umbra_discord.access import Standing
from umbra_discord.pending_access import serve_proofs
from umbra_discord.settings import DiscordSettings
from umbra_discord.wiring import connect_domain
from umbra_testkit import samples


class Harm(GuildRef):
    name: str


HARM = Operation("notification", "harm", Harm, Harm, "Does something that needs a proof")
OPERATIONS = PENDING["notification"]


@pytest.fixture(scope="session")
def no_migrations(tmp_path_factory):
    return tmp_path_factory.mktemp("proofs")


@pytest.fixture
async def here(umbra, sandbox, no_migrations):
    async def assemble(runtime):
        _, access = await connect_domain(runtime)
        serve_proofs(runtime, access)

        async def harm(request, actor):
            known = await access.require(actor, request.guild_id, Standing.DELEGATE)
            await runtime.proofs.require(actor, known, HARM, request, "shield_off", request.name)
            await found.before()
            async with runtime.db.transaction(request.guild_id) as tx:
                await tx.emit(ShieldLifted(guild_id=request.guild_id, actor_id=actor.user_id))
            await found.after()
            return request

        runtime.api.handle(HARM, harm)

    async def nothing():
        pass

    async def harm(actor, name="it"):
        return await umbra.client.call(HARM, Harm(guild_id=guild.id, name=name), actor)

    async def ask(actor, name="it"):
        with pytest.raises(Forbidden) as refusal:
            await harm(actor, name)
        assert refusal.value.code == "proof_required"
        return PendingRef(guild_id=guild.id, pending_id=UUID(refusal.value.data["pending_id"]))

    async def effects():
        return [event.actor_id for event in await umbra.emitted("notification", ShieldLifted)]

    async def outcomes():
        return [e.outcome for e in await umbra.emitted("notification", PendingActionEnded)]

    await sandbox.settings(rate_limits=False)
    guild = await sandbox.create_guild()
    delegate, stranger = [await sandbox.add_actor(guild.id, []) for _ in range(2)]
    await sandbox.install(guild.id)
    service = Service("notification", DiscordSettings, assemble, no_migrations)
    runtime = await umbra.start(service, parts=["api", "relay", "consumers"])
    installed = samples.installed(guild.id, guild.owner.id)
    config = GuildConfig(delegate_user_ids=[delegate.id])
    await umbra.publish(
        replace(installed, profile=replace(installed.profile, config=config)),
        SecondFactorsChanged(discord_user_id=guild.owner.id, factor_ids=[uuid4()], change="added"),
    )
    found = SimpleNamespace(
        id=guild.id,
        owner=Actor(user_id=guild.owner.id),
        proven=Actor(user_id=guild.owner.id, has_factor=True, proof=Proof(at=umbra.clock())),
        delegate=Actor(user_id=delegate.id),
        stranger=Actor(user_id=stranger.id),
        run_due=runtime.proofs.pending.run_due,
        before=nothing,
        after=nothing,
        nothing=nothing,
        harm=harm,
        ask=ask,
        effects=effects,
        outcomes=outcomes,
    )
    return found


async def test_only_the_owners_proof_spares_the_wait(umbra, here):
    call = umbra.client.call
    first = await here.ask(here.owner)
    assert await here.ask(here.owner) == first
    [asked] = await umbra.emitted("notification", PendingActionAsked)
    assert asked.due_at - umbra.clock() > timedelta(hours=47, minutes=59)
    delegates = await here.ask(replace(here.proven, user_id=here.delegate.user_id), "other")
    for actor, code in ((here.owner, "proof_required"), (here.delegate, "owner_only")):
        with pytest.raises(Forbidden) as refusal:
            await call(OPERATIONS.confirm, delegates, actor)
        assert refusal.value.code == code
    with pytest.raises(Forbidden):
        await call(OPERATIONS.cancel, first, here.stranger)
    assert await here.effects() == []

    await here.harm(here.proven)
    confirmed = await call(OPERATIONS.confirm, delegates, here.proven)
    await here.harm(OPERATOR)
    assert confirmed.reply == {"guild_id": here.id, "name": "other"}
    with pytest.raises(Conflict):
        await call(OPERATIONS.cancel, delegates, here.delegate)
    await call(OPERATIONS.cancel, await here.ask(here.owner), here.delegate)
    umbra.clock.advance(hours=49)
    await here.run_due()
    assert await here.effects() == [here.owner.user_id, here.delegate.user_id, None]
    assert await here.outcomes() == ["superseded", "done", "canceled"]

    for number in range(MOST_WAITING):
        await here.ask(here.owner, str(number))
    with pytest.raises(Forbidden, match="waiting already"):
        await here.harm(here.owner)
    await umbra.publish(
        SecondFactorsChanged(discord_user_id=here.owner.user_id, factor_ids=[], change="reset")
    )
    await here.harm(here.delegate)
    await here.ask(replace(here.owner, has_factor=True), "0")


async def test_a_call_runs_once_after_the_wait_whatever_breaks(umbra, here):
    async def be_down():
        raise Unavailable("Discord is down.")

    async def later(**duration):
        umbra.clock.advance(**duration)
        await asyncio.gather(here.run_due(), here.run_due())
        return len(await here.effects()), await here.outcomes()

    async def stall(where):
        reached, release = asyncio.Event(), asyncio.Event()

        async def wait():
            setattr(here, where, here.nothing)
            reached.set()
            await release.wait()

        setattr(here, where, wait)
        await here.ask(here.owner)
        umbra.clock.advance(hours=48)
        task = asyncio.create_task(here.run_due())
        await reached.wait()
        return task, release

    await here.ask(here.owner)
    assert await later(hours=47) == (0, [])
    here.before = be_down
    assert await later(hours=1) == (0, [])
    here.before = here.nothing
    assert await later(minutes=2) == (1, ["done"])

    crashing, _ = await stall("after")
    crashing.cancel()
    assert await later(minutes=7) == (2, ["done"] * 2)

    overtaken, release = await stall("before")
    assert await later(minutes=7) == (3, ["done"] * 3)
    release.set()
    await overtaken

    await here.ask(here.delegate)
    await umbra.publish(SuspectsChanged(guild_id=here.id, suspect_ids=[here.delegate.user_id]))
    assert await later(hours=48) == (3, [*["done"] * 3, "failed"])

    await here.ask(here.owner)
    await umbra.sql("notification", "REFRESH MATERIALIZED VIEW pending_actions_load")
    assert await later(hours=48) == (3, [*["done"] * 3, "failed", "failed"])
