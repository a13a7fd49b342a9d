"""Declares commands and options. Names stay English; descriptions are in the `about` phrases."""

from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime, timedelta

import hikari
import lightbulb

from umbra_bot.invocation import WORDS
from umbra_chassis.clock import utc_now

IN_GUILDS = [hikari.ApplicationContextType.GUILD]
Autocomplete = Callable[..., Awaitable[None]]


def localized(key: str) -> dict[hikari.Locale, str]:
    if not key.startswith("about."):
        return {hikari.Locale.EN_US: key}
    return {
        hikari.Locale.EN_US: WORDS["en"].phrases[key],
        hikari.Locale.KO: WORDS["ko"].phrases[key],
    }


def group(name: str, about: str = "") -> lightbulb.Group:
    return lightbulb.Group(name, about or f"about.{name}", localize=True, contexts=IN_GUILDS)


def required(name: str, about: str, autocomplete: Autocomplete) -> str:
    return lightbulb.string(name, about, localize=True, autocomplete=autocomplete)


def text(
    name: str,
    about: str,
    autocomplete: hikari.UndefinedOr[Autocomplete] = hikari.UNDEFINED,
    *,
    choices: Iterable[str] = (),
    longest: int = 100,
) -> str | None:
    listed = [lightbulb.Choice(each, each) for each in choices]
    return lightbulb.string(
        name,
        about,
        localize=True,
        default=None,
        max_length=longest,
        autocomplete=autocomplete,
        choices=listed or hikari.UNDEFINED,
    )


def switch(name: str, about: str) -> bool | None:
    return lightbulb.boolean(name, about, localize=True, default=None)


def user(name: str, about: str) -> hikari.User | None:
    return lightbulb.user(name, about, localize=True, default=None)


def role(name: str, about: str) -> hikari.Role | None:
    return lightbulb.role(name, about, localize=True, default=None)


def category(about: str) -> hikari.PartialChannel | None:
    kinds = [hikari.ChannelType.GUILD_CATEGORY]
    return lightbulb.channel("category", about, localize=True, default=None, channel_types=kinds)


def hours(about: str) -> int | None:
    return lightbulb.integer(
        "hours", about, localize=True, default=None, min_value=1, max_value=24 * 366
    )


def hours_ago(count: int | None) -> datetime | None:
    return None if count is None else utc_now() - timedelta(hours=count)
