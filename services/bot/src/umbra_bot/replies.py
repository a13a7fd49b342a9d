"""Sends the reply to an interaction, which only the person who asked can see."""

import logging
from typing import Any

import aiohttp
import hikari

from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api.snapshots import SnapshotFile
from umbra_contracts.errors import Unavailable
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import LONGEST_MESSAGE, Attachment, edit_interaction_reply
from umbra_discord.words import Words, plain

log = logging.getLogger(__name__)

Interaction = hikari.CommandInteraction | hikari.ComponentInteraction | hikari.ModalInteraction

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


async def ask_for_name(interaction: hikari.ComponentInteraction, say: Words) -> None:
    """A modal must be the first response, so no service can be asked before it."""
    row = hikari.impl.ModalActionRowBuilder().add_text_input(
        "name", str(say("preview.name_label")), max_length=200
    )
    try:
        await interaction.create_modal_response(
            str(say("preview.name_title")), interaction.custom_id, components=[row]
        )
    except HIKARI_FAILURES as error:
        log.warning("A modal could not be shown: %s", type(error).__name__)


def typed_in(interaction: hikari.ModalInteraction) -> str:
    return "".join(field.value for row in interaction.components for field in row.components)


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
    attachment = Attachment(file.filename, file.content) if file else None
    rest, bot_token = invocation.discord, invocation.settings.discord_token
    try:
        await edit_interaction_reply(rest, bot_token, interaction.token, body, attachment)
    except (DiscordRefused, Unavailable) as error:
        log.warning("A reply could not be shown: %s", error)
        return False
    return True
