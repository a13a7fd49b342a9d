"""A Community with onboarding, a welcome screen, events, sounds, webhooks, invites and timeouts."""

import base64
from collections import Counter
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest

from umbra_contracts.api import incidents, snapshots
from umbra_contracts.events.recovery import RestoreCompleted
from umbra_sandbox import attacks, compare
from umbra_sandbox.client import UMBRA
from umbra_testkit.openapi import DiscordSpec
from umbra_testkit.waiting import eventually

TIMEOUT = "communication_disabled_until"
NEW_KINDS = {"webhook", "invite", "scheduled_event", "sound", "onboarding", "welcome_screen"}


def in_days(days):
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


async def furnish(stage):
    scene = await stage.scene()
    do, rooms, roles = scene.do, scene.channels, scene.roles
    community = {"features": ["COMMUNITY"], "verification_level": 1, "explicit_content_filter": 2}
    await do(
        "PATCH",
        "",
        community | dict.fromkeys(("rules_channel_id", "public_updates_channel_id"), rooms[0]),
    )
    news, voice = [
        (await do("POST", "channels", {"name": name, "type": kind}))["id"]
        for name, kind in (("news", 5), ("lounge", 2))
    ]
    scene.emoji = (await do("POST", "emojis", {"name": "star", "image": scene.image(1)}))["id"]
    star = {"emoji_id": scene.emoji, "emoji_name": "star"}
    options = [
        {"title": "Games", "role_ids": [roles["role-1"]], "channel_ids": [rooms[-1]], **star},
        {"title": "Art", "role_ids": [roles["role-2"], roles["role-3"]], "emoji_name": "🎨"},
    ]
    prompt = {"id": "0", "title": "What do you like?", "options": options, "required": True}
    await do(
        "PUT",
        "onboarding",
        {"enabled": True, "default_channel_ids": rooms[-8:], "prompts": [prompt]},
    )
    shown = [{"channel_id": each, "description": "Look here", **star} for each in rooms[-2:]]
    await do(
        "PATCH", "welcome-screen", {"enabled": True, "description": "Hi", "welcome_channels": shown}
    )
    await do("PATCH", "widget", {"enabled": True, "channel_id": rooms[-1]})
    audio = f"data:audio/mpeg;base64,{base64.b64encode(b'ID3 horn').decode()}"
    await do("POST", "soundboard-sounds", {"name": "horn", "sound": audio, "volume": 0.5, **star})
    event = {"privacy_level": 2, "scheduled_start_time": in_days(1)}
    weekly = {"start": event["scheduled_start_time"], "frequency": 2, "by_weekday": [4]}
    films = {"name": "Films", "entity_type": 2, "channel_id": voice, "recurrence_rule": weekly}
    await do("POST", "scheduled-events", event | films | {"image": scene.image(2)})
    fair = {"name": "Fair", "entity_type": 3, "entity_metadata": {"location": "Park"}}
    scene.fair = await do(
        "POST", "scheduled-events", event | fair | {"scheduled_end_time": in_days(2)}
    )
    hooks = f"/channels/{rooms[-1]}/webhooks"
    scene.hooks = [
        await do("POST", hooks, {"name": "CI", "avatar": scene.image(n)}) for n in (3, 4)
    ]
    follower = await do("POST", f"/channels/{news}/followers", {"webhook_channel_id": rooms[-2]})
    await do(
        "PATCH", f"/webhooks/{follower['webhook_id']}", {"name": "Ours", "avatar": scene.image(5)}
    )
    scene.codes = [
        (
            await do(
                "POST", f"/channels/{rooms[-1]}/invites", {"max_age": 0, "unique": True, **terms}
            )
        )["code"]
        for terms in ({}, {}, {"role_ids": [roles["role-1"]]})
    ]
    await do("PATCH", f"members/{scene.members[0]}", {TIMEOUT: in_days(3)})
    await stage.sandbox.set_vanity_url(scene.id, "scene")
    return scene


async def read(scene):
    await scene.sandbox.reset_rate_limits()
    return await compare.read_guild(scene.sandbox, scene.id, scene.owner, whole=True)


async def settled(scene):
    await scene.mirrored(lambda status: not status.images_pending and not status.in_doubt)


def noted(job, code):
    return [note for note in job.notes if note.code == code]


@pytest.fixture
async def live_stage(idle_stage):
    await idle_stage.sandbox.settings(permanent_invites_reused=True)
    await idle_stage.connect()
    await idle_stage.start()
    return idle_stage


async def test_a_community_is_wiped_and_comes_back_equal(live_stage, shared):
    scene = await furnish(live_stage)
    do, sandbox = scene.do, scene.sandbox
    await scene.protect(antinuke_enabled=False)
    whole, taken = await read(scene), await scene.snapshot()
    assert taken.warnings == []
    ref = snapshots.SnapshotRef(guild_id=scene.id, snapshot_id=taken.id)
    exported = (await scene.umbra.call(snapshots.EXPORT_SNAPSHOT, ref)).content

    await do("PUT", "onboarding", {"enabled": False, "prompts": []})
    await do("PATCH", "welcome-screen", {"enabled": False, "description": None})
    await do("PATCH", "widget", {"enabled": False})
    await do("PATCH", "", {"features": []})
    for sound in (await do("GET", "soundboard-sounds"))["items"]:
        await do("DELETE", f"soundboard-sounds/{sound['sound_id']}")
    await do("DELETE", f"emojis/{scene.emoji}")
    await do("PATCH", f"scheduled-events/{scene.fair['id']}", {"status": 4})
    await do("PATCH", f"members/{scene.members[0]}", {TIMEOUT: None})
    await do("PATCH", f"members/{scene.members[1]}", {TIMEOUT: in_days(9)})
    await attacks.total_wreck(sandbox, scene.id, scene.rogue)
    await sandbox.set_vanity_url(scene.id, None)
    wreck = await read(scene)
    for path in ("invites", "webhooks", "followers"):
        await sandbox.add_fault("lose_reply", "POST", f"/channels/*/{path}")

    warnings, job = await scene.run()

    assert compare.differences(whole, await read(scene)) == []
    assert (job.status, [each.code for each in job.skipped]) == ("partial", ["vanity_url_differs"])
    assert {"webhook_gets_url", "invite_gets_code", "vanity_url_differs"} <= warnings
    hooks = {each["id"]: each for each in await do("GET", "webhooks") if each["type"] == 1}
    assert {note.item_id for note in noted(job, "new_webhook_url")} == hooks.keys()
    codes = [each["code"] for each in await do("GET", "invites")]
    listed = {n.item_name: n.message.rpartition("/")[2] for n in noted(job, "new_invite_code")}
    assert (sorted(listed), sorted(listed.values())) == (sorted(scene.codes), sorted(codes))
    assert {"history_lost", "event_interest_lost", "never_saved"} <= {n.code for n in job.notes}
    (completed,) = await scene.emitted(RestoreCompleted)
    assert (completed.new_webhook_urls, completed.new_invite_codes) == (2, 3)
    spec = DiscordSpec(shared / "reference" / "discord-openapi.json")
    assert spec.request_problems(await sandbox.bot_requests()) == []
    assert (await scene.preview()).steps == []

    await scene.import_file(exported)
    assert (await scene.preview()).steps == []
    stored = exported.decode()
    for table in ("mirror_objects", "journal", "deeds", "snapshots", "restore_steps"):
        stored += str(await scene.sql(f"SELECT row::text FROM {table} AS row"))
    assert scene.codes[0] in stored
    assert not [hook for hook in (*scene.hooks, *hooks.values()) if hook["token"] in stored]
    emitted = str(await scene.sql("SELECT row::text FROM outbox AS row"))
    assert not [code for code in (*scene.codes, *codes) if code in emitted]

    scene.target = {"undo_job_id": job.id}
    await scene.run()
    left = compare.differences(wreck, await read(scene))
    assert [line for line in left if not line.startswith(("welcome screen", "automod"))] == []


async def test_an_undo_brings_back_all_but_what_the_suspect_made(live_stage):
    scene = await furnish(live_stage)
    do, rogue, first = scene.do, scene.rogue, f"/channels/{scene.channels[0]}"
    moved = await do("POST", f"{first}/webhooks", {"name": "Moved"})
    whole = await read(scene)
    theirs = f"/channels/{scene.channels[-1]}"
    await do("POST", f"{theirs}/webhooks", {"name": "Old backdoor"}, by=rogue)
    await do("POST", f"{theirs}/invites", {"max_age": 0}, by=rogue)
    await scene.protect(antinuke_auto_action=False)
    earlier = await scene.snapshot()

    await do("DELETE", f"roles/{scene.roles['role-1']}", by=rogue)
    await do("PATCH", "welcome-screen", {"description": "Free nitro"}, by=rogue)
    await do("PATCH", f"/webhooks/{moved['id']}", {"channel_id": scene.channels[-1]}, by=rogue)
    await scene.delete_channels(rogue, 5)
    await do("PUT", "onboarding", {"enabled": False, "prompts": []}, by=rogue)
    await do("PATCH", f"scheduled-events/{scene.fair['id']}", {"status": 4}, by=rogue)
    await do("PATCH", f"members/{scene.members[0]}", {TIMEOUT: None}, by=rogue)
    await do("POST", f"{first}/webhooks", {"name": "Backdoor"}, by=rogue)
    await do("POST", f"{first}/invites", {"max_age": 0}, by=rogue)
    honest = await do("POST", f"{first}/webhooks", {"name": "Honest"}, by=scene.other)
    await scene.incident()
    await scene.umbra.call(incidents.CONTAIN_INCIDENT, scene.incident_ref)
    contained_until = (await do("GET", f"members/{rogue.id}"))[TIMEOUT]
    assert contained_until

    preview = await scene.preview()
    removals = Counter(step.kind for step in preview.steps if step.action == "delete")
    assert removals == {"webhook": 1, "invite": 1}
    await scene.start(preview)
    job = await scene.until()

    assert (job.status, len(noted(job, "made_by_suspect"))) == ("completed", 2)
    assert noted(job, "welcome_screen_edited")
    assert len({note.message for note in noted(job, "new_webhook_url")}) == 3
    incident = await scene.incident(lambda incident: incident.report.stage == "to_mend")
    assert [each.count for each in incident.report.repairs if each.kind == "new_link"] == [6]
    assert not [code for code in scene.codes if code in repr(incident)]
    scene.target = {"snapshot_id": earlier.id}
    warnings, job = await scene.run(extra_channels="bin")
    assert "later_one_kept" in warnings
    assert (await do("GET", f"members/{rogue.id}"))[TIMEOUT] == contained_until
    await do("DELETE", f"/webhooks/{honest['id']}")
    left = compare.differences(whole, await read(scene), [rogue.id])
    assert left == [f"timeouts > {rogue.id}: extra"]

    await scene.snapshot()
    await scene.umbra.call(incidents.RELEASE_INCIDENT, scene.incident_ref)
    assert "timeout" not in {step.kind for step in (await scene.preview()).steps}


async def test_each_change_is_journaled_with_its_actor_and_a_quiet_guild_is_not_asked(stage):
    scene = await furnish(stage)
    do, admin = scene.do, scene.other
    await scene.protect(antinuke_enabled=False)
    await settled(scene)
    before = await scene.snapshot()

    (sound,) = (await do("GET", "soundboard-sounds"))["items"]
    await do("PATCH", f"soundboard-sounds/{sound['sound_id']}", {"volume": 1}, by=admin)
    await do("PATCH", f"/webhooks/{scene.hooks[0]['id']}", {"name": "Builds"}, by=admin)
    await do("DELETE", f"/invites/{scene.codes[0]}", by=admin)
    await do("PATCH", f"scheduled-events/{scene.fair['id']}", {"status": 4}, by=admin)
    await do("PUT", "onboarding", {"prompts": []}, by=admin)
    await do("PATCH", "welcome-screen", {"enabled": False, "description": "Go"}, by=admin)
    await do("PATCH", "widget", {"enabled": False}, by=admin)
    await do("PATCH", f"members/{scene.members[1]}", {TIMEOUT: in_days(1)}, by=admin)
    expected = NEW_KINDS | {"widget", "member", "settings"}

    async def all_are_theirs():
        query = snapshots.TimelineQuery(guild_id=scene.id, actor_id=admin.id)
        entries = (await scene.umbra.call(snapshots.LIST_TIMELINE, query)).items
        assert {entry.kind for entry in entries} == expected
        return True

    await eventually(all_are_theirs)
    after = await scene.snapshot()
    pair = snapshots.SnapshotPair(guild_id=scene.id, before_id=before.id, after_id=after.id)
    changes = {c.kind: c for c in (await scene.umbra.call(snapshots.DIFF_SNAPSHOTS, pair)).changes}
    assert changes.keys() == expected
    assert "What do you like? → Art (role-2, role-3)" in changes["onboarding"].fields[0].removed

    await settled(scene)
    seen = len(await scene.sandbox.calls(scene.id))
    await do("POST", f"/channels/{scene.channels[0]}/invites", {"max_age": 60})
    await scene.sql("UPDATE mirrors SET refetch_at = now()")
    await eventually(
        lambda: scene.sql("SELECT 1 FROM mirrors WHERE refetch_at > now() AND NOT is_stale")
    )
    await settled(scene)
    calls = [c for c in (await scene.sandbox.calls(scene.id))[seen:] if c["user_id"] == UMBRA.id]
    asked = {urlsplit(call["path"]).path.partition(scene.id)[2] for call in calls}
    assert asked - {"/members"} == {"", "/channels", "/bans", "/auto-moderation/rules"}


async def test_onboarding_lets_go_of_what_must_be_hidden_under_discords_limits(live_stage):
    scene = await furnish(live_stage)
    do, secret = scene.do, scene.channels[1]
    private = [{"id": scene.id, "type": 0, "deny": "1024"}]
    await do("PATCH", f"/channels/{secret}", {"permission_overwrites": private})
    await scene.sandbox.settings(rate_limits=True, global_limit=1000)
    await scene.protect(antinuke_enabled=False)
    whole = await read(scene)
    await scene.snapshot()

    await do("PATCH", f"/channels/{secret}", {"permission_overwrites": []})
    extra = (await do("POST", "channels", {"name": "extra"}))["id"]
    await do("PUT", "onboarding", {"default_channel_ids": [secret, extra, *scene.channels[-5:]]})
    await do("PATCH", f"/webhooks/{scene.hooks[0]['id']}", {"channel_id": extra})
    await do("PATCH", f"scheduled-events/{scene.fair['id']}", {"name": "Scam"})
    await do("DELETE", f"emojis/{scene.emoji}")
    _, job = await scene.run()

    assert (job.status, job.skipped) == ("completed", [])
    assert compare.differences(whole, await read(scene)) == []
    assert noted(job, "new_webhook_url") == []
