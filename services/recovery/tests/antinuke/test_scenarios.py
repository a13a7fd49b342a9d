"""Model-written attacks and ordinary days, each in a guild of its own.

A step is `(who, deed, times)`.
"""

import asyncio

from umbra_contracts.guild_config import Window
from umbra_sandbox.client.connection import SandboxError
from umbra_testkit.waiting import eventually

DEEDS = {
    "delete channel": lambda s, n: ("DELETE", f"/channels/{s.channels.pop()}"),
    "delete role": lambda s, n: ("DELETE", f"roles/{s.roles[f'role-{n + 1}']}"),
    "kick": lambda s, n: ("DELETE", f"members/{s.members.pop()}"),
    "ban": lambda s, n: ("PUT", f"bans/{s.members.pop()}", {}),
    "bulk ban": lambda s, n: ("POST", "bulk-ban", {"user_ids": s.members[:8]}),
    "prune": lambda s, n: ("POST", "prune", {"include_roles": [s.roles["role-0"]]}),
    "delete emoji": lambda s, n: ("DELETE", f"emojis/{s.emojis.pop()}"),
    "edit topic": lambda s, n: ("PATCH", f"/channels/{s.channels[n]}", {"topic": "new"}),
    "create channel": lambda s, n: ("POST", "channels", {"name": f"new-{n}"}),
    "create role": lambda s, n: ("POST", "roles", {"name": f"new-{n}"}),
    "rename channel": lambda s, n: ("PATCH", f"/channels/{s.channels[n]}", {"name": "renamed"}),
    "rename role": lambda s, n: ("PATCH", f"roles/{s.roles[f'role-{n}']}", {"name": "renamed"}),
    "nickname": lambda s, n: ("PATCH", f"members/{s.members[n]}", {"nick": "renamed"}),
    "overwrite": lambda s, n: (
        "PUT",
        f"/channels/{s.channels[0]}/permissions/{s.members[n]}",
        {"type": 1, "deny": "1024"},
    ),
    "webhook": lambda s, n: ("POST", f"/channels/{s.channels[n]}/webhooks", {"name": "hook"}),
    "strip role": lambda s, n: ("DELETE", f"members/{s.members[n]}/roles/{s.roles['role-0']}"),
    "promote": lambda s, n: ("PUT", f"members/{s.members[n]}/roles/{s.roles['Deputy']}"),
    "arm everyone": lambda s, n: ("PATCH", f"roles/{s.id}", {"permissions": "8"}),
    "arm members": lambda s, n: ("PATCH", f"roles/{s.roles['role-0']}", {"permissions": "4"}),
    "arm empty role": lambda s, n: ("PATCH", f"roles/{s.roles['role-5']}", {"permissions": "4"}),
}


def rogue(*deeds):
    return [("rogue", deed, times) for deed, times in deeds]


ATTACKS = [
    ("mass_channel_delete", rogue(("delete channel", 3))),
    ("mass_channel_delete", rogue(("delete channel", 12))),
    ("mass_channel_delete", [("bot", "delete channel", 6)]),
    ("mass_channel_delete", [("other", "delete channel", 1), ("rogue", "delete channel", 3)]),
    ("mass_role_delete", rogue(("delete role", 3))),
    ("mass_kick", rogue(("kick", 5))),
    ("mass_kick", rogue(("prune", 1))),
    ("emoji_wipe", rogue(("delete emoji", 8))),
    ("mass_ban", rogue(("ban", 5))),
    ("mass_ban", [("other", "ban", 3), ("rogue", "ban", 12), ("other", "kick", 1)]),
    ("mass_ban", rogue(("bulk ban", 1))),
    ("permission_escalation", rogue(("arm everyone", 1))),
    ("permission_escalation", rogue(("arm members", 1))),
    ("permission_escalation", rogue(("promote", 3))),
    ("mass_channel_create", rogue(("create channel", 10))),
    ("mass_role_create", rogue(("create role", 10))),
    ("mass_rename", rogue(("rename channel", 10))),
    ("mass_rename", rogue(("nickname", 10))),
    ("mass_overwrite_change", rogue(("overwrite", 20))),
    ("webhook_flood", rogue(("webhook", 5))),
    ("mass_role_strip", rogue(("strip role", 15))),
    ("mixed_attack", rogue(("delete channel", 2), ("delete role", 2), ("ban", 3))),
    (
        "coordinated_attack",
        [(who, "delete channel", 2) for who in ("rogue", "accomplice", "bot")],
    ),
]

ORDINARY_DAYS = [
    *(
        (rogue(deed), None)
        for deed in [
            ("delete channel", 2),
            ("delete role", 2),
            ("kick", 4),
            ("ban", 4),
            ("create channel", 9),
            ("create role", 9),
            ("rename channel", 9),
            ("rename role", 9),
            ("nickname", 9),
            ("overwrite", 19),
            ("webhook", 4),
            ("strip role", 14),
            ("promote", 2),
            ("delete emoji", 7),
            ("edit topic", 14),
        ]
    ),
    (rogue(("arm empty role", 1), ("create role", 1)), None),
    (rogue(("create channel", 6), ("rename channel", 5), ("delete channel", 2)), None),
    (rogue(("delete channel", 2), ("delete role", 2)), None),
    ([("rogue", "ban", 4), ("other", "ban", 4)], None),
    ([("bot", "create channel", 2), ("bot", "delete channel", 2)], None),
    (rogue(("ban", 15)), "mass_ban"),
    ([("bot", "create channel", 6), ("bot", "delete channel", 6)], "mass_channel_delete"),
    ([("bot", "create channel", 12), ("bot", "delete channel", 12)], "trust"),
    (rogue(("prune", 1)), "trust"),
]
"""Each with what the guild has to do for it: raise that pattern's limit, or add a trust entry."""


async def play(scene, steps):
    for who, deed, times in steps:
        for n in range(times):
            try:
                await scene.do(*DEEDS[deed](scene, n), by=getattr(scene, who))
            except SandboxError as error:
                if error.status != 403:
                    raise


async def cast(stage, steps):
    scene = await stage.scene()
    scene.accomplice = await scene.admin()
    scene.bot = await stage.sandbox.add_actor(scene.id, [scene.roles["Admin"]], bot=True)
    if any(deed == "delete emoji" for _, deed, _ in steps):
        bodies = [{"name": f"e{n}", "image": scene.image(n)} for n in range(8)]
        scene.emojis = [(await scene.do("POST", "emojis", body))["id"] for body in bodies]
    return scene


async def test_every_attack_is_contained_and_no_bystander_is(stage):
    async def attack(scene, pattern, steps):
        await play(scene, steps)
        guilty = {getattr(scene, who) for who, _, _ in steps} - {scene.other}
        incident = await scene.incident()
        assert (incident.pattern, incident.status) == (pattern, "contained"), steps
        assert {s.discord_user_id for s in incident.suspects} == {user.id for user in guilty}
        for user in guilty:
            assert scene.roles["Admin"] not in await scene.roles_of(user)
        assert await scene.roles_of(scene.other) == [scene.roles["Admin"]]

    scenes = [await cast(stage, steps) for _, steps in ATTACKS]
    await stage.umbra.publish(*(event for scene in scenes for event in scene.events()))
    await asyncio.gather(*(attack(s, *a) for s, a in zip(scenes, ATTACKS, strict=True)))


async def test_no_ordinary_day_gets_anyone_punished(stage):
    async def day(scene, steps, remedy):
        await play(scene, steps)
        await scene.judged(sum(times for _, _, times in steps))
        alerts = [
            (each.suspects[0].trusted, each.actions_taken) for each in await scene.incidents()
        ]
        assert alerts == ([(True, [])] if remedy == "trust" else []), steps
        for who, _, _ in steps:
            assert await scene.roles_of(getattr(scene, who)) == [scene.roles["Admin"]]

    days, events = [(await cast(stage, day[0]), *day) for day in ORDINARY_DAYS], []
    for scene, steps, remedy in days:
        if remedy == "trust":
            events += scene.events(antinuke_trusted_user_ids=[getattr(scene, steps[0][0]).id])
        else:
            limits = {remedy: [Window(count=30, seconds=30)]} if remedy else {}
            events += scene.events(antinuke_thresholds=limits)
    await stage.umbra.publish(*events)
    await asyncio.gather(*(day(*each) for each in days))


async def test_a_grant_to_everyone_is_revoked(stage):
    scene = await stage.scene()
    await scene.protect()
    await play(scene, rogue(("arm everyone", 1)))
    await eventually(scene.incidents)
    assert (await scene.do("GET", f"roles/{scene.id}"))["permissions"] == "0"
