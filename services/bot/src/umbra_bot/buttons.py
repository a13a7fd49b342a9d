"""Buttons. Each is answered from its id alone, so it works in a DM and after a restart."""

from collections.abc import Awaitable, Callable
from functools import partial
from uuid import UUID

import hikari

from umbra_bot import replies
from umbra_bot.commands import (
    antinuke,
    channel_bin,
    elevation,
    held_bots,
    incident_decisions,
    incident_repairs,
    incidents,
    lockdown,
    member_moves,
    pending,
    restore,
    restores,
    setup,
    shield,
)
from umbra_bot.dispatcher import Dispatcher
from umbra_bot.invocation import Handler, Invocation, Reply
from umbra_contracts.api.lookup import id_of
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.errors import Forbidden, Invalid

_SWITCHES = {
    ButtonAction.ENABLE_ANTINUKE: {"antinuke_enabled": True},
    ButtonAction.CONFIRM_CONTAINMENT: {"antinuke_auto_action": True},
}
_GUILD_ACTIONS: dict[ButtonAction, Handler] = {
    ButtonAction.SHOW_BIN: channel_bin.show,
    ButtonAction.CONFIRM_SHIELD_OFF: shield.switch_off,
    ButtonAction.START_LOCKDOWN: lockdown.start,
    ButtonAction.LIFT_LOCKDOWN: lockdown.lift,
}
_ACTIONS: dict[ButtonAction, Callable[[Invocation, UUID], Awaitable[Reply]]] = {
    ButtonAction.SHOW_INCIDENT: incidents.show,
    ButtonAction.STOP_SUSPECTS: incident_decisions.stop,
    ButtonAction.BAN_SUSPECTS: incident_decisions.ask_ban,
    ButtonAction.CONFIRM_BAN: incident_decisions.ban,
    ButtonAction.RELEASE_SUSPECTS: incident_decisions.ask_release,
    ButtonAction.CONFIRM_RELEASE: incident_decisions.release,
    ButtonAction.FALSE_ALARM: incident_decisions.ask_false_alarm,
    ButtonAction.CONFIRM_FALSE_ALARM: incident_decisions.dismiss,
    ButtonAction.RESOLVE_INCIDENT: incident_decisions.resolve,
    ButtonAction.ACCEPT_NOTICE: incident_decisions.accept,
    ButtonAction.PAUSE_INVITES: incident_decisions.pause_invites,
    ButtonAction.UNDO_NOTICE: restore.preview_incident,
    ButtonAction.RESTORE_MEMBERS: incident_repairs.restore_members,
    ButtonAction.SHOW_MEMBER_RESTORE: incident_repairs.show_members,
    ButtonAction.SHOW_MEMBER_MOVE: member_moves.show,
    ButtonAction.CREATE_INVITE: incident_repairs.create_invite,
    ButtonAction.ROTATE_WEBHOOKS: incident_repairs.ask_rotation,
    ButtonAction.CONFIRM_ROTATION: incident_repairs.rotate_webhooks,
    ButtonAction.UNDO_INCIDENT: restore.preview_incident,
    ButtonAction.PREVIEW_SNAPSHOT: restore.preview_snapshot,
    ButtonAction.CHOOSE_SNAPSHOT: restore.preview_snapshot,
    ButtonAction.CHOOSE_INCIDENT: restore.preview_incident,
    ButtonAction.CONFIRM_SHIELD: shield.switch_on,
    ButtonAction.END_ELEVATION: elevation.end,
    ButtonAction.END_ELEVATION_OF: elevation.end,
    ButtonAction.CONFIRM_RESTORE: restore.confirm,
    ButtonAction.SHOW_RESTORE: restores.show,
    ButtonAction.SHOW_REPORT: restores.show,
    ButtonAction.CANCEL_RESTORE: restores.cancel,
    ButtonAction.UNDO_RESTORE: restores.preview_undo,
    ButtonAction.CANCEL_PENDING: pending.cancel,
    ButtonAction.CANCEL_LISTED: pending.cancel,
}


def answer_press(dispatcher: Dispatcher, interaction: hikari.ComponentInteraction) -> None:
    button = Button.parse(interaction.custom_id)
    name, guild_id = (button.action, button.guild_id) if button else ("unknown", None)
    is_askers = button is not None and button.asker_id == str(interaction.user.id)
    if name == ButtonAction.CONFIRM_BY_NAME and is_askers:
        dispatcher.start(replies.ask_for_name(interaction, dispatcher.invocation(interaction).say))
    else:
        dispatcher.answer(interaction, f"button {name}", partial(_press, button, ""), guild_id)


def answer_modal(dispatcher: Dispatcher, interaction: hikari.ModalInteraction) -> None:
    """A modal has the id of the button that opened it."""
    button, typed = Button.parse(interaction.custom_id), replies.typed_in(interaction)
    guild_id = button.guild_id if button else None
    dispatcher.answer(interaction, "modal", partial(_press, button, typed), guild_id)


async def _press(button: Button | None, typed: str, invocation: Invocation) -> Reply:
    if button is None:
        raise Invalid("That button is out of date.", code="bad_button_id")
    if button.asker_id not in ("", invocation.actor.user_id):
        raise Forbidden("That button is someone else's.", code="asker_only")
    match button.action:
        case action if action in _SWITCHES:
            return await antinuke.change_settings(invocation, _SWITCHES[action])
        case action if action in setup.ACTIONS:
            return await setup.press(invocation, button)
        case ButtonAction.ENABLE_CONTAINMENT:
            both = {"antinuke_enabled": True, "antinuke_auto_action": True}
            return await antinuke.start_containment(invocation, both)
        case ButtonAction.CHOOSE_INSTANT:
            return await restore.preview_instant(invocation, button.subject_id)
        case ButtonAction.CONFIRM_MEMBER_MOVE:
            return await member_moves.start(invocation, button.subject_id)
        case action if action in _GUILD_ACTIONS:
            return await _GUILD_ACTIONS[action](invocation)
        case ButtonAction.APPROVE_BOT:
            return await held_bots.approve(invocation, button.subject_id)
        case ButtonAction.RESTORE_FROM_BIN:
            return await channel_bin.put_back(invocation, button.subject_id)
        case ButtonAction.CANCEL_RESET:
            return await pending.cancel_reset(invocation)
        case ButtonAction.CONFIRM_BIN_DELETE:
            return await channel_bin.delete(invocation, button.subject_id)
    subject_id = id_of("button", button.subject_id)
    if button.action == ButtonAction.CONFIRM_BY_NAME:
        return await restore.confirm_by_name(invocation, subject_id, typed)
    return await _ACTIONS[button.action](invocation, subject_id)
