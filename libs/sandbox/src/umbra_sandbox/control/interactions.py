"""Acting as a user who runs Umbra's commands and presses its buttons."""

from aiohttp import web

from umbra_sandbox.control.inputs import Body, guild_of, lookup, read, user_of
from umbra_sandbox.discord import invoking, slash
from umbra_sandbox.discord.invoking import NotPossible, Place
from umbra_sandbox.discord.model import Interaction, InteractionType, Json, OptionType
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_PICKED_BY_SELECT = {
    5: OptionType.USER,
    6: OptionType.ROLE,
    7: OptionType.MENTIONABLE,
    8: OptionType.CHANNEL,
}


class Command(Body):
    user_id: str
    name: str
    guild_id: str | None = None
    channel_id: str | None = None
    options: Json = {}
    focused: str | None = None
    overridden: bool = False


class Press(Body):
    user_id: str
    message_id: str
    component: str
    values: list[str] = []


class Submission(Body):
    user_id: str
    interaction_id: str
    values: dict[str, str] = {}


def _place(
    request: web.Request, user_id: str, guild_id: str | None, channel_id: str | None
) -> Place:
    guild = guild_of(request, guild_id) if guild_id else None
    return Place(request.app[SIMULATION].world, user_of(request, user_id), guild, channel_id)


def _interaction(request: web.Request, interaction_id: str) -> Interaction:
    by_id = {each.id: each for each in request.app[SIMULATION].world.interactions.values()}
    return lookup(by_id, interaction_id, "interaction")


async def _interact(
    request: web.Request,
    place: Place,
    kind: InteractionType,
    data: Json,
    source: Json | None = None,
) -> web.Response:
    interaction = await invoking.interact(request.app[SIMULATION], place, kind, data, source)
    return json_response(invoking.outcome(place.world, interaction))


@routes.get("/_sandbox/commands")
async def list_commands(request: web.Request) -> web.Response:
    world = request.app[SIMULATION].world
    ours = (each for (owner, _), each in world.commands.items() if owner == world.umbra.id)
    return json_response([command for commands in ours for command in commands.values()])


@routes.post("/_sandbox/interactions/command")
async def run_command(request: web.Request) -> web.Response:
    typed = await read(request, Command)
    place = _place(request, typed.user_id, typed.guild_id, typed.channel_id)
    name, *path = typed.name.removeprefix("/").split(" ")
    command = slash.find_command(place, name)
    if not typed.overridden:
        slash.check_offered(place, command)
    origin = str(request.url.origin())
    data = slash.command_data(place, command, path, typed.options, typed.focused, origin)
    kind = InteractionType.AUTOCOMPLETE if typed.focused else InteractionType.COMMAND
    return await _interact(request, place, kind, data)


@routes.post("/_sandbox/interactions/component")
async def use_component(request: web.Request) -> web.Response:
    world, press = request.app[SIMULATION].world, await read(request, Press)
    holder = next((each for each in world.messages.values() if press.message_id in each), {})
    message = lookup(holder, press.message_id, "message")
    channel_id = message["channel_id"]
    place = _place(request, press.user_id, world.guild_ids.get(channel_id), channel_id)
    if place.channel_id != channel_id:
        raise NotPossible("the message is in someone else's DMs")
    component = invoking.find_component(message, press.component)
    data = {"custom_id": component["custom_id"], "component_type": component["type"]}
    if "max_values" in component:
        if not component["min_values"] <= len(press.values) <= component["max_values"]:
            raise NotPossible("the select does not take that many values")
        data["values"] = press.values
    if kind := _PICKED_BY_SELECT.get(component["type"]):
        for value in press.values:
            slash.resolve(place, value, kind, data.setdefault("resolved", {}))
    elif unknown := set(press.values) - {each["value"] for each in component.get("options", ())}:
        raise NotPossible(f"the select does not offer {sorted(unknown)}")
    return await _interact(request, place, InteractionType.COMPONENT, data, message)


@routes.post("/_sandbox/interactions/modal")
async def submit_modal(request: web.Request) -> web.Response:
    submission = await read(request, Submission)
    opener = _interaction(request, submission.interaction_id)
    if opener.modal is None or opener.user.id != submission.user_id:
        raise NotPossible("that interaction showed this user no modal")
    place = _place(request, submission.user_id, opener.guild_id, opener.channel_id)
    source = place.world.message(opener.channel_id, opener.source_id)
    data = invoking.modal_data(opener.modal, submission.values)
    return await _interact(request, place, InteractionType.MODAL_SUBMIT, data, source)


@routes.get("/_sandbox/interactions/{interaction_id}")
async def get_interaction(request: web.Request) -> web.Response:
    interaction = _interaction(request, request.match_info["interaction_id"])
    return json_response(invoking.outcome(request.app[SIMULATION].world, interaction))
