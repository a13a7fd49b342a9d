"""Buttons. Each is answered from its id alone, so it works in a DM and after a restart."""

from collections.abc import Awaitable, Callable
from functools import partial
from uuid import UUID

import hikari

from umbra_bot.commands import antinuke, incidents, restore, restores
from umbra_bot.dispatcher import Dispatcher
from umbra_bot.invocation import Invocation, Reply, id_of
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.errors import Forbidden, Invalid

_SWITCHES = {
    ButtonAction.ENABLE_ANTINUKE: {"antinuke_enabled": True},
    ButtonAction.ENABLE_CONTAINMENT: {"antinuke_enabled": True, "antinuke_auto_action": True},
}
_ACTIONS: dict[ButtonAction, Callable[[Invocation, UUID], Awaitable[Reply]]] = {
    ButtonAction.UNDO_INCIDENT: restore.preview_incident,
    ButtonAction.RELEASE_SUSPECTS: incidents.release,
    ButtonAction.FALSE_ALARM: incidents.dismiss,
    ButtonAction.PREVIEW_SNAPSHOT: restore.preview_snapshot,
    ButtonAction.CONFIRM_RESTORE: restore.confirm,
    ButtonAction.SHOW_RESTORE: restores.show,
    ButtonAction.CANCEL_RESTORE: restores.cancel,
    ButtonAction.UNDO_RESTORE: restores.preview_undo,
}


def answer_press(dispatcher: Dispatcher, interaction: hikari.ComponentInteraction) -> None:
    button = Button.parse(interaction.custom_id)
    name, guild_id = (button.action, button.guild_id) if button else ("unknown", None)
    dispatcher.answer(interaction, f"button {name}", partial(_press, button), guild_id)


async def _press(button: Button | None, invocation: Invocation) -> Reply:
    if button is None:
        raise Invalid("That button is out of date.", code="bad_button_id")
    if button.asker_id not in ("", invocation.actor.user_id):
        raise Forbidden("That button is someone else's.", code="asker_only")
    if button.action in _SWITCHES:
        return await antinuke.change_settings(invocation, _SWITCHES[button.action])
    return await _ACTIONS[button.action](invocation, id_of("button", button.subject_id))
