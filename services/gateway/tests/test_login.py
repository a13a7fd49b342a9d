import pytest
from yarl import URL

from umbra_contracts.events.identity import IdentityEvent
from umbra_gateway.consent import local_path

LOGIN = "/api/v1/oauth/discord/login"


async def callback_url(http, user, start=LOGIN):
    sent = await http.get(start, allow_redirects=False)
    back = await http.get(f"{sent.headers['Location']}&user_id={user.id}", allow_redirects=False)
    return URL(back.headers["Location"]).relative()


async def test_a_user_registers_once_and_no_cookie_is_stored(umbra, owner, connect, demo):
    await connect(demo.owner)
    events = [type(event).__name__ for event in await umbra.emitted("gateway", IdentityEvent)]
    assert events == ["UserRegistered", "UserSessionCreated", "UserSessionCreated"]
    [secret] = [cookie.value for cookie in owner.cookie_jar if cookie.key == "umbra_session"]
    assert secret not in str(await umbra.sql("gateway", "SELECT * FROM sessions"))


async def test_state_works_only_in_its_own_browser_and_not_for_long(umbra, gateway, connect, demo):
    http, other = await connect(), await connect()
    url = await callback_url(http, demo.owner)
    await other.get(LOGIN, allow_redirects=False)
    refused = [await other.get(url), await http.get(url.update_query(state="é.x"))]
    umbra.clock.advance(minutes=31)
    refused.append(await http.get(url))
    assert [(await reply.json())["code"] for reply in refused] == ["bad_state"] * 3


async def test_cookies_are_safe_behind_https(start_gateway, connect):
    await start_gateway(public_url="https://umbra.test")
    reply = await (await connect()).get(LOGIN, allow_redirects=False)
    cookie = reply.headers["Set-Cookie"].lower()
    assert all(flag in cookie for flag in ("httponly", "secure", "samesite=lax"))
    assert "Strict-Transport-Security" in reply.headers


async def test_login_returns_to_the_page_that_was_wanted(gateway, connect, demo):
    http = await connect()
    reply = await http.get(await callback_url(http, demo.owner, f"{LOGIN}?next=/api/v1/me"))
    assert (reply.status, reply.url.path) == (200, "/api/v1/me")


@pytest.mark.parametrize(
    "wanted", ["//a.test", "/\\a.test", "https://a.test", "/\t/a.test", "/a\n"]
)
def test_no_redirect_leaves_the_site(wanted):
    assert local_path(wanted) == "/guilds"


async def test_a_session_expires(umbra, owner):
    umbra.clock.advance(days=7)
    assert (await owner.get("/api/v1/me")).status == 401


@pytest.mark.parametrize(("everywhere", "other_status"), [(False, 200), (True, 401)])
async def test_logout_ends_the_session_on_the_server(
    owner, connect, demo, everywhere, other_status
):
    other = await connect(demo.owner)
    kept = {cookie.key: cookie.value for cookie in owner.cookie_jar}
    await owner.post("/api/v1/logout", json={"everywhere": everywhere})
    assert (await owner.get("/api/v1/me", cookies=kept)).status == 401
    assert (await other.get("/api/v1/me")).status == other_status
