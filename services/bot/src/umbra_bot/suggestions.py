"""Autocomplete. It cannot be deferred, so a slow or refusing service gives no suggestions."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any, get_args

import lightbulb

from umbra_bot.change_lines import change_title, damaged_last, snapshot_title
from umbra_bot.dispatcher import Dispatcher
from umbra_bot.invocation import Invocation
from umbra_bot.options import Autocomplete
from umbra_bot.replies import HIKARI_FAILURES
from umbra_contracts.api import channel_bin, contacts, guild, incidents, restores, snapshots
from umbra_contracts.errors import UmbraError
from umbra_contracts.guild_config import GuildConfig, Preset
from umbra_contracts.restore import Scope
from umbra_contracts.shield import ShieldExtra
from umbra_contracts.zones import find_zone, zone_names
from umbra_discord.alert import stage_name
from umbra_discord.text import shorten
from umbra_discord.words import plain, utc

log = logging.getLogger(__name__)

Choices = Iterable[tuple[str, str]]
"""What each shows, and the value it stands for."""
Typed = Mapping[str, str]
"""The options so far. The one being typed is also under the empty name."""

SETTINGS = ("slug", *GuildConfig.__struct_fields__)
_PATIENCE_S = 1.5
_MOST = 25
_SEARCHED = 100
_LONGEST = 100


def _suggests(find: Callable[[Invocation, Typed], Awaitable[Choices]]) -> Autocomplete:
    async def suggest(context: lightbulb.AutocompleteContext, dispatcher: Dispatcher) -> None:  # type: ignore[type-arg]
        typed = {option.name: str(option.value) for option in context.options}
        word = typed[""] = typed[context.focused.name].strip()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                found = list(await find(dispatcher.invocation(context.interaction), typed))
        except (UmbraError, TimeoutError):
            found = []
        matching = [
            (shorten(name, _LONGEST), value)
            for name, value in found
            if word.casefold() in f"{name} {value}".casefold() and len(value) <= _LONGEST
        ]
        try:
            await context.respond(matching[:_MOST])
        except HIKARI_FAILURES as error:
            log.warning("Suggestions could not be shown: %s", type(error).__name__)

    return suggest


def _of_snapshots(invocation: Invocation, found: Iterable[snapshots.Snapshot]) -> Choices:
    return [
        (plain(snapshot_title(invocation.say, each)), str(each.id)) for each in damaged_last(found)
    ]


@_suggests
async def snapshot(invocation: Invocation, _: Typed) -> Choices:
    page = await invocation.call(snapshots.LIST_SNAPSHOTS, invocation.newest(_SEARCHED))
    return _of_snapshots(invocation, page.items)


@_suggests
async def contact(invocation: Invocation, _: Typed) -> Choices:
    page = await invocation.call(contacts.LIST_CONTACTS, invocation.guild)
    return [(each.name, str(each.id)) for each in page.items]


@_suggests
async def source_guild(invocation: Invocation, _: Typed) -> Choices:
    page = await invocation.call(snapshots.LIST_COPY_SOURCES, invocation.guild)
    return [
        (
            plain(invocation.say("snapshot.lost", name=each.name)) if each.is_lost else each.name,
            each.guild_id,
        )
        for each in page.items
    ]


@_suggests
async def source_snapshot(invocation: Invocation, typed: Typed) -> Choices:
    page = await invocation.call(snapshots.LIST_COPY_SOURCES, invocation.guild)
    chosen = [each for each in page.items if each.guild_id == typed.get("server")]
    return _of_snapshots(invocation, (found for each in chosen for found in each.snapshots))


@_suggests
async def incident(invocation: Invocation, _: Typed) -> Choices:
    page, say = (
        await invocation.call(incidents.LIST_INCIDENTS, invocation.newest(2 * _MOST)),
        invocation.say,
    )

    def title(each: incidents.Incident) -> str:
        if each.severity == "notice":
            return f"{plain(say('stage.noticed'))} · {each.why}"
        return plain(f"{say.term('pattern', each.pattern)} · {stage_name(say, each.report)}")

    attacks_first = sorted(page.items, key=lambda each: each.severity == "notice")
    return [(f"{utc(each.detected_at)} · {title(each)}", str(each.id)) for each in attacks_first]


@_suggests
async def binned_channel(invocation: Invocation, _: Typed) -> Choices:
    page = await invocation.call(channel_bin.LIST_BIN, invocation.guild)
    return [(f"{each.name} · {utc(each.binned_at)}", each.channel_id) for each in page.items]


@_suggests
async def restore(invocation: Invocation, _: Typed) -> Choices:
    page = await invocation.call(restores.LIST_RESTORES, invocation.newest(_MOST))
    return [
        (
            f"{utc(each.created_at)} · {invocation.say(f'restore_status.{each.status}')}",
            str(each.id),
        )
        for each in page.items
    ]


@_suggests
async def instant(invocation: Invocation, typed: Typed) -> Choices:
    """What was typed, and the moment before each recent change."""
    query = snapshots.TimelineQuery(guild_id=invocation.guild_id, limit=_SEARCHED)
    before = [
        (
            plain(
                invocation.say(
                    "timeline.before", at=each.at, change=change_title(invocation.say, each)
                )
            ),
            (each.at - timedelta(milliseconds=1)).isoformat(),
        )
        for each in (await invocation.call(snapshots.LIST_TIMELINE, query)).items
    ]
    return [(typed[""], typed[""]), *before] if typed[""] else before


def _last_of_list(typed: str, words: Iterable[str]) -> Choices:
    done = typed[: typed.rfind(",") + 1]
    gap = " " * typed.removeprefix(done).startswith(" ")
    return [
        (f"{done}{gap}{each}",) * 2 for each in words if each not in done.replace(",", " ").split()
    ]


@_suggests
async def time_zone(_: Invocation, typed: Typed) -> Choices:
    meant = find_zone(typed[""])
    first = [(f"{typed['']} · {meant}", str(meant))] if meant else [("auto", "auto")]
    places = (name for name in zone_names() if "/" in name and not name.startswith("Etc/"))
    return [*first, *((name.replace("_", " "), name) for name in places if name != str(meant))]


@_suggests
async def scopes(_: Invocation, typed: Typed) -> Choices:
    return _last_of_list(typed[""], Scope)


@_suggests
async def shield_extras(_: Invocation, typed: Typed) -> Choices:
    return [*_last_of_list(typed[""], get_args(ShieldExtra)), ("none", "none")]


@_suggests
async def setting(invocation: Invocation, _: Typed) -> Choices:
    return [(f"{key} · {plain(invocation.say.term('setting', key))}", key) for key in SETTINGS]


@_suggests
async def setting_value(invocation: Invocation, typed: Typed) -> Choices:
    key = typed.get("key", "")
    any_role = ("alert_role_id", "lockdown_role_id")
    if key in ("notification_channel_id", "web_join_auto_role_id", *any_role):
        known = await invocation.call(guild.GET_CONFIG_CHOICES, invocation.guild)
        listed = known.text_channels if key == "notification_channel_id" else known.roles
        usable = [each for each in listed if each.usable or key in any_role]
        return [("none", "none"), *((each.name, each.id) for each in usable)]
    if key == "antinuke_preset":
        return [(each, each) for each in get_args(Preset)]
    default: Any = getattr(GuildConfig(), key, None)
    words = ("on", "off") if isinstance(default, bool) else ("en", "ko", "none") * (key == "locale")
    return [(word, word) for word in words]


@_suggests
async def duration(_: Invocation, typed: Typed) -> Choices:
    usual = (typed[""], "30m", "1h", "4h", "1d", "7d", "off")
    return [(each, each) for each in dict.fromkeys(usual) if each]


@_suggests
async def pattern(invocation: Invocation, _: Typed) -> Choices:
    rules = await invocation.call(incidents.GET_RULES, invocation.guild)
    return [
        (f"{each.pattern} · {plain(invocation.say.term('pattern', each.pattern))}", each.pattern)
        for each in rules.items
    ]
