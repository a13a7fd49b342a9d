"""Onboarding's prompts, and its hold on the channels that it names."""

from collections.abc import Iterator

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.forms import array, boolean, form, one_of, text
from umbra_sandbox.discord.model import Channel, Guild, Json, Overwrite
from umbra_sandbox.discord.permissions import VIEW_CHANNEL
from umbra_sandbox.discord.settings import Settings
from umbra_sandbox.discord.world import World

_OPTION = form(
    ["title"],
    id=forms.snowflake,
    title=text(1, 50),
    description=text(0, 100),
    emoji_id=forms.snowflake,
    emoji_name=text(0, 100),
    emoji_animated=boolean,
    role_ids=array(forms.snowflake, 50),
    channel_ids=array(forms.snowflake, 50),
)
_PROMPT = form(
    ["id", "title", "options"],
    id=forms.snowflake,
    title=text(1, 100),
    options=array(_OPTION, 50, 1),
    single_select=boolean,
    required=boolean,
    in_onboarding=boolean,
    type=one_of(0, 1),
)
PROMPTS = array(_PROMPT, 15)
_PROMPT_DEFAULTS = {"single_select": False, "required": False, "in_onboarding": True, "type": 0}


def stored_prompts(world: World, guild: Guild, asked: list[Json]) -> list[Json]:
    """A prompt or an option keeps its id if it had it before, and otherwise gets a new one."""
    known = {each["id"] for each in (*guild.onboarding.get("prompts", ()), *_options(guild))}

    def id_of(given: Json) -> str:
        return str(given["id"]) if given.get("id") in known else world.next_id()

    def option(given: Json) -> Json:
        role_ids, channel_ids = given.get("role_ids", []), given.get("channel_ids", [])
        if not guild.roles.keys() >= set(role_ids):
            raise refusal(10011)
        if not guild.channels.keys() >= set(channel_ids):
            raise refusal(10003)
        if given.get("emoji_id") and given["emoji_id"] not in guild.emojis:
            raise refusal(10014)
        return {
            "id": id_of(given),
            "title": given["title"],
            "description": given.get("description", ""),
            "emoji": {
                "id": given.get("emoji_id"),
                "name": given.get("emoji_name"),
                "animated": given.get("emoji_animated", False),
            },
            "role_ids": role_ids,
            "channel_ids": channel_ids,
        }

    return [
        _PROMPT_DEFAULTS | each | {"id": id_of(each), "options": list(map(option, each["options"]))}
        for each in asked
    ]


def forget(guild: Guild, object_id: str) -> None:
    """Drop a deleted role or channel. The lists are made anew, as audit entries share them."""

    def without(value: Json, *keys: str) -> Json:
        return value | {key: [each for each in value[key] if each != object_id] for key in keys}

    if guild.onboarding:
        prompts = [
            each | {"options": [without(o, "role_ids", "channel_ids") for o in each["options"]]}
            for each in guild.onboarding["prompts"]
        ]
        guild.onboarding = without(guild.onboarding, "default_channel_ids") | {"prompts": prompts}


def everyone_can_view(guild: Guild, overwrites: dict[str, Overwrite]) -> bool:
    held = guild.roles[guild.id].permissions
    if overwrite := overwrites.get(guild.id):
        held = held & ~overwrite.deny | overwrite.allow
    return bool(held & VIEW_CHANNEL)


def check_stays_visible(
    settings: Settings, guild: Guild, channel: Channel, wanted: dict[str, Overwrite]
) -> None:
    """Refuse overwrites that would hide a named channel, itself or through its category."""
    if not (guild.onboarding.get("enabled") or settings.disabled_onboarding_holds_channels):
        return
    if everyone_can_view(guild, wanted) or not everyone_can_view(guild, channel.overwrites):
        return
    named = set(guild.onboarding.get("default_channel_ids", ()))
    named.update(*(option["channel_ids"] for option in _options(guild)))
    synced = (c for c in guild.children(channel.id) if c.overwrites == channel.overwrites)
    if any(each.id in named for each in (channel, *synced)):
        raise refusal(350003)


def _options(guild: Guild) -> Iterator[Json]:
    return (option for each in guild.onboarding.get("prompts", ()) for option in each["options"])
