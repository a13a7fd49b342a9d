import pytest

from umbra_contracts.api.guild import GET_CONFIG_CHOICES
from umbra_contracts.errors import Invalid
from umbra_discord.feed.writer import FORWARDED
from umbra_discord.payloads import read_guild
from umbra_guild.installations.check import profile_facts


async def test_malformed_events_cost_nothing_else(server, sandbox, history_is, caplog):
    person, other, role = await server.join(), await server.join(), await server.role()
    await server.api("PATCH", f"/members/{person.id}", {"roles": [role]})
    await server.known_as(person, "member", {role})
    bare = {"id": server.id, "guild_id": server.id}
    guild = await server.api("GET", "")

    for name in sorted(FORWARDED):
        await sandbox.send_event(server.id, name, bare | {"user": 5, "roles": {}})
    odd_member = bare | {"user": {"id": person.id}, "roles": "none", "joined_at": "never"}
    await sandbox.send_event(server.id, "GUILD_MEMBER_UPDATE", odd_member)
    await sandbox.send_event(server.id, "GUILD_UPDATE", guild | {"owner_id": {}})
    await server.kick(other)

    await server.known_as(person, "member", {role})
    await history_is(server, "BotInstalled")
    assert "failed on a batch" not in caplog.text


def test_what_could_not_be_read_is_no_fact_about_a_guild():
    facts = profile_facts(read_guild({"id": "1", "name": "g", "owner_id": "?", "icon": "../x"}))
    assert facts.keys() == {"name", "preferred_locale", "system_channel_id"}


async def test_a_role_that_could_not_be_read_is_not_handed_out(server, sandbox):
    odd, plain = await server.role(), await server.role()
    await server.set_join_role(odd)
    await sandbox.distort(server.id, odd, {"permissions": {"bits": 8}})
    first = await server.join()
    await server.set_join_role(plain)
    second = await server.join()

    roles = await server.roles_by_member()
    assert (roles[first.id], roles[second.id]) == (set(), {plain})


async def test_unreadable_overwrites_make_a_channel_and_every_role_unsafe(server, umbra, sandbox):
    role = await server.role()
    channel = await server.api("POST", "/channels", {"name": "odd"})
    await sandbox.distort(server.id, channel["id"], {"permission_overwrites": [{"id": role}]})

    with pytest.raises(Invalid, match="could not read"):
        await server.set_join_role(role)
    offered = (await umbra.call(GET_CONFIG_CHOICES, server.ref, server.owner.id)).text_channels
    assert offered
    assert channel["id"] not in {each.id for each in offered}


async def test_a_list_that_is_not_whole_shows_no_departure(server, umbra, sandbox):
    hidden, seen, role = await server.join(), await server.join(), await server.role()
    await sandbox.settings(events_lost=["GUILD_MEMBER_UPDATE"])
    await server.api("PATCH", f"/members/{seen.id}", {"roles": [role]})
    await sandbox.distort(server.id, hidden.id, {"user": {"id": None}})

    assert (await server.start()).total == 0

    await server.known_as(seen, "member", {role})


async def test_a_kick_by_an_integration_brings_nobody_back(server, sandbox):
    lapsed, kicked = await server.join(), await server.join()
    await sandbox.sync_subscriber(server.id, lapsed.id, kick=True)
    await server.kick(kicked)

    job = await server.finished(await server.start())

    outcomes = {line.user_id: line.outcome for line in job.report}
    assert outcomes == {lapsed.id: "left", kicked.id: "restored"}
