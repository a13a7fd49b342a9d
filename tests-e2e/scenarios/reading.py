"""Reads a server back from Discord: who was punished, what is lost, and what is not mended."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from operator import or_

from scenarios.server import MANAGEMENT, MODERATION
from umbra_sandbox.discord import permissions as p
from umbra_sandbox.discord.audit import Audit

POWER = p.ADMINISTRATOR | MANAGEMENT | MODERATION
_TIMEOUT = "communication_disabled_until"
_SETTINGS = ("name", "verification_level", "explicit_content_filter", "features")


@dataclass
class Reading:
    guild: dict
    roles: dict
    channels: dict
    members: dict
    rules: list
    bans: set
    threads: set
    messages: set

    @classmethod
    async def of(cls, s):
        guild, channels = await s.get(""), await s.get("channels")
        threads = (await s.get("threads/active"))["threads"]
        for forum in (each["id"] for each in channels if each["type"] == 15):
            threads += (await s.get(f"/channels/{forum}/threads/archived/public"))["threads"]
        return cls(
            guild,
            roles={each["id"]: each for each in guild["roles"]},
            channels={each["id"]: each for each in channels},
            members={each["user"]["id"]: each for each in await s.get("members?limit=1000")},
            rules=await s.get("auto-moderation/rules"),
            bans={each["user"]["id"] for each in await s.get("bans")},
            threads={each["id"] for each in threads},
            messages={each["id"] for each in await s.sandbox.messages(guild_id=s.id)},
        )

    def power_of(self, user_id):
        """Their dangerous permissions, from any role or any overwrite."""
        if user_id not in self.members:
            return 0
        roles = [self.guild["id"], *self.members[user_id]["roles"]]
        held = [self.roles[each]["permissions"] for each in roles] + [
            each["allow"]
            for channel in self.channels.values()
            for each in channel["permission_overwrites"]
            if each["id"] in (user_id, *roles)
        ]
        return reduce(or_, map(int, held)) & POWER

    def structure(self, culprits):
        """By name, since what is recreated has a new id. It leaves out what is the culprits'."""

        def named(object_id):
            return self.roles.get(object_id, {}).get("name", object_id)

        def overwrites(channel):
            listed = [e for e in channel["permission_overwrites"] if e["id"] not in culprits]
            return {(named(each["id"]), each["allow"], each["deny"]) for each in listed}

        roles = [each for each in self.roles.values() if not each["managed"]]
        return {
            **{f"setting {name}": self.guild[name] for name in _SETTINGS},
            **{f"emoji {each['name']}": True for each in self.guild["emojis"]},
            **{f"rule {each['name']}": each["enabled"] for each in self.rules},
            **{f"role {each['name']}": each["permissions"] for each in roles},
            **{f"channel {each['name']}": overwrites(each) for each in self.channels.values()},
            **{f"ban {each}": True for each in self.bans},
            **{
                f"member {user_id}": (set(map(named, each["roles"])), each["nick"], each[_TIMEOUT])
                for user_id, each in self.members.items()
            },
        }


def lost(before, after, but=frozenset()):
    """What no restore gives back. A category holds nothing, and a bot is no member.

    `but` are people whom nobody will miss.
    """
    channels = {key for key, each in before.channels.items() if each["type"] != 4}
    people = {key for key, each in before.members.items() if not each["user"].get("bot")}
    return {
        "channels": len(channels - after.channels.keys()),
        "threads": len(before.threads - after.threads),
        "messages": len(before.messages - after.messages),
        "members": len(people - after.members.keys() - but),
    }


def unmended(before, after, culprits):
    """What could be as it was, and is not."""
    gone = before.members.keys() - after.members.keys()
    excused = {f"member {each}" for each in culprits | gone}
    for role_id, role in before.roles.items():
        holders = {key for key, each in before.members.items() if role_id in each["roles"]}
        if role_id in after.roles and holders <= culprits:
            # It may be suspended until they are released.
            excused.add(f"role {role['name']}")
    then, now = before.structure(culprits), after.structure(culprits)
    changed = [key for key, was in then.items() if key not in excused and now.get(key) != was]
    return changed + [f"ban {each}" for each in gone & after.bans - culprits]


async def guards_entries(s):
    entries = []
    while True:
        after = entries[-1]["id"] if entries else 0
        page = await s.get(f"audit-logs?user_id={s.guard_id}&limit=100&after={after}")
        if not page["audit_log_entries"]:
            return entries
        entries += page["audit_log_entries"]


def punished(before, entries):
    """By user, what the guard did to them. To take back what an attacker gave is no punishment."""
    found = defaultdict(set)
    for entry in entries:
        action, target = entry["action_type"], entry["target_id"]
        changes = {change["key"]: change for change in entry.get("changes", ())}
        if action in (Audit.KICK, Audit.BAN) and target not in before.bans:
            found[target].add(Audit(action).name.lower())
        elif action == Audit.MEMBER_UPDATE and changes.get(_TIMEOUT, {}).get("new_value"):
            found[target].add("timeout")
        elif "$remove" in changes:
            taken = {role["id"] for role in changes["$remove"]["new_value"]}
            if taken & set(before.members.get(target, {}).get("roles", ())):
                found[target].add("roles")
        elif action == Audit.ROLE_UPDATE and "permissions" in changes and target in before.roles:
            old, new = (int(changes["permissions"][side]) for side in ("old_value", "new_value"))
            if int(before.roles[target]["permissions"]) & old & ~new:
                for user_id, member in before.members.items():
                    if target in (before.guild["id"], *member["roles"]):
                        found[user_id].add("permissions")
    return dict(found)
