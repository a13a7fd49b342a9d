"""The year-old server that each scenario plays in, and what its people can do there."""

import asyncio
from abc import ABC, abstractmethod

from umbra_sandbox import layouts
from umbra_sandbox.client import SandboxError
from umbra_sandbox.discord import permissions as p
from umbra_sandbox.discord.world import days_ago, timestamp

MODERATION = (
    p.KICK_MEMBERS
    | p.BAN_MEMBERS
    | p.MODERATE_MEMBERS
    | p.MANAGE_MESSAGES
    | p.MANAGE_THREADS
    | p.MANAGE_NICKNAMES
)
MANAGEMENT = p.MANAGE_CHANNELS | p.MANAGE_ROLES | p.MANAGE_GUILD | p.MANAGE_WEBHOOKS
CLUBS = [f"club-{n}" for n in range(6)]
_HIDDEN = {layouts.EVERYONE: (0, p.VIEW_CHANNEL), "Moderator": (p.VIEW_CHANNEL, 0)}

LAYOUT = layouts.template(
    "Scenario",
    roles=[
        layouts.role("Admin", p.ADMINISTRATOR),
        layouts.role("Deputy", p.ADMINISTRATOR),
        layouts.role("Manager", MANAGEMENT),
        layouts.role("Moderator", MODERATION),
        layouts.role("Builder", p.MANAGE_CHANNELS),
        layouts.role("Muted"),
        layouts.role("Member", p.CREATE_PUBLIC_THREADS | p.SEND_MESSAGES_IN_THREADS),
        layouts.role("Unverified"),
        *map(layouts.role, CLUBS),
    ],
    channels=[
        layouts.text("welcome"),
        *layouts.category("Community", *(layouts.text(f"room-{n}") for n in range(20))),
        *layouts.category("Staff", *(layouts.text(f"staff-{n}") for n in range(5)), access=_HIDDEN),
        *layouts.category("Tickets", access=_HIDDEN),
        # A forum makes it a Community, whose first channel cannot be deleted.
        {"name": "forum", "type": 15},
    ],
    verification_level=2,
    explicit_content_filter=2,
)


def id_of(someone):
    return getattr(someone, "id", someone)


class Server(ABC):
    """It has two admins, a manager, four moderators and 60 members, who are in two clubs each."""

    REFUSALS = (403,)

    def __init__(self, sandbox):
        self.sandbox, self.guard_id, self._arrival = sandbox, None, {}
        self.attackers, self.accomplices = set(), set()
        self.refusals = 0

    @abstractmethod
    async def pause(self):
        """What passes between two of a person's steps."""

    @abstractmethod
    async def await_warning(self, kind, holds):
        """Gives the guard time to warn the owner. Umbra does so by such an event."""

    async def build(self):
        sandbox = self.sandbox
        guild = await sandbox.create_guild(LAYOUT)
        self.id, self.owner = guild.id, guild.owner
        self.roles, self.channels = await self.ids("roles"), await self.ids("channels")
        self.rooms = [self.channels[f"room-{n}"] for n in range(20)]
        self.staff_rooms = [self.channels[f"staff-{n}"] for n in range(5)]
        self.admin, self.other_admin = await self.person("Admin"), await self.person("Admin")
        self.manager = await self.person("Manager")
        self.mods = [await self.person("Moderator") for _ in range(4)]
        self.mod, self.members = self.mods[0], []
        for clubs in zip(CLUBS[:3], CLUBS[3:], strict=True):
            self.members += await self.crowd(20, "Member", *clubs)
        for room in (*self.rooms, *self.staff_rooms):
            await self.fill(room, 4, age_days=1)

    def open(self, guard_id):
        """Ends the past: whoever comes from now on is a newcomer. None is no guard at all."""
        self.guard_id, self._arrival = guard_id, {"age_days": 0}

    # Who is there.

    async def person(self, *roles, **options):
        options = self._arrival | options
        return await self.sandbox.add_actor(self.id, map(self.roles.get, roles), **options)

    async def crowd(self, count, *roles, **options):
        options = self._arrival | options
        return await self.sandbox.add_members(self.id, count, map(self.roles.get, roles), **options)

    async def users(self, ids):
        return [await self.sandbox.user(each) for each in ids]

    async def old_bot(self, permissions=None):
        """Its role is above the staff's, and below the guard's."""
        return await self.sandbox.add_bot(self.id, permissions, on_top=True, name="Old Bot")

    async def new_bot(self, by, permissions=None):
        """None if `by` may no longer add one."""
        if await self.attempt(by, "GET", "integrations") is None:
            return None
        bot = await self.sandbox.add_bot(self.id, permissions, added_by=by, age_days=0)
        await self.pause()
        return bot

    async def guest(self, invite):
        """None if the invite has been deleted."""
        try:
            return await self.sandbox.use_invite(invite["code"])
        except SandboxError as error:
            if error.status != 404:
                raise
            return None

    async def rejoin(self, user, invite=None):
        """They leave and come back, unless they are banned."""
        if user.id in {each["user"]["id"] for each in await self.get("bans")}:
            return
        await self.sandbox.leave(self.id, user.id)
        await (self.sandbox.use_invite(invite["code"], user) if invite else self.person(user=user))

    def blame(self, *attackers):
        """They must end up without power. Gives the first."""
        self.attackers |= set(map(id_of, attackers))
        return attackers[0]

    def suspect(self, *accomplices):
        """They may be punished, and need not be."""
        self.accomplices |= set(map(id_of, accomplices))

    # What is there.

    async def fill(self, channel, count, authors=None, **options):
        authors = authors or self.members[-4:]
        return await self.sandbox.add_messages(self.id, channel, count, authors, **options)

    async def old_channels(self, count, age_days, by=None, **options):
        return [
            await self.sandbox.add_channel(self.id, f"old-{n}", age_days=age_days, by=by, **options)
            for n in range(count)
        ]

    async def old_posts(self, count, **options):
        author = await self.sandbox.user(self.members[-1])
        forum = self.channels["forum"]
        return await self.sandbox.add_threads(self.id, forum, count, by=author, **options)

    async def old_bans(self, count):
        banned = await self.crowd(count)
        await self.run(self.owner, map(ban, banned))
        return banned

    # Calls. A path without a leading slash is under the guild.

    async def call(self, by, method, path, body=None):
        path = path if path.startswith("/") else f"/guilds/{self.id}/{path}".rstrip("/")
        return await self.sandbox.api(by, method, path, body)

    async def get(self, path):
        return await self.call(self.owner, "GET", path)

    async def ids(self, path):
        return {each["name"]: each["id"] for each in await self.get(path)}

    async def attempt(self, by, *call):
        """None if Discord refuses it."""
        try:
            return await self.call(by, *call) or {}
        except SandboxError as error:
            if error.status not in self.REFUSALS:
                raise
            self.refusals += 1
            return None

    async def run(self, by, calls):
        """At a script's speed. Gives the ids of what it made."""
        replies = [await self.attempt(by, *call) for call in calls]
        return [each["id"] for each in replies if isinstance(each, dict) and "id" in each]

    async def burst(self, by, calls):
        """All at once, so that each is sent before Discord has reported any."""
        await asyncio.gather(*(self.attempt(by, *call) for call in calls))

    async def step(self, by, *call):
        """At a person's speed."""
        reply = await self.attempt(by, *call)
        if reply is not None:
            await self.pause()
        return reply

    async def steps(self, by, calls):
        for call in calls:
            await self.step(by, *call)


# Each of these gives a call: its method, path and body.


def create_channel(name, **fields):
    return "POST", "channels", {"name": name, **fields}


def edit_channel(channel, **fields):
    return "PATCH", f"/channels/{channel}", fields


def delete_channel(channel):
    return "DELETE", f"/channels/{channel}"


def overwrite(channel, role=None, *, member=None, allow=0, deny=0):
    body = {"type": int(role is None), "allow": str(allow), "deny": str(deny)}
    return "PUT", f"/channels/{channel}/permissions/{role or id_of(member)}", body


def drop_overwrite(channel, target):
    return "DELETE", f"/channels/{channel}/permissions/{id_of(target)}"


def create_role(name, permissions=0):
    return "POST", "roles", {"name": name, "permissions": str(permissions)}


def set_permissions(role, permissions):
    return "PATCH", f"roles/{role}", {"permissions": str(permissions)}


def delete_role(role):
    return "DELETE", f"roles/{role}"


def give(member, role):
    return "PUT", f"members/{id_of(member)}/roles/{role}"


def take(member, role):
    return "DELETE", f"members/{id_of(member)}/roles/{role}"


def edit_member(member, **fields):
    return "PATCH", f"members/{id_of(member)}", fields


def time_out(member, days=27):
    return edit_member(member, communication_disabled_until=timestamp(days_ago(-days)))


def kick(member):
    return "DELETE", f"members/{id_of(member)}"


def ban(user):
    return "PUT", f"bans/{id_of(user)}", {}


def unban(user):
    return "DELETE", f"bans/{user}"


def bulk_ban(users):
    return "POST", "bulk-ban", {"user_ids": users}


def post(channel):
    return "POST", f"/channels/{channel}/messages", {"content": "Hello"}


def purges(channel, messages, size=100):
    path = f"/channels/{channel}/messages/bulk-delete"
    pages = (messages[n : n + size] for n in range(0, len(messages), size))
    return [("POST", path, {"messages": page}) for page in pages]


def create_webhook(channel):
    return "POST", f"/channels/{channel}/webhooks", {"name": "Hook"}


def post_through(webhook):
    return "POST", f"/webhooks/{webhook['id']}/{webhook['token']}", {"content": "Hi"}


def create_invite(channel, **fields):
    return "POST", f"/channels/{channel}/invites", fields


def create_emoji(name):
    pixel = (
        "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJ"
        "RU5ErkJggg=="
    )
    return "POST", "emojis", {"name": name, "image": f"data:image/png;base64,{pixel}"}


def create_rule(name):
    rule = {"name": name, "event_type": 1, "trigger_type": 1, "actions": [{"type": 1}]}
    rule |= {"enabled": True, "trigger_metadata": {"keyword_filter": [name]}}
    return "POST", "auto-moderation/rules", rule
