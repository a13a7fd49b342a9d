"""Buttons that the notification service puts on messages and the bot answers.

The id names the guild, because a button in a DM arrives without one. It grants nothing: the
domain service checks whoever pressed it.
"""

from enum import StrEnum
from typing import NamedTuple, Self


class ButtonAction(StrEnum):
    UNDO_INCIDENT = "undo"
    RELEASE_SUSPECTS = "release"
    FALSE_ALARM = "false-alarm"
    ENABLE_ANTINUKE = "enable-antinuke"


class Button(NamedTuple):
    action: ButtonAction
    guild_id: str
    incident_id: str = ""

    @property
    def custom_id(self) -> str:
        return f"umbra:{self.action}:{self.guild_id}:{self.incident_id}"

    @classmethod
    def parse(cls, custom_id: str) -> Self | None:
        match custom_id.split(":"):
            case ["umbra", action, guild_id, incident_id] if action in tuple(ButtonAction):
                return cls(ButtonAction(action), guild_id, incident_id)
        return None
