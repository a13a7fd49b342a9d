"""Small files that each show a fault that real ones showed, restored and read back."""

import json

import pytest

from umbra_sandbox import layouts
from umbra_sandbox.layouts import role, text, voice

VIEW, SEND = 1024, 2048
FORUM = {"name": "help", "type": 15, "topic": "Search first"}
AGE_AND_SLOW_MODE = {"nsfw": True, "rate_limit_per_user": 30}


@pytest.fixture
def bring(scene, shared):
    async def bring(name):
        return await scene.import_file((shared / "imports" / f"{name}.json").read_bytes())

    return bring


async def fresh_guild(scene, *channels, roles=()):
    layout = layouts.template("Fresh", roles, [text("fresh-general"), *channels])
    layout["serialized_source_guild"]["roles"][0]["permissions"] = "68608"
    await scene.install(await scene.sandbox.create_guild(layout, features=["NEWS"]))


async def restored(scene):
    _, job = await scene.run()
    assert (job.status, job.skipped) == ("completed", [])
    assert (await scene.preview()).steps == []
    return (await scene.read()).content


async def test_a_healthy_server_keeps_what_its_file_cannot_state(scene, bring):
    await fresh_guild(scene, text("ticket"), text("ticket"), roles=[role("Member")] * 2)
    await bring("namesakes")
    assert (await scene.preview()).steps == []

    await fresh_guild(scene, text("chat"))
    bot = await scene.sandbox.add_bot(scene.id, 0, name="LogBot")
    chat = f"/channels/{(await scene.ids('channels'))['chat']}"
    await scene.do("PUT", f"{chat}/permissions/{bot.role_id}", {"type": 0, "allow": str(VIEW)})
    await scene.do("PUT", f"{chat}/permissions/{scene.owner.id}", {"type": 1, "deny": str(SEND)})
    await bring("member-and-bot-overwrites")
    assert (await scene.preview()).steps == []
    await scene.do("DELETE", chat)
    overwrites = (await restored(scene))["channels"]["chat"]["permission_overwrites"]
    assert overwrites == {"LogBot": {"allow": str(VIEW), "deny": "0"}}

    await fresh_guild(scene, FORUM | AGE_AND_SLOW_MODE, voice("Lounge", **AGE_AND_SLOW_MODE))
    await bring("forum-and-voice-fields")
    assert (await scene.preview()).steps == []

    await fresh_guild(scene, FORUM, voice("Lounge"))
    await bring("outwalk-omits-forums")
    content = await restored(scene)
    assert content["channels"]["help"]["topic"] == "Search first"
    assert content["settings"]["system_channel_id"] == "fresh-general"


async def test_each_spelling_is_restored_as_it_was_meant(scene, bring):
    levels = ("verification_level", "explicit_content_filter", "default_message_notifications")
    for name, news in (("v2-spelling", {}), ("v3.0-spelling", {"news": 5})):
        await fresh_guild(scene)
        await bring(name)
        content = await restored(scene)
        assert [content["settings"][each] for each in levels] == [3, 2, 1]
        types = {name: each["type"] for name, each in content["channels"].items()}
        assert types.items() >= {"chat": 0, "Lounge": 2, **news}.items()

    await bring("guild-copy")
    channels = (await restored(scene))["channels"]
    for name in ("Main", "Main/rules"):
        overwrites = channels[name]["permission_overwrites"]
        assert overwrites == {"@everyone": {"allow": "0", "deny": str(SEND)}}

    (warning,) = (await bring("role-named-like-a-bot")).warnings
    assert (warning.code, warning.item_name) == ("backup_role_like_bot", "Helper")
    overwrites = (await restored(scene))["channels"]["staff"]["permission_overwrites"]
    assert overwrites["Helper"] == {"allow": "0", "deny": str(VIEW)}


async def test_warnings_and_refusals_reach_the_terminal_whole_and_harmless(scene, shared):
    await scene.install()
    command = ("recovery", "snapshot", "import", scene.id)

    done = await scene.umbra.cli(*command, shared / "imports" / "many-warnings.json", "--json")
    refused = await scene.umbra.cli(*command, shared / "imports" / "escape-in-error.json")

    first, *forums, last = json.loads(done.stdout)["warnings"]
    assert (first["code"], first["item_name"]) == ("backup_role_ambiguous", "Mod")
    assert f"{20 - len(forums)} more warning" in last["message"]
    assert refused.returncode == 1
    assert "\x1b" not in refused.stderr
    assert "unstated.\\x1b[31m" in refused.stderr
