"""A message with buttons, and sending it so that it pings nobody."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord.rest import DiscordRest
from umbra_discord.text import NO_MENTIONS, shorten
from umbra_discord.words import Words

LONGEST_MESSAGE = 2000
_NO_LINK_PREVIEWS = 1 << 2
_ROW, _BUTTON = 1, 2
_PRIMARY, _SECONDARY, _SUCCESS, _DANGER = 1, 2, 3, 4
_STYLES = {
    ButtonAction.UNDO_INCIDENT: _PRIMARY,
    ButtonAction.PREVIEW_SNAPSHOT: _PRIMARY,
    ButtonAction.ENABLE_ANTINUKE: _SUCCESS,
    ButtonAction.ENABLE_CONTAINMENT: _SUCCESS,
    ButtonAction.CONFIRM_RESTORE: _DANGER,
    ButtonAction.RELEASE_SUSPECTS: _DANGER,
}


@dataclass(frozen=True)
class Message:
    lines: Sequence[str]
    """The most important first, since the last may be cut."""
    buttons: Sequence[Button] = ()

    @property
    def text(self) -> str:
        return "\n".join(self.lines)

    def fitted(self, ending: str = "…") -> str:
        """As many whole lines as Discord takes. `ending` follows if any are left out."""
        if len(self.text) <= LONGEST_MESSAGE:
            return self.text
        room = LONGEST_MESSAGE - len(ending) - 1
        kept = self.text[: room + 1].rpartition("\n")[0] or shorten(self.text, room)
        return f"{kept}\n{ending}"

    def body(self, words: Words, ending: str = "…") -> dict[str, Any]:
        """For creating or editing it."""
        buttons = [
            {
                "type": _BUTTON,
                "style": _STYLES.get(button.action, _SECONDARY),
                "label": str(words(f"button.{button.action}")),
                "custom_id": button.custom_id,
            }
            for button in self.buttons
        ]
        return {
            "content": str(self.fitted(ending)),
            "components": [{"type": _ROW, "components": buttons}] if buttons else [],
            "allowed_mentions": NO_MENTIONS,
            "flags": _NO_LINK_PREVIEWS,
        }


async def open_dm(rest: DiscordRest, user_id: str) -> str:
    channel = await rest.request("POST", "/users/@me/channels", {"recipient_id": user_id})
    return str(channel["id"])
