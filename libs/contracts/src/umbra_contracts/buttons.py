"""Buttons on Umbra's messages. The bot answers them, whichever service sent the message.

The id holds all that a press needs, so a button outlives a restart. It names the guild, because a
button in a DM arrives without one. It grants nothing: the domain service checks whoever pressed it.
"""

from enum import StrEnum
from typing import NamedTuple, Self


class ButtonAction(StrEnum):
    UNDO_INCIDENT = "undo"
    RELEASE_SUSPECTS = "release"
    FALSE_ALARM = "false-alarm"
    ENABLE_ANTINUKE = "enable-antinuke"
    ENABLE_CONTAINMENT = "enable-containment"
    PREVIEW_SNAPSHOT = "preview"
    CHOOSE_SNAPSHOT = "to-snapshot"
    CHOOSE_INCIDENT = "to-incident"
    CHOOSE_INSTANT = "to-instant"
    CONFIRM_RESTORE = "confirm"
    SHOW_RESTORE = "progress"
    CANCEL_RESTORE = "cancel"
    UNDO_RESTORE = "undo-restore"
    STOP_SUSPECTS = "stop"
    BAN_SUSPECTS = "ban"
    SHOW_INCIDENT = "incident"
    SHOW_REPORT = "report"
    RESTORE_MEMBERS = "members"
    SHOW_MEMBER_RESTORE = "members-report"
    SHOW_MEMBER_MOVE = "move-report"
    CREATE_INVITE = "invite"
    ROTATE_WEBHOOKS = "rotate"
    RESOLVE_INCIDENT = "resolve"
    CANCEL_PENDING = "cancel-pending"
    CANCEL_LISTED = "cancel-listed"
    CANCEL_RESET = "cancel-reset"
    SHOW_BIN = "bin"
    RESTORE_FROM_BIN = "bin-restore"
    UNDO_NOTICE = "undo-notice"
    ACCEPT_NOTICE = "fine"
    PAUSE_INVITES = "pause-invites"
    START_LOCKDOWN = "lockdown"
    LIFT_LOCKDOWN = "lift-lockdown"
    APPROVE_BOT = "approve-bot"
    END_ELEVATION = "end-elevation"
    END_ELEVATION_OF = "end-elevation-of"
    SETUP = "setup"
    SETUP_SKIP = "setup-skip"
    SETUP_CHECK = "setup-check"
    SETUP_CHANNEL = "setup-channel"
    SETUP_SWITCHES = "setup-switches"
    SETUP_PREVIEW = "setup-preview"
    SETUP_TEST = "setup-test"
    # An id has 100 characters, which leaves 15 for an action that has a subject and an asker.
    CONFIRM_RELEASE = "do-release"
    CONFIRM_FALSE_ALARM = "do-false-alarm"
    CONFIRM_BAN = "do-ban"
    CONFIRM_ROTATION = "do-rotate"
    CONFIRM_BIN_DELETE = "do-bin-delete"
    CONFIRM_SHIELD = "do-shield"
    SETUP_SHIELD = "setup-shield"
    CONFIRM_SHIELD_OFF = "do-shield-off"
    CONFIRM_CONTAINMENT = "do-containment"
    CONFIRM_MEMBER_MOVE = "do-move"
    CONFIRM_BY_NAME = "confirm-by-name"


class Button(NamedTuple):
    action: ButtonAction
    guild_id: str
    subject_id: str = ""
    """What it acts on, such as an incident, a snapshot, a preview or a binned channel."""
    asker_id: str = ""
    """When given, nobody else may press it."""
    subject_name: str = ""
    """For a label that names it. It is no part of the id."""

    @property
    def custom_id(self) -> str:
        asker = f":{self.asker_id}" if self.asker_id else ""
        return f"umbra:{self.action}:{self.guild_id}:{self.subject_id}{asker}"

    @classmethod
    def parse(cls, custom_id: str) -> Self | None:
        match custom_id.split(":", 4):
            case ["umbra", action, guild_id, *rest] if action in tuple(ButtonAction):
                return cls(ButtonAction(action), guild_id, *rest)
        return None
