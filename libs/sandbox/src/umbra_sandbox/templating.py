"""Writing a Discord template briefly, and the small one that a guild gets by default."""

from collections.abc import Mapping, Sequence

from umbra_sandbox.discord import permissions as p
from umbra_sandbox.discord.model import ChannelType, Json

EVERYONE = "@everyone"
MODERATION = (
    p.KICK_MEMBERS | p.BAN_MEMBERS | p.MANAGE_MESSAGES | p.MODERATE_MEMBERS | p.VIEW_AUDIT_LOG
)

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


def only_for(*role_names: str) -> Access:
    return {EVERYONE: (0, p.VIEW_CHANNEL), **dict.fromkeys(role_names, (p.VIEW_CHANNEL, 0))}


SMALL = template(
    "Test Server",
    [
        role("Admin", p.ADMINISTRATOR, 0xE74C3C, hoist=True),
        role("Moderator", MODERATION, 0x3498DB, hoist=True),
        role("Member", color=0x2ECC71),
    ],
    [
        *category("Community", text("general", "Say hello"), text("random"), voice("Lounge")),
        *category("Staff", text("staff-chat"), access=only_for("Moderator")),
    ],
    system_channel_id="general",
)
