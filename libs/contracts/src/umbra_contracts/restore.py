"""The parts of a restore that both events and the API speak of."""

from enum import StrEnum
from typing import Literal

from umbra_contracts.base import Model

SnapshotTrigger = Literal["manual", "scheduled", "pre_restore", "antinuke", "kick", "import"]


ExtraChannels = Literal["bin", "delete"]


class Scope(StrEnum):
    ROLES = "roles"
    CHANNELS = "channels"
    OVERWRITES = "overwrites"
    SETTINGS = "settings"
    MEMBER_ROLES = "member_roles"
    NICKNAMES = "nicknames"
    BANS = "bans"
    EMOJIS = "emojis"
    STICKERS = "stickers"
    AUTOMOD = "automod"
    SOUNDS = "sounds"
    EVENTS = "events"
    WEBHOOKS = "webhooks"
    INVITES = "invites"
    ONBOARDING = "onboarding"
    WELCOME_SCREEN = "welcome_screen"
    WIDGET = "widget"
    TIMEOUTS = "timeouts"


class Named(Model):
    id: str
    name: str


class Notice(Model):
    """A warning, a skipped item or a checkup finding: what, why, and what to do about it."""

    code: str
    message: str
    remedy: str = ""
    item_id: str | None = None
    item_name: str | None = None
    severity: Literal["info", "warning", "critical"] = "warning"


class RestoreSummary(Model):
    created: int = 0
    updated: int = 0
    deleted: int = 0
    skipped: int = 0
    duration_s: float = 0
