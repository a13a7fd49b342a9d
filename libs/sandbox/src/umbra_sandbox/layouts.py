"""Ready-made guilds: a small one for tests, and a community for the demo."""

from dataclasses import dataclass

from umbra_sandbox.client import SandboxClient, SandboxUser
from umbra_sandbox.discord import permissions as p
from umbra_sandbox.templating import (
    EVERYONE,
    MODERATION,
    SMALL,
    Access,
    category,
    only_for,
    role,
    template,
    text,
    voice,
)

__all__ = [
    "COMMUNITY",
    "EVERYONE",
    "ROGUE_NAME",
    "SMALL",
    "Access",
    "DemoGuild",
    "category",
    "populate_demo_guild",
    "role",
    "template",
    "text",
    "voice",
]

ROGUE_NAME = "rogue_admin"

_READ_ONLY: Access = {EVERYONE: (0, p.SEND_MESSAGES), "Moderator": (p.SEND_MESSAGES, 0)}
_MUTABLE: Access = {"Muted": (0, p.SEND_MESSAGES | p.SPEAK)}

COMMUNITY = template(
    "Stargazers",
    [
        role("Founder", p.ADMINISTRATOR, 0xF1C40F, hoist=True),
        role("Admin", p.ADMINISTRATOR, 0xE74C3C, hoist=True),
        role("Moderator", MODERATION | p.MANAGE_NICKNAMES, 0x3498DB, hoist=True),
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
            text("buy-and-sell", access={**only_for("Regular"), **_MUTABLE}),
            access=_MUTABLE,
        ),
        *category(
            "Events",
            text("star-parties", access={**_READ_ONLY, "Event Host": (p.SEND_MESSAGES, 0)}),
            text("aurora-watch", access=only_for("Aurora Alerts", "Moderator")),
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
            access=only_for("Patron", "Moderator"),
        ),
        *category(
            "Staff",
            text("staff-chat"),
            text("mod-log", "Who did what, and why"),
            text("admin-only", access=only_for("Admin")),
            voice("Staff Room"),
            access=only_for("Moderator"),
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
    owner: SandboxUser
    admin: SandboxUser
    moderator: SandboxUser
    rogue: SandboxUser
    """An administrator who outranks every role but Founder and Umbra's."""


async def populate_demo_guild(client: SandboxClient) -> DemoGuild:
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
