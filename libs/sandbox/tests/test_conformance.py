"""The sandbox's answers against Discord's OpenAPI document, on every route that it serves."""

import re
from urllib.parse import urlencode

import pytest
from yarl import URL

from umbra_sandbox.accounts import APPLICATION_ID, CLIENT_SECRET
from umbra_sandbox.client import UMBRA
from umbra_sandbox.discord.mount import REST_ROUTES


async def tour_structure(scene, call, png, png_uri):
    await scene.sandbox.set_boosts(scene.id, 3)
    community = {
        "features": ["COMMUNITY"],
        "verification_level": 1,
        "explicit_content_filter": 2,
        "rules_channel_id": scene.ids["general"],
        "public_updates_channel_id": scene.ids["general"],
    }
    await call("PATCH", "G", community | {"icon": png_uri, "banner": png_uri})
    await call("PUT", "G/incident-actions", {"invites_disabled_until": None})
    role = await call("POST", "G/roles", {"name": "New", "permissions": "8", "icon": png_uri})
    scene.ids["role"] = role["id"]
    await call("PATCH", "G/roles/{role}", {"colors": {"primary_color": 1, "secondary_color": 2}})
    await call("PATCH", "G/roles", [{"id": role["id"], "position": 2}])
    emoji = await call("POST", "G/emojis", {"name": "star", "image": png_uri})
    sticker = await call(
        "POST", "G/stickers", {"name": "moon", "tags": "moon"}, files={"file": ("m.png", png)}
    )
    for kind in (0, 2, 4, 5, 13, 15, 16):
        forum = {"available_tags": [{"name": "tag", "emoji_id": emoji["id"]}]} if kind > 14 else {}
        made = await call("POST", "G/channels", {"name": "new", "type": kind, **forum})
    scene.ids |= {"made": made["id"], "emoji": emoji["id"], "sticker": sticker["id"]}
    await call("PATCH", "/channels/{made}", {"topic": "changed"})
    await call("PATCH", "G/channels", [{"id": made["id"], "position": 0}])
    await call("PUT", "/channels/{made}/permissions/{role}", {"type": 0, "allow": "1024"})
    # The Community has brought the mention-spam rule.
    for trigger in (1, 3, 4, 6):
        actions = [{"type": 1}, {"type": 2, "metadata": {"channel_id": scene.ids["general"]}}]
        rule = {"name": "rule", "event_type": 1, "trigger_type": trigger, "actions": actions}
        rule["trigger_metadata"] = {}
        scene.ids["rule"] = (await call("POST", "G/auto-moderation/rules", rule))["id"]
    terms = {"role_ids": [role["id"]]}
    scene.ids["invite"] = (await call("POST", "/channels/{general}/invites", terms))["code"]
    said = await call("POST", "/channels/{general}/messages", {"content": "Hello"})
    await call("POST", f"/channels/{{general}}/messages/{said['id']}/threads", {"name": "aside"})
    await call("POST", "/channels/{made}/threads", {"name": "post", "message": {"content": "Hi"}})
    thread = await call("POST", "/channels/{general}/threads", {"name": "secret"})
    await call("PATCH", f"/channels/{thread['id']}", {"archived": True})
    for kind in ("public", "private"):
        await call("GET", f"/channels/{{general}}/threads/archived/{kind}")
    option = {"title": "Yes", "role_ids": [role["id"]], "channel_ids": [scene.ids["general"]]}
    prompt = {"id": "0", "title": "Stars?", "options": [option]}
    await call("PUT", "G/onboarding", {"enabled": False, "prompts": [prompt]})
    await call("PATCH", "G/widget", {"enabled": True})
    welcome = [{"channel_id": scene.ids["general"], "description": "Say hello"}]
    await call("PATCH", "G/welcome-screen", {"enabled": True, "welcome_channels": welcome})
    news = await call("POST", "G/channels", {"name": "news", "type": 5})
    following = {"webhook_channel_id": scene.ids["general"]}
    await call("POST", f"/channels/{news['id']}/followers", following)
    sound = {"name": "horn", "sound": "data:audio/ogg;base64,T2dnUw==", "emoji_id": emoji["id"]}
    scene.ids["sound"] = (await call("POST", "G/soundboard-sounds", sound))["sound_id"]
    start, end = "2099-01-05T18:00:00+00:00", "2099-01-05T20:00:00+00:00"
    event = {"name": "Fair", "entity_type": 3, "entity_metadata": {"location": "Park"}}
    event |= {"privacy_level": 2, "scheduled_start_time": start, "scheduled_end_time": end}
    event |= {"recurrence_rule": {"start": start, "frequency": 2, "by_weekday": [0]}}
    scene.ids["event"] = (await call("POST", "G/scheduled-events", event))["id"]
    for path in ("scheduled-events", "soundboard-sounds", "welcome-screen", "vanity-url"):
        await call("GET", f"G/{path}")
    for path in ("G/scheduled-events/{event}", "G/soundboard-sounds/{sound}"):
        await call("PATCH", path, {"name": "renamed"})
        await call("GET", path)
        await call("DELETE", path)
    for path in ("emojis/{emoji}", "stickers/{sticker}", "auto-moderation/rules/{rule}"):
        await call("PATCH", f"G/{path}", {"name": "renamed"})
    for path in (
        *("?with_counts=true", "/roles", "/roles/member-counts", "/channels", "/threads/active"),
        *("/emojis", "/stickers", "/auto-moderation/rules", "/invites", "/onboarding", "/widget"),
    ):
        await call("GET", f"G{path}")
    await call("DELETE", "/channels/{made}/permissions/{role}")
    for path in (
        *("G/roles/{role}", "G/emojis/{emoji}", "G/stickers/{sticker}", "/channels/{made}"),
        *("G/auto-moderation/rules/{rule}", "/invites/{invite}"),
    ):
        await call("GET", path)
        await call("DELETE", path)


async def tour_members(scene, call, http):
    sandbox = scene.sandbox
    scene.ids["one"], scene.ids["two"], three, _ = await sandbox.add_members(scene.id, 4)
    await call("PATCH", "G/members/{one}", {"nick": "Nick", "roles": [scene.ids["Member"]]})
    await call("PATCH", "G/members/@me", {"nick": "Shade"})
    await call("PUT", "G/members/{two}/roles/{Member}")
    await call("DELETE", "G/members/{two}/roles/{Member}")
    await call("PUT", "G/bans/{two}", {}, reason="spam")
    await call("POST", "G/bulk-ban", {"user_ids": [three]})
    await sandbox.add_bot(scene.id)
    for path in (
        "members?limit=9",
        "members/search?query=n",
        "members/{one}",
        "bans",
        "bans/{two}",
    ):
        await call("GET", f"G/{path}")
    await call("DELETE", "G/bans/{two}", {})
    await call("DELETE", "G/members/{one}")
    await call("GET", "G/prune")
    await call("POST", "G/prune", {"days": 7})
    await call("DELETE", f"G/integrations/{(await call('GET', 'G/integrations'))[1]['id']}")

    client = {"client_id": APPLICATION_ID, "redirect_uri": "http://umbra.invalid/back"}
    query = urlencode(
        client | {"response_type": "code", "scope": "identify guilds.join guilds.members.read"}
    )
    back = await sandbox.consent(f"{sandbox.url}/oauth2/authorize?{query}", scene.ids["one"])
    client["client_secret"] = CLIENT_SECRET
    exchange = client | {"grant_type": "authorization_code", "code": URL(back).query["code"]}
    token = (await (await http.post("/api/v10/oauth2/token", data=exchange)).json())["access_token"]
    await call("PUT", "G/members/{one}", {"access_token": token})
    for path in ("oauth2/@me", f"users/@me/guilds/{scene.id}/member"):
        await http.get(f"/api/v10/{path}", headers={"Authorization": f"Bearer {token}"})
    await http.post("/api/v10/oauth2/token/revoke", data=client | {"token": token})


async def tour_messages(scene, call):
    button = {"type": 2, "style": 1, "label": "Go", "custom_id": "go"}
    rich = {
        "content": f"Hello <@{scene.owner.id}>",
        "embeds": [{"title": "Title", "fields": [{"name": "a", "value": "b"}]}],
        "components": [{"type": 1, "components": [button]}],
    }
    messages = "/channels/{general}/messages"
    scene.ids["message"] = (await call("POST", messages, rich | {"nonce": "n"}))["id"]
    upload = await call("POST", messages, {"content": "file"}, files={"files[0]": ("a.txt", b"a")})
    reply = await call("POST", messages, rich | {"message_reference": {"message_id": upload["id"]}})
    await call("PATCH", messages + "/{message}", {"content": "Edited"})
    await call("PUT", messages + "/pins/{message}")
    for path in ("", "/pins", "/{message}"):
        await call("GET", messages + path)
    await call("DELETE", messages + "/pins/{message}")
    await call("DELETE", messages + "/{message}")
    await call("POST", messages + "/bulk-delete", {"messages": [upload["id"], reply["id"]]})
    await call("POST", "/users/@me/channels", {"recipient_id": scene.owner.id})

    for by_token in (False, True):
        webhook = await call("POST", "/channels/{general}/webhooks", {"name": "Hook"})
        path = f"/webhooks/{webhook['id']}"
        secret_path = f"{path}/{webhook['token']}"
        await call("PATCH", path, {"name": "Renamed"})
        await call("POST", f"{secret_path}?wait=true", {"content": "Hi"})
        for each in (path, secret_path, "G/webhooks", "/channels/{general}/webhooks"):
            await call("GET", each)
        await call("GET", "G/audit-logs?limit=100")
        await call("DELETE", secret_path if by_token else path)


async def tour_commands(scene, call, start_interaction):
    command = {"name": "ping", "description": "Ping"}
    for base in ("/applications/{umbra}/guilds/{everyone}", "/applications/{umbra}"):
        made = await call("POST", f"{base}/commands", command)
        path = f"{base}/commands/{made['id']}"
        await call("PATCH", path, {"description": "Pong"})
        await call("GET", path)
        await call("DELETE", path)
        await call("PUT", f"{base}/commands", [command])
        await call("GET", f"{base}/commands")
    event = await start_interaction(scene.sandbox.command(scene.owner, scene.id, "ping"))
    callback = f"/interactions/{event['id']}/{event['token']}/callback?with_response=true"
    await call("POST", callback, {"type": 4, "data": {"content": "Pong"}})
    webhook = f"/webhooks/{APPLICATION_ID}/{event['token']}"
    await call("POST", f"{webhook}?wait=true", {"content": "More"})
    await call("PATCH", f"{webhook}/messages/@original", {"content": "Edited"})
    await call("GET", f"{webhook}/messages/@original")
    await call("DELETE", f"{webhook}/messages/@original")


async def test_every_route_answers_as_the_document_says(
    scene, http, png, png_uri, start_interaction, discord_spec
):
    async def call(*arguments, **options):
        return await scene.call(*arguments, by=UMBRA, **options)

    await scene.sandbox.settings(record_every_caller=True, acknowledge_seconds=60)
    await tour_commands(scene, call, start_interaction)
    await tour_structure(scene, call, png, png_uri)
    await tour_members(scene, call, http)
    await tour_messages(scene, call)
    for path in (
        *("/gateway", "/gateway/bot", "/applications/@me", "/oauth2/applications/@me"),
        *("/users/@me", "/users/@me/guilds?with_counts=true", "/users/{umbra}"),
    ):
        await call("GET", path)
    await call("DELETE", "/users/@me/guilds/{everyone}")

    recorded = await scene.sandbox.bot_requests()
    assert discord_spec.response_problems(recorded) == []
    assert discord_spec.request_problems(recorded) == []
    succeeded = [f"{c['method']} {c['path']}" for c in recorded if c["status"] < 300]
    for route in REST_ROUTES:
        pattern = re.sub(r"{\w+}", "[^/]+", f"{route.method} /api/v10{route.path}")
        assert any(re.fullmatch(pattern, each) for each in succeeded), f"not toured: {pattern}"


async def test_errors_have_the_documented_shape(scene, discord_spec):
    await scene.refusal("POST", "G/channels", {"permission_overwrites": [{"id": "x"}]}, by=UMBRA)
    await scene.refusal("DELETE", "G/roles/1", by=UMBRA)
    await scene.sandbox.add_fault("rate_limit", retry_after=0)
    await scene.call("GET", "G", by=UMBRA)
    recorded = await scene.sandbox.bot_requests()
    assert [call["status"] for call in recorded] == [400, 404, 429, 200]
    assert discord_spec.response_problems(recorded) == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"json": {"name": "x" * 101}}, "too long"),
        ({"json": {"position": 3}}, "unknown field position"),
        ({"json": {"permissions": "lots"}}, "does not match"),
        ({"json": None}, "the body is missing"),
        ({"query": {"limit": "1"}}, "unknown query parameter limit"),
        ({"method": "PUT"}, "no such operation"),
        ({"response": {"id": "1"}}, "'name' is a required property"),
        ({"status": 201}, "status 201 is not declared"),
    ],
)
async def test_the_checker_finds_what_is_wrong(scene, discord_spec, change, complaint):
    await scene.call("POST", "G/roles", {"name": "Fine"}, by=UMBRA)
    spoiled = [call | change for call in await scene.sandbox.bot_requests()]
    problems = discord_spec.request_problems(spoiled) + discord_spec.response_problems(spoiled)
    assert complaint in "\n".join(problems)
