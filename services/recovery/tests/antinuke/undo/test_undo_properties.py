"""Random attacks mixed with honest edits, however Discord delivers the news of them.

A twin guild gets the honest edits alone, and so shows what the undo must give.
"""

import asyncio
import random
from contextlib import suppress

import pytest

from umbra_contracts.api import incidents
from umbra_sandbox import compare, layouts
from umbra_sandbox.client import SandboxError
from umbra_testkit.waiting import eventually

FIRST_SEED, SEEDS_EACH = 120, 2
VIEW, SEND = 1 << 10, 1 << 11
ROLES = [f"role-{n}" for n in range(6)]
GROUPS = {f"group-{g}": [f"room-{g}{n}" for n in range(4)] for g in range(3)}
ROOMS = [room for rooms in GROUPS.values() for room in rooms]
LAYOUT = layouts.template(
    "Twin",
    roles=[layouts.role("Admin", 8), *(layouts.role(name, SEND) for name in ROLES)],
    channels=[
        channel
        for group, rooms in GROUPS.items()
        for channel in layouts.category(
            group,
            *(
                layouts.text(room, access={ROLES[n]: (VIEW, 0), ROLES[n + 2]: (0, SEND)})
                for n, room in enumerate(rooms)
            ),
        )
    ],
)
STATE_EVENTS = [
    *("CHANNEL_UPDATE", "CHANNEL_DELETE", "GUILD_ROLE_UPDATE", "GUILD_ROLE_DELETE"),
    *("GUILD_MEMBER_UPDATE", "GUILD_UPDATE"),
]
DISTURBANCES = {
    "none": {},
    "audit first": {"audit_order": "before", "audit_doubled": True},
    "late events": {"event_delay_ms": 2500},
    "late entries": {"audit_delay_ms": 1500, "audit_log_delay_ms": 300},
    "doubled": {"events_doubled": True, "new_role_shifts_others": True},
    "cascades": {"role_delete_updates_members": True, "role_delete_updates_channels": True},
    "late cascades": {
        "role_delete_updates_members": True,
        "role_delete_updates_channels": True,
        "event_delay_ms": 2500,
    },
    "entries by log alone": {"audit_lost_from_gateway": True},
    "entries by gateway alone": {"audit_lost_from_log": True},
    "updates lost": {"events_lost": [name for name in STATE_EVENTS if "UPDATE" in name]},
    "deletions lost": {"events_lost": [name for name in STATE_EVENTS if "DELETE" in name]},
    "all lost": {"events_lost": STATE_EVENTS},
    "overwrite as target": {"overwrite_audit_target": "overwrite"},
    "new session": {},
}


class Side:
    """One of the twins, whose objects go by their first names."""

    async def set_up(self, scene, member_ids):
        self.scene, self.sandbox = scene, scene.sandbox
        scene.guild = await scene.sandbox.create_guild(LAYOUT)
        self.ids = await scene.ids("roles") | await scene.ids("channels")
        for n, user in enumerate(member_ids):
            held = [self.ids["Admin"]] if n < 2 else [self.ids[r] for r in ROLES[n % 3 :: 2]]
            await scene.sandbox.add_actor(scene.id, held, user=user)
        await scene.do("PATCH", "", {"system_channel_id": self.ids[ROOMS[0]]})
        return self

    async def do(self, user, method, path, body=None):
        path = path.format_map(self.ids)
        made = await self.scene.do(method, path, body, by=user)
        if method == "POST" and "name" in body:
            self.ids[body["name"]] = made["id"]


def random_edit(chance, number, people):
    """Each edit of a text has a value of its own, and each of permissions flips one bit."""
    role, room, member = chance.choice(ROLES), chance.choice(ROOMS), chance.choice(people[2:]).id
    overwrite = {"type": 0, "allow": str(1 << 14), "deny": str(chance.choice([0, 1 << 6]))}
    return chance.choice(
        [
            ("PATCH", f"/channels/{{{room}}}", {"topic": f"topic {number}"}),
            ("PATCH", f"/channels/{{{room}}}", {"rate_limit_per_user": number + 1}),
            ("PUT", f"/channels/{{{room}}}/permissions/{{{role}}}", overwrite),
            ("PATCH", f"roles/{{{role}}}", {"name": f"name {number}"}),
            ("PUT", f"members/{member}/roles/{{{role}}}"),
            ("DELETE", f"members/{member}/roles/{{{role}}}"),
            ("PATCH", f"members/{member}", {"nick": f"nick {number}"}),
            ("PATCH", "", {"name": f"Twin {number}"}),
            ("POST", "channels", {"name": f"new-{number}"}),
        ]
    )


def random_blow(chance):
    return chance.choice(
        [
            ("DELETE", f"/channels/{{{chance.choice(ROOMS)}}}"),
            ("DELETE", f"/channels/{{{chance.choice([*GROUPS])}}}"),
            ("DELETE", f"roles/{{{chance.choice(ROLES)}}}"),
        ]
    )


async def play(chance, real, twin, people):
    """Gives the names of the channels that a bystander wrote in."""
    rogue, admin, *members = people
    written, contested, renames = set(), set(), 0
    blows = [("DELETE", f"/channels/{{{room}}}") for room in chance.sample(ROOMS, 3)]
    for number in range(30):
        # Ten renames in one breath would make a second suspect.
        is_honest = chance.random() < 0.45 and renames < 9
        call = (
            random_blow(chance)
            if not is_honest and chance.random() < 0.4
            else random_edit(chance, number, people)
        )
        # Repeating what the suspect has just done changes nothing, and leaves no trace.
        is_toggle = call[0] != "PATCH" and call[0] != "POST"
        if is_honest and is_toggle and call[1] in contested:
            continue
        with suppress(SandboxError):
            await real.do(admin if is_honest else rogue, *call)
            if is_honest:
                await twin.do(admin, *call)
                renames += call[0] == "PATCH"
            else:
                contested.add(call[1])
            if call[0] == "POST" and chance.random() < 0.5:
                name = call[2]["name"]
                await real.do(
                    members[0], "POST", f"/channels/{{{name}}}/messages", {"content": "hi"}
                )
                written.add(name)
    for call in [*blows, *(("POST", "channels", {"name": f"spam-{n}"}) for n in range(10))]:
        with suppress(SandboxError):
            await real.do(rogue, *call)
    return written


def differences(twin, real, binned):
    """Each has an owner of its own, and only one has Umbra and a bin."""
    shared = twin.content["members"].keys() & real.content["members"].keys()
    for content in (twin.content, real.content):
        content["members"] = {each: content["members"][each] for each in shared}
        content["roles"].pop("Umbra", None)
        content["role order"] = [each for each in content["role order"] if each != "Umbra"]
        content["channels"] = {k: v for k, v in content["channels"].items() if k not in binned}
        order = content["channel order"]
        order["(top)"] = [each for each in order["(top)"] if each not in binned]
    return compare.differences(twin, real)


@pytest.mark.parametrize("name", DISTURBANCES)
async def test_the_undo_keeps_honest_edits_and_a_false_alarm_takes_it_back(scene, name):
    stage, first = scene.stage, FIRST_SEED + SEEDS_EACH * [*DISTURBANCES].index(name)
    await stage.connect()
    people = [await stage.sandbox.create_user(age_days=365) for _ in range(8)]

    async def pair():
        real, twin = [await Side().set_up(type(scene)(stage), people) for _ in range(2)]
        await stage.sandbox.install(real.scene.id)
        await real.scene.protect(antinuke_auto_action=False)
        return real, twin

    pairs = {seed: await pair() for seed in range(first, first + SEEDS_EACH)}
    await stage.sandbox.settings(**DISTURBANCES[name])
    if name == "new session":
        await stage.gateway.aclose()
    written = {seed: await play(random.Random(seed), *each, people) for seed, each in pairs.items()}
    if name == "new session":
        await stage.connect()

    async def check(seed, real, twin):
        as_left, guild = await real.scene.read(), real.scene

        async def is_known():
            found = [
                each
                for each in await guild.incidents()
                if people[0].id in {s.discord_user_id for s in each.suspects}
            ]
            return found and found[0].damage.get("channel_create", 0) >= 10 and found[0]

        incident = await eventually(is_known)
        guild.target = {"incident_id": incident.id}
        ref = incidents.IncidentRef(guild_id=guild.id, incident_id=incident.id)
        _, job = await guild.run()
        live = await guild.ids("channels")
        assert {live.get(each) for each in written[seed]} == {
            real.ids[each] for each in written[seed]
        }, seed
        binned = written[seed] - twin.ids.keys()
        assert differences(await twin.scene.read(), await guild.read(), binned) == [], seed
        assert job.status == "completed", (seed, job.skipped)

        await stage.umbra.call(incidents.DISMISS_INCIDENT, ref)

        async def is_taken_back():
            return (
                await stage.umbra.call(incidents.GET_INCIDENT, ref)
            ).report.stage == "false_alarm"

        await eventually(is_taken_back)
        assert compare.differences(as_left, await guild.read()) == [], seed
        live = await guild.ids("channels")
        assert all(live[each] == real.ids[each] for each in written[seed]), seed

    await asyncio.gather(*(check(seed, *each) for seed, each in pairs.items()))
