"""Ready-made guilds: a small one for tests, and a community for the demo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from umbra_sandbox.discord import permissions as p
from umbra_sandbox.discord.model import ChannelType, Json

if TYPE_CHECKING:
    from umbra_sandbox.client import SandboxClient, SandboxUser

EVERYONE = "@everyone"
ROGUE_NAME = "rogue_admin"

Access = Mapping[str, tuple[int, int]]
"""By role name, the bits allowed and the bits denied."""


def role(name: str, permissions: int = 0, color: int = 0, *, hoist: bool = False) -> Json:
    return {"name": name, "permissions": str(permissions), "color": color, "hoist": hoist}


def text(name: str, topic: str | None = None, **fields: object) -> Json:
    return {"name": name, "type": ChannelType.TEXT.value, "topic": topic, **fields}


def voice(name: str, **fields: object) -> Json:
    return {"name": name, "type": ChannelType.VOICE.value, **fields}


def category(name: str, *children: Json, access: Access | None = None) -> list[Json]:
    """A category and its channels, which share its `access` unless they have their own."""
    shared = {"access": access or {}}
    head = {"name": name, "type": ChannelType.CATEGORY.value, **shared}
    return [head, *({**shared, "parent": name, **child} for child in children)]


def template(
    name: str, roles: Sequence[Json], channels: Sequence[Json], **settings: object
) -> Json:
    """A Discord template. Roles go from highest to lowest; `*_channel_id` settings take a name."""
    ladder = [role(EVERYONE, p.EVERYONE_DEFAULT & ~p.MENTION_EVERYONE), *reversed(roles)]
    role_ids = {each["name"]: index for index, each in enumerate(ladder)}
    channel_ids = {each["name"]: index for index, each in enumerate(channels)}

    def serialized(index: int, channel: Json) -> Json:
        overwrites = [
            {"id": role_ids[role_name], "type": 0, "allow": str(allow), "deny": str(deny)}
            for role_name, (allow, deny) in channel.get("access", {}).items()
        ]
        return {key: value for key, value in channel.items() if key not in ("access", "parent")} | {
            "id": index,
            "position": index,
            "parent_id": channel_ids.get(channel.get("parent")),
            "permission_overwrites": overwrites,
        }

    source = {
        "name": name,
        "roles": [{"id": index, **each} for index, each in enumerate(ladder)],
        "channels": [serialized(index, channel) for index, channel in enumerate(channels)],
        **{k: channel_ids[v] if k.endswith("_channel_id") else v for k, v in settings.items()},
    }
    return {"name": name, "serialized_source_guild": source}


def _only(*role_names: str) -> Access:
    return {EVERYONE: (0, p.VIEW_CHANNEL), **dict.fromkeys(role_names, (p.VIEW_CHANNEL, 0))}


_MODERATION = (
    p.KICK_MEMBERS | p.BAN_MEMBERS | p.MANAGE_MESSAGES | p.MODERATE_MEMBERS | p.VIEW_AUDIT_LOG
)
_READ_ONLY: Access = {EVERYONE: (0, p.SEND_MESSAGES), "Moderator": (p.SEND_MESSAGES, 0)}
_MUTABLE: Access = {"Muted": (0, p.SEND_MESSAGES | p.SPEAK)}

SMALL = template(
    "Test Server",
    [
        role("Admin", p.ADMINISTRATOR, 0xE74C3C, hoist=True),
        role("Moderator", _MODERATION, 0x3498DB, hoist=True),
        role("Member", color=0x2ECC71),
    ],
    [
        *category("Community", text("general", "Say hello"), text("random"), voice("Lounge")),
        *category("Staff", text("staff-chat"), access=_only("Moderator")),
    ],
    system_channel_id="general",
)

COMMUNITY = template(
    "Stargazers",
    [
        role("Founder", p.ADMINISTRATOR, 0xF1C40F, hoist=True),
        role("Admin", p.ADMINISTRATOR, 0xE74C3C, hoist=True),
        role("Moderator", _MODERATION | p.MANAGE_NICKNAMES, 0x3498DB, hoist=True),
        role("Event Host", p.MENTION_EVERYONE, 0x9B59B6, hoist=True),
        role("Muted", color=0x607D8B),
        role("Patron", color=0xE91E63, hoist=True),
        role("Regular", color=0x2ECC71),
        role("Astrophotographer", color=0xE67E22),
        role("Telescope Maker", color=0x1ABC9C),
        role("Northern Sky", color=0x74B9FF),
        role("Southern Sky", color=0xFDCB6E),
        role("Aurora Alerts"),
    ],
    [
        *category(
            "Start Here",
            text("welcome", "New faces land here"),
            text("rules", "Be kind, credit photos, no lasers near aircraft"),
            text("announcements", "News from the team"),
            access=_READ_ONLY,
        ),
        *category(
            "Observatory",
            text("general", "Anything under the night sky"),
            text("tonight", "What is up, and where the clouds are not"),
            text("beginner-questions", "No question is too small", rate_limit_per_user=10),
            text("한국어", "한국어로 이야기해요"),
            text("off-topic"),
            access=_MUTABLE,
        ),
        *category(
            "Workshop",
            text(
                "astrophotography", "One image a post, with your settings", rate_limit_per_user=60
            ),
            text("telescope-making", "Mirrors, mounts and mistakes"),
            text("buy-and-sell", access={**_only("Regular"), **_MUTABLE}),
            access=_MUTABLE,
        ),
        *category(
            "Events",
            text("star-parties", access={**_READ_ONLY, "Event Host": (p.SEND_MESSAGES, 0)}),
            text("aurora-watch", access=_only("Aurora Alerts", "Moderator")),
            voice("Lecture Hall", access={EVERYONE: (0, p.SPEAK), "Event Host": (p.SPEAK, 0)}),
        ),
        *category(
            "Voice",
            voice("Campfire", bitrate=96_000),
            voice("Observing Pair", user_limit=2),
            voice("Asleep at the Eyepiece"),
            access=_MUTABLE,
        ),
        *category(
            "Patrons",
            text("patron-lounge", "Thank you for keeping the dome turning"),
            voice("Patron Voice"),
            access=_only("Patron", "Moderator"),
        ),
        *category(
            "Staff",
            text("staff-chat"),
            text("mod-log", "Who did what, and why"),
            text("admin-only", access=_only("Admin")),
            voice("Staff Room"),
            access=_only("Moderator"),
        ),
    ],
    description="For people who stay up to look up",
    verification_level=1,
    default_message_notifications=1,
    afk_timeout=900,
    afk_channel_id="Asleep at the Eyepiece",
    system_channel_id="welcome",
)

_CROWD = (
    (2, ("Event Host", "Regular")),
    (4, ("Patron", "Regular", "Northern Sky")),
    (7, ("Regular", "Astrophotographer", "Northern Sky", "Aurora Alerts")),
    (4, ("Regular", "Telescope Maker", "Southern Sky")),
    (9, ("Northern Sky",)),
    (5, ("Southern Sky",)),
    (1, ("Muted",)),
    (8, ()),
)


@dataclass(frozen=True)
class DemoGuild:
    id: str
    owner: "SandboxUser"
    admin: "SandboxUser"
    moderator: "SandboxUser"
    rogue: "SandboxUser"
    """An administrator who outranks every role but Founder and Umbra's."""


async def populate_demo_guild(client: "SandboxClient") -> DemoGuild:
    """Make the community guild, with its staff and 40 other members, but without Umbra."""
    guild = await client.create_guild(COMMUNITY)
    roles = await client.api(guild.owner, "GET", f"/guilds/{guild.id}/roles")
    ids = {each["name"]: each["id"] for each in roles}
    own_role = f"/guilds/{guild.id}/members/{guild.owner.id}/roles/{ids['Founder']}"
    await client.api(guild.owner, "PUT", own_role)
    admin = await client.add_actor(guild.id, [ids["Admin"]], name="loyal_admin")
    rogue = await client.add_actor(guild.id, [ids["Admin"], ids["Regular"]], name=ROGUE_NAME)
    moderator = await client.add_actor(guild.id, [ids["Moderator"]], name="moderator")
    for count, names in _CROWD:
        await client.add_members(guild.id, count, [ids[name] for name in names])
    return DemoGuild(guild.id, guild.owner, admin, moderator, rogue)
