"""Only an attacker's kicks, bans and prunes count."""

from datetime import UTC, datetime, timedelta

import pytest

from umbra_chassis.ids import new_id
from umbra_contracts.api.guild import SET_CONFIG, ConfigText
from umbra_contracts.events.recovery import AntiNukeDismissed, AntiNukeReleased, AntiNukeTriggered
from umbra_contracts.incident import Suspect
from umbra_testkit import samples


@pytest.fixture
async def watched(server, umbra):
    await umbra.publish(samples.licensed(server.id, "PRO"))
    await umbra.call(SET_CONFIG, ConfigText(guild_id=server.id, key="antinuke_enabled", value="on"))
    return server


async def accuse(server, started_at):
    about = {"guild_id": server.id, "incident_id": new_id()}
    suspects = [Suspect(discord_user_id=server.moderator.id)]
    await server.umbra.publish(
        AntiNukeTriggered(pattern="mass_kick", suspects=suspects, started_at=started_at, **about)
    )
    return about


async def brought_back(server, people):
    await server.finished(await server.start())
    there = await server.roles_by_member()
    return [person for person in people if person.id in there]


async def test_nobody_whom_the_owner_threw_out_is_pulled_back_in(server):
    people = kicked, unbanned, banned_later, victim = [await server.join() for _ in range(4)]
    await server.kick(banned_later, victim)
    await server.api("DELETE", f"/members/{kicked.id}")
    for person in (unbanned, banned_later):
        await server.api("PUT", f"/bans/{person.id}", {})
        await server.api("DELETE", f"/bans/{person.id}")
    for person in (kicked, unbanned, banned_later):
        await server.known_as(person, "removed")

    assert await brought_back(server, people) == [victim]


async def test_under_watch_only_a_suspect_counts_and_only_until_release(watched, umbra, sandbox):
    people = by_staff, victim, afterwards = [await watched.join() for _ in range(3)]
    roles = (await watched.roles_by_member())[watched.moderator.id]
    colleague = await sandbox.add_actor(watched.id, list(roles))
    started_at = datetime.now(UTC)
    await watched.moderate("DELETE", f"/members/{by_staff.id}", by=colleague)
    await watched.moderate("DELETE", f"/members/{victim.id}")
    await watched.known_as(victim, "removed")

    about = await accuse(watched, started_at)
    await umbra.publish(AntiNukeReleased(released_user_ids=[watched.moderator.id], **about))
    await watched.moderate("DELETE", f"/members/{afterwards.id}")
    await watched.known_as(afterwards, "removed")

    assert await brought_back(watched, people) == [victim]


async def test_a_kick_before_the_attack_or_in_a_false_alarm_stands(watched, umbra):
    person, now = await watched.join(), datetime.now(UTC)
    await watched.moderate("DELETE", f"/members/{person.id}")
    await accuse(watched, now + timedelta(minutes=5))
    await watched.known_as(person, "removed")
    about = await accuse(watched, now)
    await watched.known_as(person, "kicked")

    await umbra.publish(AntiNukeDismissed(**about))

    assert await brought_back(watched, [person]) == []


async def test_a_bulk_ban_counts_once_it_is_lifted(watched):
    people = [await watched.join() for _ in range(12)]
    await accuse(watched, datetime.now(UTC))
    await watched.moderate("POST", "/bulk-ban", {"user_ids": [person.id for person in people]})
    for person in people[1:]:
        await watched.api("DELETE", f"/bans/{person.id}")
    for person in people[1:]:
        await watched.known_as(person, "kicked")

    assert await brought_back(watched, people) == people[1:]


@pytest.mark.parametrize("by_owner", [False, True])
async def test_a_prune_counts_like_a_kick(server, by_owner):
    people = [await server.join() for _ in range(3)]
    pruned = await server.moderate(
        "POST", "/prune", {"days": 1}, server.owner if by_owner else None
    )
    assert pruned["pruned"] == 3
    for person in people:
        await server.known_as(person, "removed" if by_owner else "kicked")

    assert await brought_back(server, people) == ([] if by_owner else people)
