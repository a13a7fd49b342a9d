import hashlib

import pytest
from yarl import URL

from umbra_contracts.events.guild import BotInstalled
from umbra_contracts.events.identity import IdentityEvent, UserErased
from umbra_gateway.oauth_flow import local_path
from umbra_guild.service import SERVICE as GUILD_SERVICE
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

LOGIN = "/api/v1/oauth/discord/login"


async def callback_url(http, answer, start=LOGIN):
    sent = await http.get(start, allow_redirects=False)
    back = await http.get(f"{sent.headers['Location']}&{answer}", allow_redirects=False)
    return URL(back.headers["Location"]).relative()


def session_cookie(visitor):
    return {c.key: c.value for c in visitor.http.cookie_jar if c.key == "umbra_session"}


async def test_a_user_registers_once_and_only_a_hash_is_stored(umbra, owner, connect, guild):
    await connect(guild.owner)
    events = await umbra.emitted("gateway", IdentityEvent)
    names = [type(event).__name__ for event in events]
    assert names == ["UserRegistered", "UserSessionCreated", "UserSessionCreated"]
    [secret] = session_cookie(owner).values()
    rows = await umbra.sql("gateway", "SELECT * FROM sessions")
    assert hashlib.sha256(secret.encode()).digest() in [row["secret_hash"] for row in rows]
    assert secret not in f"{rows}{events}"


async def test_state_works_only_in_its_own_browser_and_not_for_long(umbra, gateway, connect, guild):
    http, other = (await connect()).http, (await connect()).http
    url = await callback_url(http, f"user_id={guild.owner.id}")
    refused = [await other.get(url)]
    await other.get(LOGIN, allow_redirects=False)
    refused += [await other.get(url), await http.get(url.update_query(state="é.x"))]
    umbra.clock.advance(minutes=31)
    refused.append(await http.get(url))
    assert [(await reply.json())["code"] for reply in refused] == ["bad_state"] * 4


async def test_a_declined_consent_or_a_spent_code_logs_nobody_in(gateway, connect, guild):
    visitor = await connect()
    declined = await visitor.http.get(await callback_url(visitor.http, "deny=1"))
    assert (await declined.json())["code"] == "consent_declined"
    url = await callback_url(visitor.http, f"user_id={guild.owner.id}")
    await visitor.http.get(url, allow_redirects=False)
    visitor.http.cookie_jar.clear(lambda cookie: cookie.key == "umbra_session")
    again = await visitor.http.get(url, headers={"Accept": "text/html"})
    assert (again.status, again.content_type) == (400, "text/html")
    assert not session_cookie(visitor)


async def test_cookies_are_safe_behind_https(start_gateway, connect, guild):
    await start_gateway(public_url="https://umbra.test")
    http = (await connect()).http
    sent = await http.get(LOGIN, allow_redirects=False)
    consent = f"{sent.headers['Location']}&user_id={guild.owner.id}"
    back = URL((await http.get(consent, allow_redirects=False)).headers["Location"]).relative()
    nonce = {"Cookie": sent.headers["Set-Cookie"].partition(";")[0]}
    logged_in = await http.get(back, headers=nonce, allow_redirects=False)
    for reply, name in ((sent, "umbra_consent"), (logged_in, "umbra_session")):
        cookie = reply.cookies[name]
        assert (cookie["httponly"], cookie["secure"], cookie["samesite"]) == (True, True, "lax")
        assert "Strict-Transport-Security" in reply.headers


@pytest.mark.parametrize(
    "wanted", ["//a.test", "/\\a.test", "https://a.test", "/\t/a.test", "/a\n", "a.test", ""]
)
def test_only_a_local_path_is_returned_to(wanted):
    assert local_path(wanted) == "/guilds"


async def test_no_redirect_leaves_the_site(owner, guild):
    for wanted, reached in (("/account?a=1", "/account?a=1"), ("//a.test", "/guilds")):
        start = URL(LOGIN).with_query(next=wanted)
        for url in (
            await callback_url(owner.http, f"user_id={guild.owner.id}", start),
            URL("/login").with_query(next=wanted),
            URL("/language").with_query(to="en", next=wanted),
        ):
            reply = await owner.http.get(url, allow_redirects=False)
            assert reply.headers["Location"] == reached, url


async def test_logging_in_again_ends_the_earlier_session(owner, guild):
    earlier = session_cookie(owner)
    await owner.log_in(guild.owner)
    assert (await owner.http.get("/api/v1/me", cookies=earlier)).status == 401


async def test_a_session_expires_and_is_then_deleted(umbra, gateway, owner):
    umbra.clock.advance(days=6, hours=23)
    await owner.api("GET", "/me")
    umbra.clock.advance(hours=1)
    await owner.api("GET", "/me", status=401)
    await gateway.jobs.run_now("prune-sessions")
    assert await umbra.sql("gateway", "SELECT id FROM sessions") == []


async def test_a_user_is_erased_only_once_their_tokens_are(umbra, start_gateway, connect, guild):
    await start_gateway()
    await (await connect(guild.owner)).api("DELETE", "/me", status=503)
    assert await umbra.sql("gateway", "SELECT id FROM users")
    await umbra.start(GUILD_SERVICE)
    await start_gateway()
    await (await connect(guild.owner)).api("DELETE", "/me")
    assert await umbra.sql("gateway", "SELECT id FROM users UNION SELECT id FROM sessions") == []
    [erased] = await umbra.emitted("gateway", UserErased)
    assert erased.discord_user_id == guild.owner.id


@pytest.mark.parametrize(("everywhere", "other_status"), [(False, 200), (True, 401)])
async def test_logout_ends_the_session_on_the_server(
    owner, connect, guild, everywhere, other_status
):
    other, kept = await connect(guild.owner), session_cookie(owner)
    await owner.api("POST", "/logout", {"everywhere": everywhere})
    assert (await owner.http.get("/api/v1/me", cookies=kept)).status == 401
    await other.api("GET", "/me", status=other_status)


@pytest.mark.parametrize("path", ["/oauth2/token", "/users/@me/guilds"])
async def test_cloudflare_is_an_outage_and_no_refused_login(gateway, connect, guild, sandbox, path):
    http = (await connect()).http
    await sandbox.add_fault("cloudflare", path=path, times=None)
    reply = await http.get(await callback_url(http, f"user_id={guild.owner.id}"))
    assert (reply.status, (await reply.json())["code"]) == (503, "discord_unavailable")


async def test_a_join_that_must_wait_says_so_on_the_join_page(
    umbra, start_gateway, connect, guild, sandbox
):
    await sandbox.install(guild.id)
    await umbra.start(GUILD_SERVICE)
    [installed] = await eventually(lambda: umbra.emitted("guild", BotInstalled))
    await umbra.publish(samples.licensed(guild.id, "FREE"))
    await start_gateway()
    visitor, user = await connect(), await sandbox.create_user()
    await sandbox.add_fault("rate_limit", "PUT", "/guilds/*/members/*", retry_after=300)

    page = await visitor.join(installed.profile.slug, user)

    assert "Try again in 5 min." in page
    assert "Agree and join" in page
