from urllib.parse import urlencode

import pytest
from yarl import URL

from umbra_sandbox.accounts import APPLICATION_ID, CLIENT_SECRET
from umbra_sandbox.client import UMBRA, SandboxError

BACK = "http://umbra.invalid/back"
CLIENT = {"client_id": APPLICATION_ID, "client_secret": CLIENT_SECRET}


def link(sandbox, scope, **more):
    query = {"client_id": APPLICATION_ID, "response_type": "code", "redirect_uri": BACK}
    return f"{sandbox.url}/oauth2/authorize?{urlencode(query | {'scope': scope} | more)}"


async def exchange(http, **fields):
    return await (await http.post("/api/v10/oauth2/token", data=CLIENT | fields)).json()


async def log_in(sandbox, http, user, scope):
    code = URL(await sandbox.consent(link(sandbox, scope), user.id)).query["code"]
    return await exchange(http, grant_type="authorization_code", code=code, redirect_uri=BACK)


async def status_of(http, path, tokens):
    headers = {"Authorization": f"Bearer {tokens['access_token']}"}
    return (await http.get(f"/api/v10{path}", headers=headers)).status


async def test_a_code_works_once_and_the_state_comes_back(scene, http):
    url = link(scene.sandbox, "identify", state="a b&c")
    back = URL(await scene.sandbox.consent(url, scene.owner.id)).query
    assert back["state"] == "a b&c"
    fields = {"grant_type": "authorization_code", "code": back["code"], "redirect_uri": BACK}
    assert (await http.post("/api/v10/oauth2/token", json=CLIENT | fields)).status == 400
    assert (await exchange(http, **fields, client_secret="wrong"))["error"] == "invalid_client"
    tokens = await exchange(http, **fields)
    assert (await exchange(http, **fields))["error"] == "invalid_grant"
    assert await status_of(http, "/users/@me", tokens) == 200
    assert await status_of(http, "/users/@me/guilds", tokens) == 401
    denied = await scene.sandbox.consent(url, scene.owner.id, allow=False)
    assert URL(denied).query["error"] == "access_denied"


async def test_a_refresh_token_works_once_and_revoking_ends_all(scene, http):
    old = await log_in(scene.sandbox, http, scene.owner, "identify")
    refresh = {"grant_type": "refresh_token", "refresh_token": old["refresh_token"]}
    new = await exchange(http, **refresh)
    assert (await exchange(http, **refresh))["error"] == "invalid_grant"
    assert [await status_of(http, "/users/@me", each) for each in (old, new)] == [401, 200]
    await http.post("/api/oauth2/token/revoke", data=CLIENT | {"token": new["refresh_token"]})
    assert await status_of(http, "/users/@me", new) == 401


async def test_joining_by_token(scene, http):
    visitor = await scene.sandbox.create_user()

    async def join(scope):
        tokens = await log_in(scene.sandbox, http, visitor, scope)
        body = {"access_token": tokens["access_token"], "roles": [scene.ids["Member"]]}
        return "PUT", f"G/members/{visitor.id}", body

    assert await scene.refusal(*await join("identify"), by=UMBRA) == (403, 50026)
    request = await join("guilds.join")
    assert (await scene.call(*request, by=UMBRA))["roles"] == [scene.ids["Member"]]
    assert await scene.call(*request, by=UMBRA) is None
    await scene.call("PUT", f"G/bans/{visitor.id}")
    assert await scene.refusal(*request, by=UMBRA) == (403, 40007)
    await scene.sandbox.deauthorize(visitor.id)
    assert await scene.refusal(*request, by=UMBRA) == (403, 50025)


async def test_the_install_link_needs_manage_server(sandbox):
    guild = await sandbox.create_guild()
    url = link(sandbox, "bot", permissions="8", guild_id=guild.id)
    with pytest.raises(SandboxError, match="Manage Server"):
        await sandbox.consent(url, (await sandbox.add_actor(guild.id)).id)
    await sandbox.consent(url, guild.owner.id)
    [joined] = await sandbox.api(UMBRA, "GET", "/users/@me/guilds")
    assert int(joined["permissions"]) & 8


async def test_the_consent_page_escapes_names_and_offers_a_visitor(sandbox):
    await sandbox.create_guild(name="<script>x</script>")
    page = (await sandbox.download(link(sandbox, "identify", state='"><b>'))).decode()
    assert "owner of &lt;script&gt;" in page
    assert "new visitor" in page
    assert "<script>" not in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("registered", "uri"), [([], BACK), ([BACK], f"{BACK}/more"), (None, "http://["), (None, "/a")]
)
async def test_a_redirect_must_be_a_url_and_registered(scene, registered, uri):
    await scene.sandbox.settings(redirect_uris=registered)
    with pytest.raises(SandboxError, match="Invalid OAuth2 redirect_uri"):
        await scene.sandbox.consent(
            link(scene.sandbox, "identify", redirect_uri=uri), scene.owner.id
        )


async def test_cloudflare_also_blocks_a_call_with_a_users_token(scene, http):
    tokens = await log_in(scene.sandbox, http, scene.owner, "identify")
    await scene.sandbox.add_fault("error_before")
    await scene.sandbox.add_fault("cloudflare")
    assert [await status_of(http, "/users/@me", tokens) for _ in range(2)] == [403, 200]
