"""Moving in and out."""

import asyncio
import json
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from umbra_contracts.api import snapshots
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Forbidden, Invalid, TooLarge, Unauthorized
from umbra_contracts.events.recovery import RecoveryActionRefused
from umbra_sandbox import attacks, layouts
from umbra_testkit import samples
from umbra_testkit.harness import SERVICE_TOKEN
from umbra_testkit.waiting import eventually

BACKUP = Path(__file__).parents[1] / "fixtures" / "discord-backup.json"
"""Written by discord-backup 3.4.0 from a guild in the sandbox."""


async def test_the_command_line_exports_imports_asks_and_restores(scene, tmp_path):
    async def cli(*arguments):
        done = await scene.umbra.cli("recovery", *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    async def run_and_answer(answer):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "umbra_recovery", "restore", "run", scene.id),
            *("--snapshot", imported["id"]),
            env={
                "UMBRA_RECOVERY_URL": scene.umbra.urls["recovery"],
                "UMBRA_SERVICE_TOKEN": SERVICE_TOKEN,
            },
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
        )
        printed, _ = await process.communicate(answer)
        assert "name: WRECKED -> Test Server" in printed.decode()
        return process.returncode

    await scene.install()
    await scene.do("POST", "emojis", {"name": "kept", "image": scene.image(1)})
    file = tmp_path / "snapshot.json"
    await cli("snapshot", "export", scene.id, (await scene.snapshot()).id, file)
    file.write_text(file.read_text(), encoding="utf-16")
    await attacks.total_wreck(scene.sandbox, scene.id, scene.owner)
    await scene.do("DELETE", f"emojis/{(await scene.ids('emojis'))['kept']}")
    imported = await cli("snapshot", "import", scene.id, file)

    assert await run_and_answer(b"n\n") != 0
    assert list(await scene.ids("channels")) == ["wrecked"]
    assert await run_and_answer(b"y\n") == 0
    assert await scene.read() == scene.original

    await scene.do("PATCH", "", {"name": "WRECKED"})
    for number in range(20):
        await scene.do("POST", "channels", {"name": f"later-{number}"})
    assert await run_and_answer(b"y\n") != 0
    assert "later-0" in await scene.ids("channels")
    assert await run_and_answer(b"WRECKED\n") == 0
    assert await scene.read() == scene.original


async def test_real_templates_import_as_what_discord_would_make_of_them(scene, shared):
    for path in sorted((shared / "guilds").glob("*.json")):
        scene.guild = await scene.sandbox.create_guild(json.loads(path.read_text()))
        made = (await scene.read()).content
        await scene.install()
        await scene.import_file(path.read_bytes())
        _, job = await scene.run()
        restored = (await scene.read()).content
        assert (job.status, job.skipped) == ("completed", []), path.name
        assert restored["role order"][1:] == made["role order"], path.name
        assert restored["channel order"] == made["channel order"], path.name
        assert restored["channels"] == made["channels"], path.name


async def test_what_a_file_does_not_mention_is_left_alone(scene):
    await scene.install(await scene.sandbox.create_guild(premium_tier=2))
    channels = await scene.ids("channels")
    unnamed = {"icon": scene.image(1), "rules_channel_id": channels["general"], "afk_timeout": 60}
    await scene.do("PATCH", "", unnamed)
    await scene.do(
        "PATCH", f"roles/{(await scene.ids('roles'))['Admin']}", {"icon": scene.image(2)}
    )

    # The operation that takes the file inside its request still works.
    request = snapshots.SnapshotImport(
        guild_id=scene.id, content=json.dumps(layouts.SMALL).encode()
    )
    scene.target = {"snapshot_id": (await scene.umbra.call(snapshots.IMPORT_SNAPSHOT, request)).id}
    assert (await scene.preview()).steps == []

    backup = json.loads(BACKUP.read_bytes())
    backup |= {"roles": [], "bans": [], "emojis": [], "channels": {"categories": [], "others": []}}
    await scene.import_file(json.dumps(backup).encode())
    (step,) = (await scene.preview()).steps
    assert {each.field for each in step.fields} == {"icon", "afk_timeout"}


async def test_a_discord_backup_restores_and_only_cdn_links_are_followed(scene):
    await scene.install()
    await attacks.total_wreck(scene.sandbox, scene.id, scene.owner)
    elsewhere = await scene.do("POST", "emojis", {"name": "hosted", "image": scene.image(7)})
    backup, path = json.loads(BACKUP.read_bytes()), f"emojis/{elsewhere['id']}.png"
    backup["emojis"] += [
        {"name": "linked", "url": f"{scene.sandbox.url}/cdn/{path}"},
        # The same image would come from here too, if it were asked for.
        {"name": "outside", "url": f"{scene.sandbox.url}/other/../cdn/{path}"},
    ]
    backup["channels"]["others"][0]["messages"] += [{"content": "x" * 2000}] * 25_000
    banned = await scene.sandbox.create_user()
    backup["bans"][0]["id"] = banned.id

    imported = await scene.import_file(json.dumps(backup).encode())
    _, job = await scene.run()

    codes = [warning.code for warning in imported.warnings]
    assert codes == ["links_not_followed", "backup_members_unusable", "backup_forum_guessed"]
    assert [(each.code, each.item_name) for each in job.skipped] == [("image_missing", "outside")]
    content = (await scene.read()).content
    assert content["role order"] == ["Umbra", "Admin", "Moderator", "Member", "@everyone"]
    assert content["roles"]["Admin"]["color"] == 0xE74C3C
    assert content["channel order"]["Community"] == [
        f"Community/{name}" for name in ("general", "random", "help", "Lounge")
    ]
    assert content["channels"]["Community/help"]["type"] == 15
    assert content["channels"]["Staff/staff-chat"]["permission_overwrites"] == {
        "@everyone": {"allow": "0", "deny": "1024"},
        "Moderator": {"allow": "1024", "deny": "0"},
    }
    assert content["settings"]["afk_channel_id"] == "Community/Lounge"
    assert set(content["emojis"]) == {"wave", "linked"}
    assert (await scene.do("GET", f"bans/{banned.id}"))["reason"] == "spam"
    assert not await scene.sql("SELECT 1 FROM snapshots WHERE document::text ~ 'private remark'")


async def test_a_refused_import_stores_nothing(scene):
    await scene.install()
    admin = await scene.sandbox.add_actor(scene.id, [(await scene.ids("roles"))["Admin"]])
    bloated = json.loads(BACKUP.read_bytes()) | {"name": "x" * (6 << 20)}

    with pytest.raises(Forbidden):
        await scene.import_file(BACKUP.read_bytes() + b" " * (20 << 20), admin.id)
    with pytest.raises(Invalid):
        await scene.import_file(BACKUP.read_bytes()[:-10])
    with pytest.raises(TooLarge):
        await scene.import_file(json.dumps(bloated).encode())
    with pytest.raises(Invalid, match="not UTF-8"):
        await scene.import_file(b"{ \xff " * (5 << 20))
    if sys.platform == "linux":
        with pytest.raises(TooLarge, match="far more than"):
            await scene.import_file(
                b'{"general": null, "emojis": [' + b'{"name":""},' * 8_000_000 + b'{"name":""}]}'
            )

    (refused,) = await scene.emitted(RecoveryActionRefused)
    assert (refused.actor_id, refused.action) == (admin.id, "import_snapshot")
    assert "import" not in {each.trigger for each in await scene.listed()}
    assert await scene.sql("SELECT key FROM images") == []


async def test_a_lost_guild_comes_back_in_a_new_one_of_the_same_owner(scene):
    await scene.stage.connect()
    await scene.install(lost := await layouts.populate_demo_guild(scene.sandbox))
    await scene.do("POST", "emojis", {"name": "kept", "image": scene.image(1)})
    await scene.mirrored(lambda s: s.counts.get("emojis") and not s.images_pending)
    original = (await scene.read()).content
    await scene.sandbox.delete_guild(lost.id)
    await scene.umbra.publish(samples.kicked(lost.id, lost.owner.id))
    (frozen,) = await eventually(scene.kick_snapshots)

    async def copy_as(user):
        request = snapshots.SnapshotCopy(
            guild_id=scene.id, source_guild_id=lost.id, snapshot_id=frozen.id
        )
        return await scene.umbra.call(snapshots.COPY_SNAPSHOT, request, user.id)

    async def sources():
        ref = GuildRef(guild_id=scene.id)
        found = await scene.umbra.call(snapshots.LIST_COPY_SOURCES, ref, scene.owner.id)
        return [(each.guild_id, each.is_lost, each.snapshots) for each in found.items]

    await scene.install(await scene.sandbox.create_guild(owner=lost.rogue))
    assert await sources() == []
    with pytest.raises(Unauthorized):
        await copy_as(lost.rogue)
    foreign = await scene.sandbox.create_guild()
    await scene.sandbox.install(foreign.id)
    await scene.umbra.publish(samples.installed(foreign.id, foreign.owner.id))
    request = snapshots.SnapshotCopy(
        guild_id=scene.id, source_guild_id=foreign.id, snapshot_id=frozen.id
    )
    with pytest.raises(Forbidden, match="the other server's owner"):
        await scene.umbra.call(snapshots.COPY_SNAPSHOT, request, lost.rogue.id)

    await scene.install(await scene.sandbox.create_guild(owner=lost.owner))
    await scene.sandbox.add_actor(scene.id, user=lost.moderator)
    adopted = (await scene.ids("channels"))["general"]
    assert await sources() == [(lost.id, True, [frozen])]
    scene.target = {"snapshot_id": (await copy_as(lost.owner)).id}
    _, job = await scene.run()

    restored = (await scene.read()).content
    assert job.status == "completed"
    assert restored | {"members": None} == original | {"members": None}
    assert restored["members"][lost.moderator.id]["roles"] == ["Moderator"]
    assert (await scene.ids("channels"))["general"] == adopted
    assert (await scene.preview()).steps == []
