import asyncio
import json

import pytest
from msgspec.structs import replace

from umbra_chassis.crypto import generate_key
from umbra_contracts.api import members as api
from umbra_contracts.api.guild import ERASE_GUILD_DATA
from umbra_contracts.base import Empty, GuildPageQuery
from umbra_contracts.entitlement import Limits
from umbra_contracts.errors import Conflict, Forbidden, Invalid, NotFound, Unavailable
from umbra_contracts.events.guild import MemberEvent, MemberJoinedViaWebJoin, MemberRestored
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_discord.permissions import Permission
from umbra_guild.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.openapi import DiscordSpec


async def test_the_link_gives_the_chosen_role_while_it_is_harmless(server):
    plain, moderator, in_one_channel = [
        await server.role(p) for p in (0, Permission.BAN_MEMBERS, 0)
    ]
    overwrite = {"id": in_one_channel, "type": 0, "allow": str(Permission.MANAGE_CHANNELS.value)}
    await server.api("POST", "/channels", {"name": "x", "permission_overwrites": [overwrite]})
    for refused in (moderator, in_one_channel, server.id, "5"):
        with pytest.raises(Invalid, match="cannot get that role"):
            await server.set_join_role(refused)
    await server.set_join_role(plain)

    newcomer = await server.join()
    regular = await server.join(await server.sandbox.add_actor(server.id))
    await server.api("PATCH", f"/roles/{plain}", {"permissions": "8"})
    latecomer = await server.join()

    roles = await server.roles_by_member()
    assert [roles[p.id] for p in (newcomer, regular, latecomer)] == [{plain}, {plain}, set()]
    assert [p.result.already_member for p in (newcomer, regular)] == [False, True]


async def test_joins_that_cannot_work_say_why(server, umbra):
    banned = await server.sandbox.add_actor(server.id)
    await server.api("PUT", f"/bans/{banned.id}", {})
    with pytest.raises(Forbidden, match="banned"):
        await server.join(banned)
    with pytest.raises(Invalid, match="not asked"):
        await server.join(scopes=["identify"])
    with pytest.raises(NotFound):
        await umbra.call(api.GET_JOIN_PAGE, api.SlugRef(slug="nobody\0home"))
    assert await umbra.sql("guild", "SELECT * FROM authorizations") == []


async def test_the_cap_limits_who_is_remembered_and_not_who_joins(server, umbra):
    license_ = samples.licensed(server.id, "FREE")
    capped = replace(license_.entitlement, limits=Limits(web_join_members=2))
    await umbra.publish(replace(license_, entitlement=capped))

    people = await asyncio.gather(*(server.join() for _ in range(5)))

    kept = [person for person in people if person.result.remembered]
    assert len(kept) == 2
    assert {person.id for person in people} <= (await server.roles_by_member()).keys()
    assert len(await umbra.sql("guild", "SELECT * FROM authorizations")) == 2
    assert (await server.join(kept[0].user)).result.remembered
    assert len(await umbra.emitted("guild", MemberJoinedViaWebJoin)) == 6


async def test_only_the_kicked_who_still_consent_come_back(server, umbra, sandbox):
    plain, staff = await server.role(), await server.role(Permission.ADMINISTRATOR)
    people = [await server.join() for _ in range(8)]
    kicked, unbanned, banned, left, left_again, withdrew, revoked, left_then_banned = people
    await server.api("PATCH", f"/members/{kicked.id}", {"roles": [plain, staff]})
    await server.known_as(kicked, "member", {plain, staff})
    await server.kick(kicked, left_again, withdrew, revoked)
    for person in (left, left_then_banned):
        await sandbox.leave(server.id, person.id)
    await sandbox.add_actor(server.id, user=left_again.user)
    await server.known_as(left_again, "member")
    await sandbox.leave(server.id, left_again.id)
    for person in (banned, unbanned, left_then_banned):
        await server.moderate("PUT", f"/bans/{person.id}", {})
    await server.api("DELETE", f"/bans/{unbanned.id}")
    await server.known_as(unbanned, "kicked")
    await umbra.call(api.WITHDRAW_CONSENT, api.ConsentWithdrawal(), withdrew.id)
    await sandbox.deauthorize(revoked.id)
    recreated = await server.role()
    await umbra.publish(GuildObjectsRecreated(guild_id=server.id, new_ids={plain: recreated}))
    admin = await sandbox.add_actor(server.id, [staff])
    with pytest.raises(Forbidden):
        await umbra.call(api.START_MEMBER_RESTORE, server.ref, admin.id)

    job = await server.finished(await server.start())

    assert {line.user_id: line.outcome for line in job.report} == {
        kicked.id: "restored",
        unbanned.id: "restored",
        banned.id: "banned",
        left_then_banned.id: "banned",
        left.id: "left",
        left_again.id: "left",
    }
    roles = await server.roles_by_member()
    assert {p.id: roles[p.id] for p in people if p.id in roles} == {
        kicked.id: {recreated},
        unbanned.id: set(),
    }
    assert [line.withheld_roles for line in job.report if line.user_id == kicked.id] == [[staff]]
    restored = await umbra.emitted("guild", MemberRestored)
    assert {e.member_id: e.restored_roles for e in restored} == {
        kicked.id: [recreated],
        unbanned.id: [],
    }
    for person in (withdrew, revoked):
        assert (await umbra.call(api.LIST_CONSENTS, Empty(), person.id)).items == []


async def test_a_job_goes_on_after_a_stop_and_knows_of_kicks_that_it_missed(server, umbra, sandbox):
    role = await server.role()
    await server.set_join_role(role)
    people = [await server.join() for _ in range(3)]
    await umbra.stop(server.runtime)
    for person in people:
        await server.moderate("DELETE", f"/members/{person.id}")
    api_only = await umbra.start(SERVICE, parts=["api"])
    job = await server.start()
    with pytest.raises(Conflict):
        await server.start()

    held = await sandbox.add_fault("hold_after", "PUT", "/guilds/*/members/*", skip=1)
    worker = await umbra.start(SERVICE)
    await sandbox.wait_for_fault(held)
    await umbra.stop(worker)
    await sandbox.release(held, drop=True)
    await umbra.stop(api_only)
    umbra.clock.advance(minutes=1)
    await umbra.start(SERVICE)

    job = await server.finished(job)
    assert (job.status, job.total, job.restored) == ("completed", 3, 3)
    assert len(await umbra.emitted("guild", MemberRestored)) == 3
    roles = await server.roles_by_member()
    assert [roles[person.id] for person in people] == [{role}] * 3
    listed = await umbra.call(api.LIST_MEMBER_RESTORES, GuildPageQuery(guild_id=server.id))
    assert listed.items == [job]


async def test_many_users_of_an_expired_token_refresh_it_once(open_server, umbra, sandbox):
    first, second = await open_server(), await open_server()
    person = await first.join()
    await second.join(person.user)
    for server in (first, second):
        await server.kick(person)
    replica = await umbra.start(SERVICE)
    await sandbox.advance_clock(8 * 86400)
    umbra.clock.advance(days=8)

    jobs = await asyncio.gather(
        first.start(),
        second.start(),
        *(runtime.jobs.run_now("keep-consents") for runtime in (first.runtime, replica) * 3),
    )

    assert (await first.finished(jobs[0])).restored == 1
    assert (await second.finished(jobs[1])).restored == 1
    adds = [request for request in await sandbox.bot_requests() if request["method"] == "PUT"]
    [token] = {request["json"]["access_token"] for request in adds[2:]}
    [stored] = await umbra.sql("guild", "SELECT * FROM authorizations")
    assert token.encode() not in stored["access_token"]
    assert token not in repr(await umbra.emitted("guild", MemberEvent))


async def test_stale_tokens_from_a_backup_ask_for_consent_again(server, umbra, sandbox, tmp_path):
    async def a_week_later(runtime):
        await sandbox.advance_clock(7 * 86400)
        umbra.clock.advance(days=7)
        await runtime.jobs.run_now("keep-consents")

    person = await server.join()
    await server.kick(person)
    dump = umbra.back_up("guild", tmp_path / "dump")
    await a_week_later(server.runtime)
    await umbra.stop(server.runtime)
    umbra.load_backup("guild", dump)
    runtime = await umbra.start(SERVICE)

    await runtime.jobs.run_now("keep-consents")

    [consent] = (await umbra.call(api.LIST_CONSENTS, Empty(), person.id)).items
    assert consent.consent_again_at == f"/join/{server.slug}"
    told = [type(event).__name__ for event in await umbra.emitted("guild", MemberEvent)]
    assert told == ["MemberJoinedViaWebJoin", "MemberConsentNeeded"]
    summary = await umbra.call(api.GET_MEMBER_SUMMARY, server.ref)
    assert (summary.remembered, summary.restorable, summary.need_consent) == (1, 0, 1)
    [line] = (await server.finished(await server.start())).report
    assert line.outcome == "needs_consent"

    await server.join(person.user)
    await a_week_later(runtime)
    await server.kick(person)
    assert (await server.finished(await server.start())).restored == 1


async def test_a_user_and_an_owner_can_delete_what_is_kept(open_server, umbra):
    first, second = await open_server(), await open_server()
    person, other = await first.join(), await first.join()
    await second.join(person.user)

    await umbra.call(api.WITHDRAW_CONSENT, api.ConsentWithdrawal(guild_id=first.id), person.id)
    consents = (await umbra.call(api.LIST_CONSENTS, Empty(), person.id)).items
    assert [consent.guild_id for consent in consents] == [second.id]
    with pytest.raises(Forbidden):
        await umbra.call(ERASE_GUILD_DATA, first.ref, other.id)
    await umbra.call(ERASE_GUILD_DATA, first.ref, first.owner.id)

    assert await umbra.sql("guild", "SELECT user_id FROM authorizations") == [
        {"user_id": person.id}
    ]
    await second.kick(person)
    printed = await umbra.cli("guild", "members", "restore", second.id, "--json")
    assert json.loads(printed.stdout)["restored"] == 1


async def test_tokens_outlive_the_key_that_they_were_stored_under(server, umbra):
    person = await server.join()
    await server.kick(person)
    old, new = server.runtime.settings.encryption_keys, generate_key()
    await umbra.stop(server.runtime)
    for keys, expected in [(new, (0, [person.id])), (f"{new},{old}", (1, [])), (new, (0, []))]:
        await umbra.start(SERVICE, parts=["api"], encryption_keys=keys)
        rotation = await umbra.call(api.ROTATE_TOKENS, Empty())
        assert (rotation.resealed, rotation.unreadable) == expected

    await umbra.start(SERVICE, encryption_keys=new)
    assert (await server.finished(await server.start())).restored == 1


async def test_roles_that_changed_unseen_are_learnt_after_a_gap(server, umbra, sandbox):
    person, role = await server.join(), await server.role()
    await sandbox.settings(events_lost=["GUILD_MEMBER_UPDATE"])
    await server.api("PATCH", f"/members/{person.id}", {"roles": [role]})

    await umbra.redis.flushall()

    assert await server.known_as(person, "member", {role})


async def test_a_job_that_umbra_cannot_do_says_why_and_can_be_repeated(server, sandbox, shared):
    await server.set_join_role(await server.role())
    person = await server.join()
    await server.kick(person)
    await sandbox.add_fault("error_before", "PUT", "/guilds/*/members/*", status=403, code=50013)

    first = await server.finished(await server.start())
    second = await server.finished(await server.start())

    assert (first.status, first.report[0].outcome) == ("failed", "missing_permission")
    assert (second.status, second.restored) == ("completed", 1)
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await sandbox.bot_requests()) == []


@pytest.mark.parametrize(
    "fault",
    [
        {"action": "cloudflare"},
        {"action": "cloudflare_html"},
        {"action": "error_before", "status": 400},
        {"action": "error_before", "status": 403, "code": 50001},
        {"action": "error_before", "status": 401},
        {"action": "rate_limit", "retry_after": 600},
    ],
    ids=lambda fault: "-".join(map(str, fault.values())),
)
async def test_only_an_invalid_grant_ends_a_consent(server, umbra, sandbox, fault):
    stays, revokes = await server.join(), await server.join()
    await sandbox.deauthorize(revokes.id)
    umbra.clock.advance(days=8)
    failing = await sandbox.add_fault(method="POST", path="/oauth2/token", times=None, **fault)

    async def consenting():
        await server.runtime.jobs.run_now("keep-consents")
        rows = await umbra.sql(
            "guild", "SELECT user_id FROM members JOIN authorizations USING (user_id)"
        )
        return {row["user_id"] for row in rows}

    assert await consenting() == {stays.id, revokes.id}
    await sandbox.wait_for_fault(failing, hits=2)
    await sandbox.release(failing)
    assert await consenting() == {stays.id}


async def test_cloudflare_is_no_reason_to_turn_someone_away_for_good(server, umbra, sandbox):
    person = await server.join()
    await server.kick(person)
    blocked = await sandbox.add_fault("cloudflare_html", "PUT", "/guilds/*/members/*", times=None)
    job = await server.start()
    with pytest.raises(Unavailable, match="Cloudflare"):
        await server.join()
    await sandbox.wait_for_fault(blocked, hits=8)

    await sandbox.release(blocked)
    umbra.clock.advance(minutes=1)

    assert (await server.finished(job)).restored == 1


async def test_joins_and_restores_keep_to_discords_member_limit(server, sandbox):
    people = [await server.join() for _ in range(11)]
    await server.kick(*people)
    await sandbox.settings(rate_limits=True)
    earlier = len(await sandbox.calls(server.id))

    job = await server.start()
    newcomers = await asyncio.gather(*(server.join() for _ in range(3)))

    assert (await server.finished(job)).restored == 11
    assert {p.id for p in people + newcomers} <= (await server.roles_by_member()).keys()
    adds = [c for c in (await sandbox.calls(server.id))[earlier:] if c["method"] == "PUT"]
    assert [call["status"] for call in adds] == [201] * 14
    assert adds[-1]["at"] - adds[0]["at"] > 9
