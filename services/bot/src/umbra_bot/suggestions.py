"""Autocomplete. It cannot be deferred, so a slow or refusing service gives no suggestions."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any

import lightbulb

from umbra_bot.asked import Asked
from umbra_bot.changes import change_title, snapshot_title
from umbra_bot.desk import Desk
from umbra_bot.options import Autocomplete
from umbra_bot.replies import HIKARI_FAILURES
from umbra_contracts.api import guild, incidents, restores, snapshots
from umbra_contracts.errors import UmbraError
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.restore import Scope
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


def _suggests(find: Callable[[Asked, Typed], Awaitable[Choices]]) -> Autocomplete:
    async def suggest(context: lightbulb.AutocompleteContext, desk: Desk) -> None:  # type: ignore[type-arg]
        typed = {option.name: str(option.value) for option in context.options}
        word = typed[""] = typed[context.focused.name].strip()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                found = list(await find(desk.asked(context.interaction), typed))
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


def _of_snapshots(asked: Asked, found: Iterable[snapshots.Snapshot]) -> Choices:
    return [(plain(snapshot_title(asked.say, each)), str(each.id)) for each in found]


@_suggests
async def snapshot(asked: Asked, _: Typed) -> Choices:
    page = await asked.call(snapshots.LIST_SNAPSHOTS, asked.newest(_SEARCHED))
    return _of_snapshots(asked, page.items)


@_suggests
async def source_guild(asked: Asked, _: Typed) -> Choices:
    page = await asked.call(snapshots.LIST_COPY_SOURCES, asked.guild)
    return [
        (
            plain(asked.say("snapshot.lost", name=each.name)) if each.is_lost else each.name,
            each.guild_id,
        )
        for each in page.items
    ]


@_suggests
async def source_snapshot(asked: Asked, typed: Typed) -> Choices:
    page = await asked.call(snapshots.LIST_COPY_SOURCES, asked.guild)
    chosen = [each for each in page.items if each.guild_id == typed.get("server")]
    return _of_snapshots(asked, (found for each in chosen for found in each.snapshots))


@_suggests
async def incident(asked: Asked, _: Typed) -> Choices:
    page, say = await asked.call(incidents.LIST_INCIDENTS, asked.newest(_MOST)), asked.say
    return [
        (
            f"{utc(each.detected_at)} · {plain(say.term('pattern', each.pattern))} · "
            + plain(say.term("incident_status", each.status)),
            str(each.id),
        )
        for each in page.items
    ]


@_suggests
async def restore(asked: Asked, _: Typed) -> Choices:
    page = await asked.call(restores.LIST_RESTORES, asked.newest(_MOST))
    return [
        (f"{utc(each.created_at)} · {asked.say(f'restore_status.{each.status}')}", str(each.id))
        for each in page.items
    ]


@_suggests
async def instant(asked: Asked, typed: Typed) -> Choices:
    """What was typed, and the moment before each recent change."""
    query = snapshots.TimelineQuery(guild_id=asked.guild_id, limit=_SEARCHED)
    before = [
        (
            plain(asked.say("timeline.before", at=each.at, change=change_title(asked.say, each))),
            (each.at - timedelta(milliseconds=1)).isoformat(),
        )
        for each in (await asked.call(snapshots.LIST_TIMELINE, query)).items
    ]
    return [(typed[""], typed[""]), *before] if typed[""] else before


@_suggests
async def scopes(_: Asked, typed: Typed) -> Choices:
    """Completes the last of a list."""
    done = typed[""][: typed[""].rfind(",") + 1]
    gap = " " * typed[""].removeprefix(done).startswith(" ")
    return [
        (f"{done}{gap}{each}",) * 2 for each in Scope if each not in done.replace(",", " ").split()
    ]


@_suggests
async def setting(asked: Asked, _: Typed) -> Choices:
    return [(f"{key} · {plain(asked.say.term('setting', key))}", key) for key in SETTINGS]


@_suggests
async def setting_value(asked: Asked, typed: Typed) -> Choices:
    key = typed.get("key", "")
    if key in ("notification_channel_id", "web_join_auto_role_id"):
        known = await asked.call(guild.GET_CONFIG_CHOICES, asked.guild)
        listed = known.text_channels if key == "notification_channel_id" else known.roles
        return [("none", "none"), *((each.name, each.id) for each in listed if each.usable)]
    default: Any = getattr(GuildConfig(), key, None)
    words = ("on", "off") if isinstance(default, bool) else ("en", "ko", "none") * (key == "locale")
    return [(word, word) for word in words]


@_suggests
async def pattern(asked: Asked, _: Typed) -> Choices:
    rules = await asked.call(incidents.GET_RULES, asked.guild)
    return [
        (f"{each.pattern} · {plain(asked.say.term('pattern', each.pattern))}", each.pattern)
        for each in rules.items
    ]
