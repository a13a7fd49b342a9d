"""A message with buttons, and sending it so that it pings nobody."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import aiohttp
import msgspec

from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord import calls
from umbra_discord.errors import DiscordUnavailable
from umbra_discord.rate_limits import Route
from umbra_discord.rest import DiscordRest
from umbra_discord.text import NO_MENTIONS, shorten
from umbra_discord.words import NO_LINK, Words, plain

LONGEST_MESSAGE = 2000
_NO_LINK_PREVIEWS = 1 << 2
_ROW, _BUTTON = 1, 2
_BUTTONS_IN_ROW = 5
_LONGEST_LABEL = 80
_PRIMARY, _SECONDARY, _SUCCESS, _DANGER, _LINK = 1, 2, 3, 4, 5
_STYLES = {
    ButtonAction.UNDO_INCIDENT: _PRIMARY,
    ButtonAction.PREVIEW_SNAPSHOT: _PRIMARY,
    ButtonAction.SETUP: _PRIMARY,
    ButtonAction.SETUP_CHANNEL: _PRIMARY,
    ButtonAction.SETUP_SWITCHES: _PRIMARY,
    ButtonAction.SETUP_PREVIEW: _PRIMARY,
    ButtonAction.SETUP_TEST: _PRIMARY,
    ButtonAction.SETUP_SHIELD: _SUCCESS,
    ButtonAction.ENABLE_ANTINUKE: _SUCCESS,
    ButtonAction.ENABLE_CONTAINMENT: _SUCCESS,
    ButtonAction.CONFIRM_CONTAINMENT: _SUCCESS,
    ButtonAction.CONFIRM_SHIELD: _SUCCESS,
    ButtonAction.CONFIRM_SHIELD_OFF: _DANGER,
    ButtonAction.CONFIRM_RESTORE: _DANGER,
    ButtonAction.CONFIRM_BY_NAME: _DANGER,
    ButtonAction.STOP_SUSPECTS: _DANGER,
    ButtonAction.START_LOCKDOWN: _DANGER,
    ButtonAction.CONFIRM_RELEASE: _DANGER,
    ButtonAction.CONFIRM_FALSE_ALARM: _DANGER,
    ButtonAction.CONFIRM_BAN: _DANGER,
    ButtonAction.CONFIRM_ROTATION: _DANGER,
    ButtonAction.CONFIRM_BIN_DELETE: _DANGER,
}


class Attachment(NamedTuple):
    filename: str
    content: bytes


class Link(NamedTuple):
    """A button that opens a page."""

    label: str
    url: str


@dataclass(frozen=True)
class Message:
    lines: Sequence[str]
    """The most important first, since the last may be cut."""
    buttons: Sequence[Button] = ()
    links: Sequence[Link] = field(default=(), kw_only=True)

    @property
    def text(self) -> str:
        return "\n".join(line for line in self.lines if line is not NO_LINK)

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
                "label": _label(words, button),
                "custom_id": button.custom_id,
            }
            for button in self.buttons
        ]
        buttons += [
            {"type": _BUTTON, "style": _LINK, "label": str(link.label), "url": str(link.url)}
            for link in self.links
        ]
        rows = [buttons[n : n + _BUTTONS_IN_ROW] for n in range(0, len(buttons), _BUTTONS_IN_ROW)]
        return {
            "content": str(self.fitted(ending)),
            "components": [{"type": _ROW, "components": row} for row in rows],
            "allowed_mentions": NO_MENTIONS,
            "flags": _NO_LINK_PREVIEWS,
        }


def _label(words: Words, button: Button) -> str:
    label = plain(words(f"button.{button.action}", name=button.subject_name))
    return shorten(label, _LONGEST_LABEL)


async def open_dm(rest: DiscordRest, user_id: str) -> str:
    return await rest.send(calls.open_dm(user_id))


async def post_message(
    rest: DiscordRest,
    call: calls.Call[str],
    attachment: Attachment | None,
    *,
    authorization: str | None = None,
) -> str:
    """Makes a call that creates a message, with the file if there is one."""
    if attachment is None:
        return await rest.send(call, authorization=authorization)
    form = partial(_form, call.body, attachment)
    reply = await rest.request(
        call.method, call.path, query=call.query, form=form, authorization=authorization
    )
    try:
        return call.read(reply)
    except ValueError:
        route = Route.of(call.method, call.path)
        raise DiscordUnavailable(route.name, "an unreadable reply") from None


async def edit_interaction_reply(
    rest: DiscordRest,
    bot_token: str,
    interaction_token: str,
    body: dict[str, Any],
    attachment: Attachment | None = None,
) -> None:
    await rest.request(
        "PATCH",
        f"/webhooks/{rest.bot_id}/{interaction_token}/messages/@original",
        None if attachment else body,
        form=partial(_form, body, attachment) if attachment else None,
        # Replies do not count against the bot's global limit, so they never wait for it.
        authorization=f"Bot {bot_token}",
    )


def _form(body: dict[str, Any], file: Attachment) -> aiohttp.FormData:
    payload = body | {"attachments": [{"id": "0", "filename": file.filename}]}
    form = aiohttp.FormData(quote_fields=False)
    form.add_field(
        "payload_json", msgspec.json.encode(payload).decode(), content_type="application/json"
    )
    form.add_field("files[0]", io.BytesIO(file.content), filename=file.filename)
    return form
