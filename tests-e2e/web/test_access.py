"""Walks the served OpenAPI document as each kind of person, with one guild's real ids."""

from typing import NamedTuple

import pytest

from system.lists import chosen_snapshots
from system.owner import add_umbra

OPEN_TO_ALL = {
    "GET /oauth/discord/login",
    "GET /oauth/discord/callback",
    "GET /join/{slug}",
    "GET /plans",
    "POST /webhooks/toss",
}
ENDS_THE_SESSION = {"POST /logout", "DELETE /me"}
GUILD = "/guilds/{guild_id}"
OWNER_ONLY = {f"PUT {GUILD}/slug", f"DELETE {GUILD}/data", f"DELETE {GUILD}/bin/{{channel_id}}"}
OWNER_ONLY |= {
    f"GET {GUILD}/contacts",
    f"DELETE {GUILD}/contacts/{{contact_id}}",
    *(
        f"POST {GUILD}/contacts/{end}"
        for end in ("webhook", "email", "confirm", "{contact_id}/test")
    ),
}
OWNER_ONLY |= {f"POST {GUILD}/test-alerts"}
OWNER_ONLY |= {f"POST {GUILD}/rescue-key", f"DELETE {GUILD}/rescue-key"}
OWNER_ONLY |= {
    f"PUT {GUILD}/shield",
    f"DELETE {GUILD}/shield",
    f"PUT {GUILD}/elevation-approvals/{{user_id}}",
    f"POST {GUILD}/held-bots/{{bot_id}}/approve",
}
STAFF_JOBS = {f"POST {GUILD}/{name}" for name in ("elevations", "channels", "bin")}
SHIELD_LIST = f"GET {GUILD}/shield/export"
"""It and the staff's jobs are refused with 409, since the scene has no shield."""
OWNER_OR_DELEGATE = {
    f"GET {GUILD}/rescue-key",
    f"POST {GUILD}/rescues",
    f"POST {GUILD}/alert-channel",
    f"PUT {GUILD}/lockdown",
    f"DELETE {GUILD}/lockdown",
    f"DELETE {GUILD}/elevation-approvals/{{user_id}}",
    f"POST {GUILD}/elevations/{{elevation_id}}/end",
    f"POST {GUILD}/restores",
    f"POST {GUILD}/restores/{{job_id}}/cancel",
    f"DELETE {GUILD}/snapshots/{{snapshot_id}}",
    f"GET {GUILD}/snapshots/{{snapshot_id}}/export",
    f"POST {GUILD}/snapshot-imports",
    f"POST {GUILD}/snapshot-copies",
    f"GET {GUILD}/snapshot-sources",
    f"POST {GUILD}/incidents/{{incident_id}}/release",
    f"POST {GUILD}/incidents/{{incident_id}}/dismiss",
    *(
        f"POST {GUILD}/incidents/{{incident_id}}/{action}"
        for action in ("contain", "ban", "invite", "rotate-webhooks", "resolve")
    ),
    f"POST {GUILD}/bin/{{channel_id}}/restore",
    f"POST {GUILD}/rules/replay",
    f"POST {GUILD}/member-restores",
    f"POST {GUILD}/member-moves",
}
OTHER_VALUES = {
    "since": "2026-01-01T00:00:00Z",
    "until": "2026-01-02T00:00:00Z",
    "changes": {"locale": "ko"},
    "to_replacement": True,
    "plan_code": "ENTERPRISE",
    "address": "owner@example.com",
    "url": "unused",
    "contact_id": "00000000-0000-0000-0000-000000000000",
    "key": "unused",
    "pending_id": "00000000-0000-7000-8000-000000000000",
    "user_id": "1",
    "bot_id": "1",
    "elevation_id": "00000000-0000-0000-0000-000000000000",
    "auth_key": "unused",
    "code": "000000",
    "credential": {},
    "factor_id": "00000000-0000-0000-0000-000000000000",
    "name": "unused",
    "customer_key": "unused",
}


class Request(NamedTuple):
    route: str
    path: dict
    query: dict
    body: dict | None
    required: set

    async def send(self, visitor):
        method, template = self.route.split()
        url = "/api/v1" + template.format(**self.path)
        async with visitor.http.request(method, url, params=self.query, json=self.body) as reply:
            return reply.status, await reply.text()


def requests(document, scene, **other_ids):
    """A valid request for each private route, and one more for each id that it may also take."""
    for path, methods in document["paths"].items():
        values = OTHER_VALUES | scene.ids | other_ids
        if "/member-restores/" in path:
            values["job_id"] = scene.member_job_id
        for method, operation in methods.items():
            route = f"{method.upper()} {path.removeprefix('/api/v1')}"
            if route in OPEN_TO_ALL:
                continue
            content = operation.get("requestBody", {}).get("content", {})
            body = content.get("application/json", {}).get("schema", {})
            places = {p["name"]: p["in"] for p in operation["parameters"]}
            places |= dict.fromkeys(body.get("properties", ()), "body")
            required = {p["name"] for p in operation["parameters"] if p["required"]}
            required.update(body.get("required", ()))
            for extra in sorted(places.keys() & scene.ids.keys() - required) or [None]:
                given = {"path": {}, "query": {}, "body": {}}
                for name in required | {extra} - {None}:
                    given[places[name]][name] = values[name]
                json = None if method in ("get", "delete") else given["body"]
                needed = required | ({extra} - {None, "guild_id"})
                yield Request(route, given["path"], given["query"], json, needed)


def _found(route):
    """Nothing waits in the scene, since its owner has no second factor."""
    return (404,) if "{pending_id}" in route else (200, 201)


@pytest.fixture
async def document(connect):
    return await (await connect()).api("GET", "/openapi.json")


@pytest.fixture
async def owner(connect, scene):
    """The test fails if what the owner can read has changed by its end."""
    owner, base = await connect(scene.guild.owner), f"/guilds/{scene.guild.id}"
    lists = ("restores", "incidents", "members", "member-restores", "subscription")
    paths = [base, "/billing-keys", *(f"{base}/{name}" for name in lists)]

    async def state():
        return [await chosen_snapshots(owner, base), *[await owner.api("GET", p) for p in paths]]

    before = await state()
    yield owner
    assert await state() == before


async def test_the_owner_can_read_everything(document, scene, owner):
    for request in requests(document, scene):
        if request.route == SHIELD_LIST:
            assert (await request.send(owner))[0] == 409
        elif request.route.startswith("GET") or request.route.endswith("/previews"):
            status, text = await request.send(owner)
            assert status in _found(request.route), (request.route, text)


async def test_every_route_needs_a_login_and_every_write_its_own_token(
    document, scene, owner, connect
):
    nobody, careless = await connect(), await connect(scene.guild.owner)
    careless.http.headers["X-CSRF-Token"] = owner.me["csrf_token"]
    for request in requests(document, scene):
        status, text = await request.send(nobody)
        assert (status, '"login_required"' in text) == (401, True), request.route
        if not request.route.startswith("GET"):
            status, text = await request.send(careless)
            assert (status, '"csrf"' in text) == (403, True), request.route


@pytest.mark.parametrize("who", ["stranger", "member", "rival", "rival at home"])
async def test_an_outsider_gets_nothing(who, document, scene, owner, connect, discord, services):
    own_ids = {}
    if who == "stranger":
        user = await discord.create_user()
    elif who == "member":
        user = scene.guild.moderator
    else:
        rival = await add_umbra(discord, services, await discord.create_guild())
        user = rival.owner
        # Their own guild admits them, so only the look-up of the other ids can refuse.
        own_ids = {"guild_id": rival.id} if who == "rival at home" else {}
    outsider, theirs = await connect(user), scene.ids.keys() - own_ids.keys()
    secrets, refused = {scene.ids[name] for name in theirs} | {"<blink"}, 0
    for request in requests(document, scene, **own_ids):
        if request.route in ENDS_THE_SESSION:
            continue
        if who != "stranger" and request.route in STAFF_JOBS:
            assert (await request.send(outsider))[0] in (403, 404, 409), request
        elif who == "member" and request.route.endswith("/staff-standing"):
            assert (await request.send(outsider))[0] == 200
        elif request.required & theirs:
            status, text = await request.send(outsider)
            assert status in (403, 404), (request, text)
            assert "<blink" not in text
            refused += 1
        elif request.route.startswith("GET"):
            _, text = await request.send(outsider)
            assert not [secret for secret in secrets if secret in text], (request, text)
    assert refused >= 20


async def test_a_manager_may_look_but_not_do_what_a_rogue_admin_would(
    document, scene, owner, connect
):
    manager, base = await connect(scene.manager), f"/guilds/{scene.guild.id}"
    found = {request.route: request for request in requests(document, scene)}
    for route in OWNER_ONLY | OWNER_OR_DELEGATE:
        assert (await found.pop(route).send(manager))[0] == 403, route
    del found[SHIELD_LIST]
    for route, request in found.items():
        if route.startswith(f"GET {GUILD}") or route == f"POST {GUILD}/previews":
            assert (await request.send(manager))[0] in _found(route), route
    for changes in ({"antinuke_enabled": False}, {"delegate_user_ids": [scene.manager.id]}):
        await manager.api("PATCH", f"{base}/config", {"changes": changes}, status=403)
    await manager.api("POST", f"{base}/snapshots", {"replace_oldest": True}, status=403)
    assert (await manager.api("GET", f"{base}/subscription"))["subscription"] is None


async def test_the_path_names_the_guild_whatever_else_is_sent(scene, connect, demo):
    rival, theirs = await connect(demo.owner), {"guild_id": scene.guild.id}
    made = await rival.api("POST", f"/guilds/{demo.id}/snapshots", theirs)
    listed = await rival.api("GET", f"/guilds/{demo.id}/audit?guild_id={scene.guild.id}")
    assert {each["guild_id"] for each in [made, *listed["items"]]} == {demo.id}


async def test_a_guilds_pages_need_a_login_and_a_standing(scene, connect):
    nobody, member = await connect(), await connect(scene.guild.moderator)
    for path in scene.pages:
        if path.startswith("/guilds/"):
            assert (await nobody.http.get(path)).url.query["next"] == path
            if path.endswith("/staff"):
                assert "The shield is not on" in await member.html(path)
                continue
            refusal = await member.html(path, status=403)
            assert "You need the Manage Server permission" in refusal
            assert "blink" not in refusal
