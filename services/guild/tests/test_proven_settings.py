from uuid import uuid4

import pytest

from umbra_contracts.api import guild as api
from umbra_contracts.api.pending import PENDING
from umbra_contracts.base import Actor, Proof
from umbra_contracts.errors import Forbidden, Invalid
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.pending import PendingActionEnded
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_testkit import samples


async def test_weakening_waits_and_then_undoes_nothing_that_was_set_meanwhile(umbra, server):
    def change(**changes):
        return api.ConfigChange(guild_id=server.id, changes=changes)

    async def config():
        return (await umbra.call(api.GET_GUILD, server.ref)).config

    owner, moderator, role = server.owner.id, server.moderator.id, await server.role()
    await umbra.publish(
        samples.licensed(server.id),
        SecondFactorsChanged(discord_user_id=owner, factor_ids=[uuid4()], change="added"),
    )
    await umbra.call(api.UPDATE_CONFIG, change(delegate_user_ids=[moderator]))
    await umbra.call(
        api.UPDATE_CONFIG, change(antinuke_enabled=True, hold_new_bots=True), moderator
    )
    before = await config()
    for bad in (server.id, "1"):
        with pytest.raises(Invalid):
            await umbra.call(api.UPDATE_CONFIG, change(lockdown_role_id=bad), owner)
    with pytest.raises(Forbidden, match="Only the server's owner"):
        await umbra.call(api.UPDATE_CONFIG, change(lockdown_role_id=role), moderator)

    typed = api.ConfigText(guild_id=server.id, key="antinuke_allowances", value="user:5 2h")
    for operation, request in (
        (api.UPDATE_CONFIG, change(hold_new_bots=False, antinuke_auto_action=False)),
        (api.UPDATE_CONFIG, change(delegate_user_ids=[moderator, "7"])),
        (api.UPDATE_CONFIG, change(lockdown_role_id=role)),
        (api.SET_CONFIG, typed),
        (api.ALLOW, api.NewAllowance(guild_id=server.id, user_id="6", minutes=60)),
        (api.ERASE_GUILD_DATA, server.ref),
    ):
        with pytest.raises(Forbidden, match="second factor"):
            await umbra.call(operation, request, owner)
    waiting = (await umbra.call(PENDING["guild"].list, server.ref, moderator)).items
    assert [each.subject for each in waiting] == [
        "hold_new_bots",
        "delegate_user_ids:7",
        f"lockdown_role_id:&{role}",
        "antinuke_allowances:5",
        "antinuke_allowances:6",
        "",
    ]
    assert await config() == before
    assert await umbra.emitted("guild", GuildDataErased) == []

    await umbra.client.call(
        api.SET_CONFIG, typed, Actor(user_id=owner, proof=Proof(at=umbra.clock()))
    )
    await umbra.call(
        api.UPDATE_CONFIG, change(antinuke_auto_action=True, delegate_user_ids=[]), owner
    )
    umbra.clock.advance(hours=48)
    await server.runtime.jobs.run_now("run-pending-actions")
    ended = {e.pending_id: e.outcome for e in await umbra.emitted("guild", PendingActionEnded)}
    outcomes = ["done", "failed", "done", "superseded", "done", "done"]
    assert [ended[each.id] for each in waiting] == outcomes
    await umbra.publish(GuildObjectsRecreated(guild_id=server.id, new_ids={role: "9"}))
    after = await config()
    assert (after.hold_new_bots, after.antinuke_auto_action) == (False, True)
    assert (after.delegate_user_ids, after.lockdown_role_id) == ([], "9")
    assert [each.user_id for each in after.antinuke_allowances] == ["6"]
    assert len(await umbra.emitted("guild", GuildDataErased)) == 1
