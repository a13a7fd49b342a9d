"""Whatever Discord sends, the mirror, snapshots and the guard go on, and nothing unread is lost."""

import copy
import random

import pytest

from umbra_contracts.api import snapshots
from umbra_discord.feed.event import AUDIT_EVENT
from umbra_sandbox import compare
from umbra_testkit.waiting import eventually

ODD_VALUES = [
    None,
    True,
    -1,
    0,
    2**70,
    1.5,
    "",
    "x",
    "\0",
    "9" * 30,
    [],
    [None],
    [{}],
    {},
    {"a": []},
]
ODDITIES = [
    ("role", {"tags": {"is_guild_product_role": True, "later": {"a": 1}}}),
    ("role", {"colors": "rainbow"}),
    ("role", {"permissions": ["all"]}),
    ("role", {"position": "top"}),
    ("channel", {"type": 99}),
    ("channel", {"permission_overwrites": [{"id": "1", "type": 7, "allow": "0", "deny": "0"}]}),
    ("channel", {"topic": {"rich": []}}),
]


def mutated(chance, payload):
    """With one value, at any depth, replaced or taken out."""
    root = holder = [copy.deepcopy(payload)]
    key = 0
    while isinstance(inner := holder[key], dict | list) and inner and chance.random() < 0.9:
        holder, key = (
            inner,
            chance.choice([*inner] if isinstance(inner, dict) else range(len(inner))),
        )
    if holder is not root and chance.random() < 0.2:
        del holder[key]
    else:
        holder[key] = chance.choice(ODD_VALUES)
    return root[0]


async def events_of(scene):
    """True ones, about the very objects that the attack will need."""
    guild, about = await scene.do("GET", ""), {"guild_id": scene.id}
    role = await scene.do("GET", f"roles/{scene.roles['Admin']}")
    channel = await scene.do("GET", f"/channels/{scene.channels[-1]}")
    member = await scene.do("GET", f"members/{scene.rogue.id}") | about
    entry = (await scene.do("GET", "audit-logs"))["audit_log_entries"][0] | about
    emoji = {"id": "5", "name": "e", "roles": []}
    rule = {"id": "6", "name": "r", "event_type": 1, "trigger_type": 1, "actions": [{"type": 1}]}
    return {
        "GUILD_UPDATE": guild,
        "GUILD_ROLE_UPDATE": {"role": role} | about,
        "GUILD_ROLE_DELETE": {"role_id": "7"} | about,
        "CHANNEL_UPDATE": channel,
        "CHANNEL_DELETE": channel | {"id": "8"},
        "GUILD_MEMBER_UPDATE": member,
        "GUILD_BAN_REMOVE": {"user": member["user"]} | about,
        "GUILD_EMOJIS_UPDATE": {"emojis": [emoji]} | about,
        "AUTO_MODERATION_RULE_UPDATE": rule | about,
        AUDIT_EVENT: entry,
    }


@pytest.mark.parametrize("seed", range(3))
async def test_after_mutated_events_the_next_attack_is_still_caught(stage, seed, caplog):
    chance, scene = random.Random(seed), await stage.scene()
    await scene.protect()
    await scene.do("PATCH", f"/channels/{scene.channels[0]}", {"topic": "hi"}, by=scene.rogue)
    await scene.judged(1)
    events = await events_of(scene)
    for _ in range(300):
        name = chance.choice([*events])
        await stage.sandbox.send_event(scene.id, name, mutated(chance, events[name]))

    await scene.delete_channels(scene.rogue, 3)

    async def is_disarmed():
        return await scene.roles_of(scene.rogue) == []

    await eventually(is_disarmed)
    assert (await scene.snapshot()).counts["channels"] == 11
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


@pytest.mark.parametrize("fields", [fields for kind, fields in ODDITIES if kind == "role"], ids=str)
async def test_an_attacker_whose_own_role_is_odd_is_stopped(stage, fields):
    scene = await stage.scene()
    await stage.sandbox.distort(scene.id, scene.roles["Admin"], fields)
    await scene.protect()

    await scene.delete_channels(scene.rogue, 3)

    await scene.incident(lambda incident: incident.status == "contained")
    assert await scene.roles_of(scene.rogue) == []


@pytest.mark.parametrize("is_odd", ["in the snapshot", "now", "all along"])
async def test_a_restore_leaves_alone_what_could_not_be_read(scene, is_odd):
    guild = await scene.stage.scene()
    await guild.protect(antinuke_enabled=False)
    pools = {"role": [guild.roles[f"role-{n}"] for n in range(6)], "channel": guild.channels[:5]}
    odd = [(pools[kind].pop(0), fields) for kind, fields in ODDITIES]
    odd += [(pool.pop(), {"id": None}) for pool in pools.values() if is_odd != "now"]
    overwrite = {"type": 0, "allow": "1024", "deny": "0"}
    for item_id, _ in odd[:4]:
        await guild.do("PUT", f"/channels/{guild.channels[5]}/permissions/{item_id}", overwrite)
    await guild.do("PATCH", f"/channels/{odd[6][0]}", {"topic": "kept"})

    async def distort(is_on):
        for item_id, fields in odd:
            await guild.sandbox.distort(guild.id, item_id, fields if is_on else None)

    original = await guild.read()
    await distort(is_odd != "now")
    taken = await guild.umbra.call(
        snapshots.CREATE_SNAPSHOT, snapshots.NewSnapshot(guild_id=guild.id)
    )
    ref = snapshots.SnapshotRef(guild_id=guild.id, snapshot_id=taken.id)
    await guild.import_file((await guild.umbra.call(snapshots.EXPORT_SNAPSHOT, ref)).content)
    guild.target = {"snapshot_id": taken.id}
    await distort(is_odd != "in the snapshot")
    await guild.delete_channels(guild.owner, 2)

    warnings, job = await guild.run()

    await distort(False)
    assert compare.differences(original, await guild.read()) == []
    assert (job.status, job.summary.deleted, "partly_read" in warnings) == ("completed", 0, True)
    assert ("partly_read" in {each.code for each in taken.warnings}) == (is_odd != "now")


async def test_a_newer_object_that_cannot_be_read_is_not_deleted(scene):
    await scene.install()
    await scene.snapshot()
    channel = await scene.do("POST", "channels", {"name": "of-a-new-type"})
    await scene.sandbox.distort(scene.id, channel["id"], {"type": 99})

    warnings, _ = await scene.run()

    assert "unreadable_kept" in warnings
    assert "of-a-new-type" in await scene.ids("channels")


async def test_a_private_channel_is_not_recreated_from_a_guess(scene):
    await scene.install()
    channel_id = (await scene.ids("channels"))["general"]
    await scene.sandbox.distort(scene.id, channel_id, {"permission_overwrites": "new form"})
    taken = await scene.umbra.call(
        snapshots.CREATE_SNAPSHOT, snapshots.NewSnapshot(guild_id=scene.id)
    )
    scene.target = {"snapshot_id": taken.id}
    await scene.do("DELETE", f"/channels/{channel_id}")

    _, job = await scene.run()

    assert (job.status, [each.code for each in job.skipped]) == ("partial", ["unreadable_lost"])
    assert "general" not in await scene.ids("channels")


async def test_discords_known_oddities_restore_exactly(scene):
    await scene.sandbox.settings(boolean_role_tags=True, forum_tag_emoji_zero=True)
    await scene.install()
    forum = {"name": "forum", "type": 15, "available_tags": [{"name": "t", "emoji_name": "🙂"}]}
    made = await scene.do("POST", "channels", forum)
    assert (await scene.snapshot()).warnings == []
    await scene.do("DELETE", f"/channels/{made['id']}")

    await scene.restore()
