"""Onboarding, the mention-spam rule, and what Discord grants or detects on its own."""

import time
from datetime import datetime

import pytest

from umbra_sandbox.client import UMBRA

RULES = "G/auto-moderation/rules"
HIDE = {"type": 0, "deny": "1024"}
HELD = (400, 350003)


def prompt(**option):
    return {"id": "0", "title": "Stars?", "options": [{"title": "Yes", **option}]}


async def become_community(scene):
    channels = dict.fromkeys(
        ("rules_channel_id", "public_updates_channel_id"), scene.ids["general"]
    )
    strict = {"verification_level": 1, "explicit_content_filter": 2}
    await scene.call("PATCH", "G", {"features": ["COMMUNITY"], **channels, **strict})


async def test_a_communitys_mention_rule_can_be_disabled_but_not_deleted(scene):
    await become_community(scene)
    [rule] = await scene.call("GET", RULES)
    path = f"{RULES}/{rule['id']}"
    assert (rule["trigger_type"], await scene.refusal("DELETE", path)) == (5, (400, 0))
    assert await scene.refusal("POST", RULES, rule) == (400, 50035)
    assert not (await scene.call("PATCH", path, {"enabled": False}))["enabled"]
    await scene.sandbox.settings(mention_rule_deletion="not_found")
    assert await scene.refusal("DELETE", path) == (404, 0)
    await scene.call("PATCH", "G", {"features": []})
    await scene.call("DELETE", path)


@pytest.mark.parametrize("makes", [True, False])
async def test_a_community_from_a_template_has_the_rule(sandbox, makes):
    await sandbox.settings(community_makes_mention_rule=makes)
    guild = await sandbox.create_guild(features=["COMMUNITY"])
    assert len(await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}{RULES[1:]}")) == makes


@pytest.mark.parametrize("named_by", ["default", "prompt"])
async def test_a_channel_that_onboarding_names_cannot_be_hidden(scene, named_by):
    named = [scene.ids["random"]]
    bodies = {
        "default": {"default_channel_ids": named},
        "prompt": {"prompts": [prompt(channel_ids=named)]},
    }
    await scene.call("PUT", "G/onboarding", bodies[named_by])
    move = {"id": named[0], "parent_id": scene.ids["Staff"], "lock_permissions": True}
    for hiding in (
        ("PUT", "/channels/{random}/permissions/{everyone}", HIDE),
        ("PUT", "/channels/{Community}/permissions/{everyone}", HIDE),
        ("PATCH", "/channels/{random}", {"permission_overwrites": [HIDE | {"id": scene.id}]}),
        ("PATCH", "G/channels", [move]),
    ):
        assert await scene.refusal(*hiding) == HELD
    await scene.call("PUT", "/channels/{random}/permissions/{Member}", HIDE)
    await scene.call("PUT", "/channels/{general}/permissions/{everyone}", HIDE)
    await scene.sandbox.settings(disabled_onboarding_holds_channels=False)
    await scene.call("PUT", "/channels/{random}/permissions/{everyone}", HIDE)


async def test_onboarding_refuses_what_is_hidden_or_unknown(scene):
    for body, refusal in (
        ({"default_channel_ids": [scene.ids["staff-chat"]]}, HELD),
        ({"prompts": [prompt(role_ids=["1"])]}, (404, 10011)),
        ({"prompts": [prompt(channel_ids=["1"])]}, (404, 10003)),
    ):
        assert await scene.refusal("PUT", "G/onboarding", body) == refusal


async def test_onboarding_shows_only_in_the_audit_log(scene, listener):
    async def put(*prompts):
        return (await scene.call("PUT", "G/onboarding", {"prompts": list(prompts)}))["prompts"]

    [made] = await put(prompt())
    [edited] = await put(made | {"title": "Moons?"})
    await put()
    assert edited == made | {"title": "Moons?"}
    events = await listener.drain()
    assert {name for name, _ in events} == {"GUILD_AUDIT_LOG_ENTRY_CREATE"}
    assert [entry["action_type"] for _, entry in events] == [163, 166, 164, 167, 165, 167]


async def test_a_prompt_forgets_a_deleted_role_and_channel(scene):
    named = prompt(role_ids=[scene.ids["Member"]], channel_ids=[scene.ids["random"]])
    await scene.call("PUT", "G/onboarding", {"prompts": [named]})
    await scene.call("DELETE", "G/roles/{Member}")
    await scene.call("DELETE", "/channels/{random}")
    [option] = (await scene.call("GET", "G/onboarding"))["prompts"][0]["options"]
    assert (option["role_ids"], option["channel_ids"]) == ([], [])


async def test_two_features_bring_more_slots(scene, png, png_uri):
    async def set_features(*features):
        await scene.sandbox.control("PATCH", f"/guilds/{scene.id}", {"features": features})

    await set_features("MORE_EMOJI", "MORE_STICKERS")
    for kind, slots, body, files, code in (
        ("emojis", 200, {"name": "star", "image": png_uri}, None, 30008),
        ("stickers", 60, {"name": "moon", "tags": "moon"}, {"file": ("m.png", png)}, 30039),
    ):
        for _ in range(slots):
            await scene.call("POST", f"G/{kind}", body, files=files)
        assert await scene.refusal("POST", f"G/{kind}", body, files=files) == (400, code)
    await set_features()
    assert sum(emoji["available"] for emoji in await scene.call("GET", "G/emojis")) == 50


async def test_discords_raid_verdict_outlasts_a_pause(scene, listener):
    started = time.time()
    await scene.sandbox.detect_raid(scene.id)
    [(name, guild)] = await listener.drain()
    at = guild["incidents_data"]["raid_detected_at"]
    assert (name, started <= datetime.fromisoformat(at).timestamp()) == ("GUILD_UPDATE", True)
    paused = await scene.call("PUT", "G/incident-actions", {"dms_disabled_until": None})
    assert paused["raid_detected_at"] == at
    await scene.sandbox.detect_raid(scene.id, False)
    assert (await scene.call("GET", "G"))["incidents_data"]["raid_detected_at"] is None


@pytest.mark.parametrize(("reading", "shown"), [("owner", False), ("always_true", True)])
async def test_a_bot_whose_owner_has_no_2fa_is_refused(scene, reading, shown):
    await scene.sandbox.settings(bot_mfa_field=reading)
    assert (await scene.call("GET", "/users/@me", by=UMBRA))["mfa_enabled"]
    await scene.sandbox.set_mfa(UMBRA.id, False)
    assert (await scene.call("GET", "/users/@me", by=UMBRA))["mfa_enabled"] == shown
    await scene.call("DELETE", "/channels/{random}", by=UMBRA)
    await scene.sandbox.require_mfa(scene.id)
    assert await scene.refusal("DELETE", "/channels/{general}", by=UMBRA) == (403, 60003)
