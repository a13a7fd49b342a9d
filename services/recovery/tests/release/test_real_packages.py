"""What the npm packages themselves save of a guild. It needs Node.js and the network."""

import asyncio
import os
import shutil
from pathlib import Path

import pytest

from umbra_sandbox import layouts
from umbra_sandbox.layouts import category, role, text, voice
from umbra_stack.stack import sandbox_environment

VIEW, SEND, IN_THREADS = 1 << 10, 1 << 11, 1 << 38
PRIVATE = {"@everyone": (0, VIEW), "Staff": (VIEW | IN_THREADS, 0)}
FORUM = {"type": 15, "topic": "Search first", "nsfw": True, "available_tags": [{"name": "solved"}]}
LAYOUT = layouts.template(
    "Awkward",
    [role("Staff", 2, 255), role("Member"), role("Helper"), role("Member")],
    [
        text("ticket"),
        text("ticket", access=PRIVATE),
        {"name": "bulletin", "type": 5, "topic": "News"},
        {"name": "ideas", **FORUM},
        *category(
            "Main",
            text("chat", "Hello", rate_limit_per_user=5),
            {"name": "gallery", **FORUM, "type": 16},
            {"name": "help", **FORUM},
            voice("Lounge", nsfw=True, rate_limit_per_user=30, user_limit=9),
            {"name": "Lounge", "type": 13},
        ),
        *category("Back room", text("plans"), access=PRIVATE),
    ],
    system_channel_id="chat",
)


async def run(*command, **options):
    process = await asyncio.create_subprocess_exec(*map(str, command), **options)
    try:
        assert await asyncio.wait_for(process.wait(), 120) == 0, command
    finally:
        if process.returncode is None:
            process.kill()


async def awkward_guild(scene):
    features = ["COMMUNITY", "NEWS"]
    await scene.install(await scene.sandbox.create_guild(LAYOUT, premium_tier=2, features=features))
    roles, channels = await scene.ids("roles"), await scene.ids("channels")
    bots = [await scene.sandbox.add_bot(scene.id, 0, name=name) for name in ("Helper", "LogBot")]
    staff = await scene.sandbox.add_actor(scene.id, [roles["Staff"], roles["Member"]])
    chat = f"/channels/{channels['chat']}"
    for subject in (*(bot.role_id for bot in bots), roles["Member"], staff.id):
        overwrite = {"type": int(subject == staff.id), "allow": str(SEND)}
        await scene.do("PUT", f"{chat}/permissions/{subject}", overwrite)
    await scene.do("POST", f"{chat}/messages", {"content": "Hello"})
    await scene.do("PATCH", f"members/{staff.id}", {"nick": "Night shift"})
    await scene.do("PATCH", f"roles/{roles['Staff']}", {"icon": scene.image(1)})
    await scene.do("PATCH", "", {"icon": scene.image(2), "banner": scene.image(3)})
    await scene.do("POST", "emojis", {"name": "wave", "image": scene.image(4)})
    await scene.do("PUT", f"bans/{(await scene.sandbox.create_user()).id}")
    rule = {"name": "Words", "event_type": 1, "trigger_type": 1, "enabled": True}
    rule["trigger_metadata"] = {"keyword_filter": ["spam"]}
    rule["actions"] = [{"type": 1}, {"type": 2, "metadata": {"channel_id": channels["plans"]}}]
    rule["exempt_roles"] = [roles["Staff"], bots[1].role_id]
    rule["exempt_channels"] = [channels["Back room"], channels["help"]]
    await scene.do("POST", "auto-moderation/rules", rule)
    return roles, channels


@pytest.mark.parametrize(
    ("package", "version", "library"),
    [
        ("discord-backup", "3.0.1", "13"),
        ("discord-backup", "3.2.1", "13"),
        ("discord-backup", "3.3.2", "14"),
        ("discord-backup", "3.4.0", "14"),
        ("@outwalk/discord-backup", "0.4.8", "14"),
        ("@outwalk/discord-backup", "0.7.7", "14"),
    ],
)
async def test_a_packages_own_file_changes_nothing_and_brings_back_what_is_lost(
    scene, tmp_path, package, version, library
):
    packages = (f"{package}@{version}", f"discord.js@{library}", "node-fetch@2")
    await run("npm", "install", "--silent", "--ignore-scripts", "--prefix", tmp_path, *packages)
    script = shutil.copy(Path(__file__).with_name("save_backup.js"), tmp_path)
    roles, channels = await awkward_guild(scene)
    environment = os.environ | sandbox_environment(scene.sandbox.url) | {"GUILD_ID": scene.id}
    before = (await scene.read()).content

    for images in ("base64", "url"):
        # The fork's 0.4 fails when it is asked for members.
        file, members = tmp_path / images, version != "0.4.8"
        await run("node", script, package, file, images, members, env=environment)
        await scene.import_file(file.read_bytes())
        assert (await scene.preview()).steps == [], images

    for name in ("plans", "Back room"):
        await scene.do("DELETE", f"/channels/{channels[name]}")
    await scene.do("DELETE", f"roles/{roles['Staff']}")
    await scene.do("DELETE", f"emojis/{(await scene.ids('emojis'))['wave']}")
    await scene.do("PATCH", "", {"icon": None})
    _, job = await scene.run()

    after = (await scene.read()).content
    assert (await scene.preview()).steps == []
    assert (job.skipped, job.status) == ([], "completed")
    for part in ("channels", "channel order", "role order", "emojis", "settings"):
        assert after[part] == before[part], part
    if version == "0.7.7":
        assert after == before
