import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest

from umbra_chassis.crypto import generate_key
from umbra_contracts.api.factors import RESET_FACTORS, ROTATE_SECRETS, FactorHolder
from umbra_contracts.api.members import LIST_CONSENTS
from umbra_contracts.base import Empty
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_gateway.factors.relying_party import RelyingParty
from umbra_gateway.factors.rules import blocked_until
from umbra_guild.service import SERVICE as GUILD_SERVICE
from umbra_testkit.factors import Authenticator, enrol


async def answer(visitor, method, path, body=None):
    """The problem's code, or "ok"."""
    async with visitor.http.request(method, f"/api/v1{path}", json=body) as reply:
        return "ok" if reply.ok else (await reply.json())["code"]


async def try_code(visitor, code):
    return await answer(visitor, "POST", "/me/proof", {"code": code})


async def changes(umbra):
    events = await umbra.emitted("gateway", SecondFactorsChanged)
    return [(each.change, len(each.factor_ids), each.reset_at is not None) for each in events]


async def test_a_second_login_gets_nothing_of_the_factor(umbra, owner, connect, guild):
    thief = await connect(guild.owner)
    begun = await owner.api("POST", "/me/factors/totp", {"name": "<b>Phone"})
    app = Authenticator(begun["secret"], umbra.clock)
    early = Authenticator((await thief.api("POST", "/me/factors/totp"))["secret"], umbra.clock)
    code = await app.code()
    assert await try_code(thief, code) == "bad_code"
    proven = await owner.api("POST", "/me/proof", {"code": f"{code[:3]} {code[3:]}"})

    assert await try_code(thief, await early.code()) == "bad_code"
    assert await try_code(thief, code) == "code_used"
    factor = f"/me/factors/{proven['factor_id']}"
    for route in (
        ("POST", "/me/factors/totp"),
        ("POST", "/me/recovery-codes"),
        ("PATCH", factor, {"name": "Old"}),
        ("DELETE", factor),
        ("DELETE", "/me"),
    ):
        assert await answer(thief, *route) == "proof_required", route
    assert (await thief.api("GET", "/me/factors"))["proven_until"] is None
    page = await thief.html("/account")
    assert "&lt;b&gt;Phone" in page
    assert "Passkeys need a host name" in page
    assert await answer(owner, "POST", "/me/factors/passkey-options") == "passkeys_need_host_name"
    assert await changes(umbra) == [("added", 1, False)]

    tables = ("factors", "recovery_codes", "challenges", "outbox")
    stored = str([await umbra.sql("gateway", f"SELECT * FROM {table}") for table in tables])
    for secret in (app.secret, *proven["recovery_codes"]):
        assert secret.replace("-", "") not in (stored + page).replace("-", "")


async def test_services_are_told_of_this_logins_proof_while_it_is_fresh(
    umbra, start_gateway, connect, guild
):
    told = []

    async def note(_, actor):
        told.append((actor.has_factor, actor.proof and str(actor.proof.factor_id)))
        return LIST_CONSENTS.reply(items=[])

    (await umbra.start(GUILD_SERVICE, parts=["api"])).api.handle(LIST_CONSENTS, note)
    await start_gateway()
    owner, other = await connect(guild.owner), await connect(guild.owner)
    await owner.api("GET", "/me/consents")
    app = await enrol(owner, umbra.clock)
    umbra.clock.advance(minutes=9)
    for visitor in (owner, other):
        await visitor.api("GET", "/me/consents")
    umbra.clock.advance(minutes=1)
    await owner.api("GET", "/me/consents")
    assert told == [(False, None), (True, app.factor_id), (True, None), (True, None)]

    assert await answer(owner, "DELETE", "/me") == "proof_required"
    await app.prove(owner)
    await owner.api("DELETE", "/me")
    assert (await changes(umbra))[-1] == ("removed", 0, False)


async def test_races_have_one_winner(umbra, gateway, connect, guild):
    logins = [await connect(guild.owner) for _ in range(4)]
    begun = [await login.api("POST", "/me/factors/totp") for login in logins]
    apps = [Authenticator(each["secret"], umbra.clock) for each in begun]
    answers = await asyncio.gather(*map(try_code, logins, [await app.code() for app in apps]))
    assert sorted(answers) == ["bad_code"] * 3 + ["ok"]

    winner = answers.index("ok")
    code = await apps[winner].code()
    answers = await asyncio.gather(*(try_code(login, code) for login in logins))
    assert sorted(answers) == ["code_used"] * 3 + ["ok"]
    spare, *_ = (await logins[winner].api("POST", "/me/recovery-codes"))["recovery_codes"]
    answers = await asyncio.gather(*(try_code(login, spare.upper()) for login in logins))
    assert answers.count("ok") == 1


async def test_guesses_are_limited_for_the_account_and_leave_the_owner_a_way_in(
    umbra, start_gateway, connect, guild
):
    await start_gateway(requests_per_minute=25)
    owner, thief = await connect(guild.owner), await connect(guild.owner)
    app = await enrol(owner, umbra.clock)
    answers = await asyncio.gather(*(try_code(thief, f"１{n}") for n in range(60)))
    assert answers.count("bad_code") == 5
    assert set(answers) == {"bad_code", "too_many_guesses", "too_many_requests"}
    assert await try_code(owner, app.recovery_codes[0]) == "ok"
    await enrol(owner, umbra.clock)

    await umbra.redis.flushall()
    await start_gateway()
    again = await connect(guild.owner)
    assert await try_code(again, await app.code()) == "too_many_guesses"
    umbra.clock.advance(minutes=15)
    await app.prove(again)


def test_a_patient_guesser_gets_twenty_tries_a_day():
    start, tried = datetime(2026, 1, 1, tzinfo=UTC), []
    for minute in range(3 * 24 * 60):
        now = start + timedelta(minutes=minute)
        if not blocked_until(tried, now):
            tried.append(now)
    assert len(tried) == 60


async def test_a_reset_waits_is_announced_and_can_be_canceled(
    umbra, gateway, owner, connect, guild
):
    async def factors_after(**wait):
        umbra.clock.advance(**wait)
        await gateway.jobs.run_now("reset-factors")
        return len((await owner.api("GET", "/me/factors"))["items"])

    assert await answer(owner, "POST", "/me/factor-reset") == "no_factor_yet"
    app, other = await enrol(owner, umbra.clock), await connect(guild.owner)
    await other.api("POST", "/me/factor-reset")
    assert "Cancel the reset" in await owner.html("/account")
    await owner.api("DELETE", "/me/factor-reset")
    assert await factors_after(hours=49) == 1
    asked = await other.api("POST", "/me/factor-reset")
    assert await factors_after(hours=47, minutes=59) == 1
    assert (await other.api("POST", "/me/factor-reset"))["reset_at"] == asked["reset_at"]
    assert await factors_after(minutes=1) == 0

    await enrol(other, umbra.clock)
    for old in (app.recovery_codes[0], await app.code()):
        assert await try_code(owner, old) == "bad_code"
    assert await changes(umbra) == [
        ("added", 1, False),
        ("reset_asked", 1, True),
        ("reset_canceled", 1, False),
        ("reset_asked", 1, True),
        ("reset", 0, False),
        ("added", 1, False),
    ]


async def test_removing_a_factor_ends_what_it_allowed(umbra, owner, connect, guild, sandbox):
    stolen, thief = await enrol(owner, umbra.clock), await connect(guild.owner)
    kept = await enrol(owner, umbra.clock)
    await stolen.prove(thief)
    planted = Authenticator((await thief.api("POST", "/me/factors/totp"))["secret"], umbra.clock)
    stranger = await connect(await sandbox.create_user())
    await stranger.api("DELETE", f"/me/factors/{kept.factor_id}", status=404)

    left = await owner.api("DELETE", f"/me/factors/{stolen.factor_id}")

    assert [each["id"] for each in left["items"]] == [kept.factor_id]
    assert await try_code(thief, await planted.code()) == "bad_code"
    assert await answer(thief, "POST", "/me/recovery-codes") == "proof_required"
    holder = FactorHolder(discord_user_id=guild.owner.id)
    with pytest.raises(Forbidden):
        await umbra.call(RESET_FACTORS, holder, guild.owner.id)
    done = await umbra.cli("gateway", "factors", "reset", guild.owner.id, "--yes", "--json")
    assert json.loads(done.stdout) == {"removed": 1}


async def test_secrets_follow_a_rotation_of_the_keys(umbra, gateway, start_gateway, connect, guild):
    app = await enrol(await connect(guild.owner), umbra.clock)
    old, new = gateway.settings.encryption_keys, generate_key()
    await start_gateway(encryption_keys="")
    keyless = await connect(guild.owner)
    assert await try_code(keyless, "000000") == "secret_unreadable"
    assert await try_code(keyless, app.recovery_codes[0]) == "ok"
    assert await answer(keyless, "POST", "/me/factors/totp") == "no_encryption_keys"
    await start_gateway(encryption_keys=new)
    assert len((await umbra.call(ROTATE_SECRETS, Empty())).unreadable) == 1
    await start_gateway(encryption_keys=f"{new},{old}")
    assert (await umbra.call(ROTATE_SECRETS, Empty())).resealed == 1
    await start_gateway(encryption_keys=new)
    await app.prove(await connect(guild.owner))


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("https://[::1]:8080", "passkeys_need_host_name"),
        ("http://umbra.test", "passkeys_need_https"),
        ("http://localhost:8080", None),
        ("https://umbra.test", None),
    ],
)
def test_passkeys_need_a_host_name_and_a_secure_page(url, code):
    assert getattr(RelyingParty(url).obstacle, "code", None) == code
