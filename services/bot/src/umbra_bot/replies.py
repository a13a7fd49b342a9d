"""Puts a reply on Discord, where only the person who asked can see it."""

import io
import logging
from functools import partial
from typing import Any

import aiohttp
import hikari
import msgspec

from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api.snapshots import SnapshotFile
from umbra_contracts.errors import Unavailable
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import LONGEST_MESSAGE
from umbra_discord.words import plain

log = logging.getLogger(__name__)

Interaction = hikari.CommandInteraction | hikari.ComponentInteraction

HIKARI_FAILURES = (hikari.HikariError, aiohttp.ClientError, TimeoutError)
"""Their text holds the interaction's token, so only their type is logged."""


async def acknowledge(interaction: Interaction) -> bool:
    try:
        await interaction.create_initial_response(
            hikari.ResponseType.DEFERRED_MESSAGE_CREATE, flags=hikari.MessageFlag.EPHEMERAL
        )
    except HIKARI_FAILURES as error:
        log.warning("An interaction could not be acknowledged: %s", type(error).__name__)
        return False
    return True


async def show(interaction: Interaction, invocation: Invocation, reply: Reply) -> bool:
    """False if Discord would not take it. What does not fit in a message goes whole in a file."""
    file, say = reply.file, invocation.say
    if file is None and len(reply.text) > LONGEST_MESSAGE:
        file = SnapshotFile(filename="details.txt", content=plain(reply.text).encode())
    if file:
        fits = len(file.content) <= interaction.attachment_size_limit
        if fits and await _edit(
            interaction, invocation, reply.body(say, say("reply.in_file")), file
        ):
            return True
    if reply.file:
        reply = Reply([say("reply.file_refused", url=invocation.page("/snapshots"))])
    return await _edit(interaction, invocation, reply.body(say))


async def _edit(
    interaction: Interaction,
    invocation: Invocation,
    body: dict[str, Any],
    file: SnapshotFile | None = None,
) -> bool:
    try:
        await invocation.discord.request(
            "PATCH",
            f"/webhooks/{interaction.application_id}/{interaction.token}/messages/@original",
            None if file else body,
            form=partial(_form, body, file) if file else None,
            # Replies do not count against the bot's global limit, so they never wait for it.
            authorization=f"Bot {invocation.settings.discord_token}",
        )
    except (DiscordRefused, Unavailable) as error:
        log.warning("A reply could not be shown: %s", error)
        return False
    return True


def _form(body: dict[str, Any], file: SnapshotFile) -> aiohttp.FormData:
    payload = body | {"attachments": [{"id": "0", "filename": file.filename}]}
    form = aiohttp.FormData(quote_fields=False)
    form.add_field(
        "payload_json", msgspec.json.encode(payload).decode(), content_type="application/json"
    )
    form.add_field("files[0]", io.BytesIO(file.content), filename=file.filename)
    return form
