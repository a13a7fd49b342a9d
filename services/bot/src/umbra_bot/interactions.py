"""Acknowledges an interaction at once, then does its work and edits the reply."""

import logging
from uuid import UUID

import hikari

from umbra_bot.commands import HANDLERS, Asked, Reply
from umbra_chassis.telemetry import span
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.restores import START_RESTORE, PreviewRef
from umbra_contracts.base import Actor
from umbra_contracts.errors import Forbidden, UmbraError
from umbra_discord.text import escape, shorten

log = logging.getLogger(__name__)


async def answer(services: ServiceClient, interaction: hikari.PartialInteraction) -> None:
    if not isinstance(interaction, hikari.CommandInteraction | hikari.ComponentInteraction):
        return
    await interaction.create_initial_response(
        hikari.ResponseType.DEFERRED_MESSAGE_CREATE, flags=hikari.MessageFlag.EPHEMERAL
    )
    actor, guild_id = Actor(user_id=str(interaction.user.id)), str(interaction.guild_id)
    try:
        if isinstance(interaction, hikari.CommandInteraction):
            name, given = interaction.command_name, interaction.options or ()
            if given and given[0].type == hikari.OptionType.SUB_COMMAND:
                name, given = f"{name} {given[0].name}", given[0].options or ()
            options = {option.name: str(option.value) for option in given}
            with span(f"/{name}"):
                reply = await HANDLERS[name](Asked(services, actor, guild_id, options))
        else:
            reply = await _confirm(services, actor, guild_id, interaction.custom_id)
    except UmbraError as error:
        reply = Reply(escape(error.detail))
    except Exception:
        log.exception("An interaction failed")
        reply = Reply("Something went wrong inside Umbra. It has been logged.")
    rows = []
    if reply.preview_id:
        # The id holds all that a press needs, so the button outlives a restart.
        custom_id = f"restore:{actor.user_id}:{reply.preview_id}"
        row = hikari.impl.MessageActionRowBuilder()
        rows = [row.add_interactive_button(hikari.ButtonStyle.DANGER, custom_id, label="Restore")]
    await interaction.edit_initial_response(
        shorten(reply.text, 2000),
        components=rows,
        mentions_everyone=False,
        user_mentions=False,
        role_mentions=False,
    )


async def _confirm(services: ServiceClient, actor: Actor, guild_id: str, custom_id: str) -> Reply:
    _, asker_id, preview_id = custom_id.split(":")
    if asker_id != actor.user_id:
        raise Forbidden("Only the person who asked for this preview can confirm it.")
    preview = PreviewRef(guild_id=guild_id, preview_id=UUID(preview_id))
    job = await services.call(START_RESTORE, preview, actor)
    return Reply(f"The restore has started, with {job.steps_total} steps. You will get the report.")
