"""The bot's replies to an interaction: the callback, edits and follow-ups."""

import time
from enum import IntEnum
from typing import Any

from umbra_sandbox.discord import forms, payloads
from umbra_sandbox.discord.component_forms import MODAL
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.forms import array, form, one_of, text
from umbra_sandbox.discord.message_forms import COMMAND_REPLY, EPHEMERAL, LOADING, MESSAGE, REPLY
from umbra_sandbox.discord.model import Interaction, InteractionType, Json
from umbra_sandbox.discord.rest import posting
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import Routes

routes = Routes()

_REPLY_PATH = "/webhooks/{webhook_id}/{token}/messages/{message}"
_TOKEN_SECONDS = 15 * 60


class Callback(IntEnum):
    MESSAGE = 4
    DEFERRED_MESSAGE = 5
    DEFERRED_UPDATE = 6
    UPDATE = 7
    CHOICES = 8
    MODAL = 9


def _choice_value(value: Any) -> object:
    return value if type(value) in (int, float) else text(0, 100)(value)


_CHOICES = array(form(["name", "value"], name=text(1, 100), value=_choice_value), 25)
_DATA: dict[int, forms.Check] = {Callback.CHOICES: form(choices=_CHOICES), Callback.MODAL: MODAL}


def _allowed_callbacks(interaction: Interaction) -> list[int]:
    if interaction.type == InteractionType.AUTOCOMPLETE:
        return [Callback.CHOICES.value]
    allowed = [Callback.MESSAGE, Callback.DEFERRED_MESSAGE]
    if interaction.source_id:
        allowed += [Callback.DEFERRED_UPDATE, Callback.UPDATE]
    if interaction.type != InteractionType.MODAL_SUBMIT:
        allowed.append(Callback.MODAL)
    return [callback.value for callback in allowed]


def _blank_reply(call: Call, interaction: Interaction, flags: int) -> Json:
    umbra, user = call.world.umbra, payloads.user(interaction.user)
    metadata = {
        "id": interaction.id,
        "type": interaction.type,
        "user": user,
        "authorizing_integration_owners": {"0": interaction.guild_id or "0"},
    }
    reply = posting.blank(call, interaction.channel_id, payloads.user(umbra), flags)
    reply |= {"webhook_id": umbra.id, "application_id": umbra.id}
    if interaction.type == InteractionType.COMMAND:
        return reply | {"type": COMMAND_REPLY, "interaction_metadata": metadata}
    if interaction.type == InteractionType.COMPONENT:
        metadata["interacted_message_id"] = interaction.source_id
        return reply | {"type": REPLY, "interaction_metadata": metadata}
    return reply


def _message(call: Call, interaction: Interaction, message_id: str | None) -> Json:
    return find(call.world.messages.get(interaction.channel_id, {}), message_id or "", 10008)


@routes("POST", "/interactions/{interaction_id}/{token}/callback", limit=None, auth="none")
def respond(call: Call) -> Json | None:
    interaction = find(call.world.interactions, call.path["token"], 10062)
    if interaction.response_type is not None:
        raise refusal(40060)
    elapsed = time.time() - interaction.started_at
    if interaction.id != call.path["interaction_id"] or elapsed > call.settings.acknowledge_seconds:
        raise refusal(10062)
    kind = call.read(form(["type"], type=one_of(*_allowed_callbacks(interaction))))["type"]
    needs = ["data"] if kind == Callback.MODAL else []
    data = call.read(form(needs, data=_DATA.get(kind, MESSAGE))).get("data", {})

    message = None
    privacy = data.get("flags", 0) & EPHEMERAL
    match kind:
        case Callback.MESSAGE:
            reply = _blank_reply(call, interaction, privacy)
            message = posting.post(call, posting.written(call, reply, data))
        case Callback.DEFERRED_MESSAGE:
            message = posting.post(call, _blank_reply(call, interaction, privacy | LOADING))
        case Callback.UPDATE:
            message = posting.edit(call, _message(call, interaction, interaction.source_id), data)
        case Callback.CHOICES:
            interaction.choices = data.get("choices", [])
        case Callback.MODAL:
            interaction.modal = data
    interaction.original_id = message["id"] if message else interaction.source_id
    interaction.response_type, interaction.acknowledged_after = kind, elapsed
    if waiting := call.simulation.acknowledgements.get(interaction.id):
        waiting.set()
    return _callback_result(interaction, message) if call.flag("with_response") else None


def _callback_result(interaction: Interaction, message: Json | None) -> Json:
    summary: Json = {"id": interaction.id, "type": interaction.type}
    if message is None:
        return {"interaction": summary}
    summary |= {
        "response_message_id": message["id"],
        "response_message_loading": bool(message["flags"] & LOADING),
        "response_message_ephemeral": bool(message["flags"] & EPHEMERAL),
    }
    if interaction.response_type == Callback.DEFERRED_MESSAGE:
        return {"interaction": summary}
    resource = {"type": interaction.response_type, "message": message}
    return {"interaction": summary, "resource": resource}


def _answered(call: Call) -> Interaction:
    interaction = find(call.world.interactions, call.path["token"], 50027)
    if call.path["webhook_id"] != call.world.umbra.id or interaction.response_type is None:
        raise refusal(10015)
    if call.world.now() - interaction.issued_at > _TOKEN_SECONDS:
        raise refusal(50027)
    return interaction


def follow_up(call: Call) -> Json:
    interaction, fields = _answered(call), call.read(MESSAGE)
    original = call.world.message(interaction.channel_id, interaction.original_id)
    if original and original["flags"] & LOADING:
        return posting.edit(call, original, fields)
    reply = _blank_reply(call, interaction, fields.get("flags", 0) & EPHEMERAL)
    message = posting.post(call, posting.written(call, reply, fields))
    interaction.followup_ids.append(message["id"])
    return message


def _webhooks_message(call: Call) -> Json:
    """An incoming webhook shares these routes, and reaches only its own messages."""
    _, webhook = call.webhook_by_token()
    message = call.world.message(webhook["channel_id"], call.path["message"])
    if message is None or message.get("webhook_id") != webhook["id"]:
        raise refusal(10008)
    return message


def _named_reply(call: Call) -> Json:
    if call.path["webhook_id"] not in call.world.users:
        return _webhooks_message(call)
    interaction, named = _answered(call), call.path["message"]
    if named not in ("@original", interaction.original_id, *interaction.followup_ids):
        raise refusal(10008)
    return _message(call, interaction, interaction.original_id if named == "@original" else named)


@routes("GET", _REPLY_PATH, auth="none")
def get_reply(call: Call) -> Json:
    return _named_reply(call)


@routes("PATCH", _REPLY_PATH, limit=(5, 2), auth="none")
def edit_reply(call: Call) -> Json:
    return posting.edit(call, _named_reply(call), call.read(MESSAGE))


@routes("DELETE", _REPLY_PATH, limit=(5, 2), auth="none")
def delete_reply(call: Call) -> None:
    posting.delete(call, _named_reply(call))
