"""A lost server's members come into its replacement only as far as they agreed."""

from datetime import UTC, datetime

import pytest

from umbra_chassis.ids import new_id
from umbra_contracts.api import members as api
from umbra_contracts.api.guild import SET_CONFIG, ConfigText
from umbra_contracts.base import Empty
from umbra_contracts.errors import Conflict, Forbidden, NotFound
from umbra_contracts.events import recovery
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.incident import Suspect
from umbra_discord.permissions import Permission
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


async def agree(server, person, agrees=True):
    change = api.ConsentChange(guild_id=server.id, to_replacement=agrees)
    await server.umbra.call(api.CHANGE_CONSENT, change, person.id)


async def lose(server, replacement):
    await server.sandbox.kick_umbra(server.id)

    async def listed():
        asked = server.umbra.call(api.LIST_MEMBER_SOURCES, replacement.ref, replacement.owner.id)
        return (await asked).items

    return await eventually(listed)


async def move(lost, new, by=None):
    request = api.MemberMove(guild_id=new.id, source_guild_id=lost.id)
    return await new.finished(await new.umbra.call(api.START_MEMBER_MOVE, request, by))


async def test_who_comes_over_with_which_roles_and_only_once(server, open_server, umbra):
    new, third = [await open_server(server.owner) for _ in range(2)]
    await umbra.publish(samples.licensed(server.id, "PRO"))
    await umbra.call(SET_CONFIG, ConfigText(guild_id=server.id, key="antinuke_enabled", value="on"))
    agreeing = [await server.join(to_replacement=True) for _ in range(8)]
    loyal, victim, early, leaver, outcast, suspect, doubter, barred = agreeing
    silent, convinced = await server.join(), await server.join()
    await agree(server, doubter, False)
    await agree(server, convinced)
    old = plain, staff, in_channel, remade, uncopied = [await server.role() for _ in range(5)]
    for person, roles in ((loyal, old), (early, [plain]), (victim, [plain])):
        await server.api("PATCH", f"/members/{person.id}", {"roles": roles})
        await server.known_as(person, "member", set(roles))
    accused = [Suspect(discord_user_id=each.id) for each in (server.moderator, suspect)]
    await umbra.publish(
        recovery.AntiNukeTriggered(
            guild_id=server.id,
            incident_id=new_id(),
            pattern="mass_ban",
            suspects=accused,
            started_at=datetime.now(UTC),
        )
    )
    await server.moderate("PUT", f"/bans/{victim.id}", {})
    await server.api("PUT", f"/bans/{outcast.id}", {})
    await server.api("DELETE", f"/members/{leaver.id}")
    await server.known_as(leaver, "removed")
    copies = [await new.role(p) for p in (0, Permission.BAN_MEMBERS, 0, 0)]
    overwrite = {"id": copies[2], "type": 0, "allow": str(Permission.MANAGE_CHANNELS.value)}
    await new.api("POST", "/channels", {"name": "x", "permission_overwrites": [overwrite]})
    await new.api("PUT", f"/bans/{barred.id}", {})
    await new.join(early.user)
    # The snapshot that was copied knows one role by an earlier id.
    await umbra.publish(recovery.GuildObjectsRecreated(guild_id=server.id, new_ids={"7": remade}))
    new_ids = dict(zip([plain, staff, in_channel, "7"], copies, strict=True))
    await umbra.publish(recovery.GuildObjectsRecreated(guild_id=new.id, new_ids=new_ids))

    [source] = await lose(server, new)
    job = await move(server, new, server.owner.id)

    assert (source.remembered, source.movable, source.missing_roles) == (10, 5, 1)
    there = await new.roles_by_member()
    assert {p.id: there[p.id] for p in (*agreeing, silent, convinced) if p.id in there} == {
        loyal.id: {copies[0], copies[3]},
        victim.id: {copies[0]},
        early.id: {copies[0]},
        convinced.id: set(),
    }
    lines = {line.user_id: line for line in job.report}
    assert [lines[p.id].outcome for p in (early, barred)] == ["already_member", "banned"]
    assert set(lines[loyal.id].withheld_roles) == {copies[1], copies[2]}
    assert lines[loyal.id].missing_roles == [uncopied]
    consents = (await umbra.call(api.LIST_CONSENTS, Empty(), loyal.id)).items
    assert [(c.guild_id, c.replacement_guild_id) for c in consents] == [
        (server.id, new.id),
        (new.id, None),
    ]

    await new.api("DELETE", f"/members/{loyal.id}")
    await move(server, new)
    await move(server, third)
    assert loyal.id not in {*await new.roles_by_member(), *await third.roles_by_member()}


async def test_only_the_owner_of_both_and_only_when_it_is_lost(server, open_server, umbra):
    new, strangers = await open_server(server.owner), await open_server()
    person = await server.join(to_replacement=True)
    named = ConfigText(guild_id=new.id, key="delegate_user_ids", value=new.moderator.id)
    await umbra.call(SET_CONFIG, named)
    with pytest.raises(Conflict, match="not lost"):
        await move(server, new)
    with pytest.raises(NotFound):
        await agree(new, person)
    await lose(server, new)

    for target, by in (
        (new, new.moderator.id),
        (strangers, strangers.owner.id),
        (strangers, server.owner.id),
        (strangers, None),
    ):
        with pytest.raises(Forbidden):
            await move(server, target, by)
    assert not (await umbra.call(api.LIST_MEMBER_SOURCES, new.ref, new.moderator.id)).items
    await umbra.publish(
        SecondFactorsChanged(discord_user_id=new.owner.id, factor_ids=[new_id()], change="added")
    )
    with pytest.raises(Forbidden, match="second factor"):
        await move(server, new, new.owner.id)
    about = {"guild_id": new.id, "restore_job_id": new_id()}
    await umbra.publish(recovery.RestoreStarted(**about))
    with pytest.raises(Conflict, match="still making"):
        await move(server, new)
    assert person.id not in {*await new.roles_by_member(), *await strangers.roles_by_member()}

    await umbra.publish(recovery.RestoreFailed(error_summary="", **about))
    await move(server, new)
    assert person.id in await new.roles_by_member()
