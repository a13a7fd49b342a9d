"""Reads the guided set-up for the bot and the gateway. No progress is stored."""

import asyncio
from collections.abc import Awaitable
from dataclasses import replace
from typing import TypeVar

from umbra_contracts.api import billing, guild, incidents, licensing, reach, rescue, shield
from umbra_contracts.api.lookup import Caller
from umbra_contracts.base import Empty, GuildRef, Locale
from umbra_contracts.errors import UmbraError, Unauthorized, Unavailable
from umbra_contracts.restore import Named
from umbra_contracts.setup import Setup
from umbra_discord.checkup import checkup_or_down
from umbra_discord.setup_steps import Facts, setup_of
from umbra_discord.words import shared_words

T = TypeVar("T")

_PATIENCE_S = 10


async def read_setup(
    call: Caller, ref: GuildRef, locale: Locale, *, has_factor: bool = False
) -> Setup:
    found = await call(guild.GET_GUILD, ref)
    if found.status != "active":
        raise Unauthorized("Umbra is not in this server. Add it again.", code="bot_not_in_guild")
    # The shield comes first, so that a checkup from before its end is not held against it.
    state, held, plans, routes, key = await asyncio.gather(
        _or_none(call(shield.GET_SHIELD, ref)),
        _or_none(call(licensing.GET_LICENSE, ref)),
        _or_none(call(licensing.LIST_PLANS, Empty())),
        _or_none(call(reach.GET_REACH, ref)),
        _rescue_key(call, ref, found),
    )
    checkup = await checkup_or_down(_checkup(call, ref), locale)
    facts = Facts(found, checkup, held, plans, routes, state, key, has_factor=has_factor)
    words = shared_words()[locale]
    setup = setup_of(facts, words)
    needs_plan = any(step.state == "needs_plan" for step in setup.steps)
    if needs_plan and held and await _is_paying(call, ref, held):
        return setup_of(replace(facts, is_paying=True), words)
    return setup


async def make_alert_channel(call: Caller, ref: GuildRef) -> Named:
    """If choosing it has to wait for a proof, asking again finds the same channel."""
    channel = await call(reach.MAKE_ALERT_CHANNEL, ref)
    changes = {"notification_channel_id": channel.id}
    await call(guild.UPDATE_CONFIG, guild.ConfigChange(guild_id=ref.guild_id, changes=changes))
    return channel


async def _or_none(call: Awaitable[T]) -> T | None:
    try:
        return await asyncio.wait_for(call, _PATIENCE_S)
    except (UmbraError, TimeoutError):
        return None


async def _checkup(call: Caller, ref: GuildRef) -> incidents.Checkup:
    """The welcome can be pressed before recovery has heard of the install."""
    try:
        return await call(incidents.RUN_CHECKUP, ref)
    except Unauthorized as error:
        raise Unavailable(error.detail) from None


async def _rescue_key(
    call: Caller, ref: GuildRef, found: guild.Guild
) -> rescue.RescueKeyStatus | None:
    return None if found.access == "manager" else await _or_none(call(rescue.GET_RESCUE_KEY, ref))


async def _is_paying(call: Caller, ref: GuildRef, held: licensing.License) -> bool:
    current = await _or_none(call(billing.GET_GUILD_SUBSCRIPTION, ref))
    if current is None or (own := current.subscription) is None:
        return False
    is_ahead = held.source != "grant" and (held.plan, held.status) != (own.plan_code, "active")
    return own.status == "pending" or (own.status == "active" and is_ahead)
