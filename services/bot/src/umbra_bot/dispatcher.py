"""Acknowledges an interaction at once, then does its work and edits the reply."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

import hikari
import lightbulb
from cachetools import TTLCache

from umbra_bot import progress, proofs, replies
from umbra_bot.errors import explain
from umbra_bot.invocation import Handler, Invocation, Reply
from umbra_bot.replies import Interaction
from umbra_bot.settings import BotSettings
from umbra_chassis.loops import cancel_all
from umbra_chassis.telemetry import span
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.notification import NOTE_LOCALE
from umbra_contracts.base import Actor, Empty, locale_of
from umbra_contracts.errors import UmbraError
from umbra_discord.rest import DiscordRest

log = logging.getLogger(__name__)

CommandT = TypeVar("CommandT")

_GRACE_S = 3
_READERS_REMEMBERED = 10_000


class Dispatcher:
    def __init__(self, services: ServiceClient, rest: DiscordRest, settings: BotSettings) -> None:
        self._invocation = partial(Invocation, services, rest, settings)
        self._answering: set[asyncio.Task[None]] = set()
        self._following: dict[tuple[UUID | str, Actor], asyncio.Task[None]] = {}
        self._locales: TTLCache[str | None, str] = TTLCache(_READERS_REMEMBERED, ttl=3600)

    def invocation(
        self, interaction: hikari.PartialInteraction, guild_id: str | None = None
    ) -> Invocation:
        actor = Actor(user_id=str(interaction.user.id), locale=locale_of(interaction.locale))
        return self._invocation(actor, guild_id or str(interaction.guild_id))

    def answer(
        self, interaction: Interaction, name: str, handler: Handler, guild_id: str | None = None
    ) -> None:
        """`name` is for the trace that starts here."""
        self.start(self._answer(interaction, name, self.invocation(interaction, guild_id), handler))

    async def close(self) -> None:
        """A reply that is nearly ready still goes out."""
        if self._answering:
            await asyncio.wait(self._answering, timeout=_GRACE_S)
        await cancel_all([*self._answering, *self._following.values()])

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._answering.add(task)
        task.add_done_callback(self._answering.discard)

    async def _answer(
        self, interaction: Interaction, name: str, invocation: Invocation, handler: Handler
    ) -> None:
        with span(name, guild_id=invocation.guild_id):
            # Unacknowledged, it is either a repeat or one that Discord shows as failed.
            if not await replies.acknowledge(interaction):
                return
            self.start(self._note_locale(invocation))
            show = partial(replies.show, interaction, invocation)
            patient = replace(invocation, await_proof=partial(proofs.await_proof, invocation, show))
            reply = await _reply_of(handler, patient)
            await show(reply)
        if job := reply.follows:
            self._follow((job.id, invocation.actor), progress.follow(invocation, job, show))
        elif reply.becomes:
            self._follow((invocation.guild_id, invocation.actor), _show_later(reply.becomes, show))

    def _follow(self, key: tuple[UUID | str, Actor], work: Coroutine[Any, Any, None]) -> None:
        """A person watches a restore in one message, the one they asked for last."""

        def forget(ended: asyncio.Task[None]) -> None:
            if self._following.get(key) is ended:
                del self._following[key]

        if earlier := self._following.get(key):
            earlier.cancel()
        self._following[key] = asyncio.create_task(work)
        self._following[key].add_done_callback(forget)

    async def _note_locale(self, invocation: Invocation) -> None:
        """An interaction is the only place where a bot learns a user's language."""
        user_id, locale = invocation.actor.user_id, invocation.actor.locale
        if self._locales.get(user_id) != locale:
            with suppress(UmbraError):
                await invocation.call(NOTE_LOCALE, Empty())
                self._locales[user_id] = locale


def answers(
    run: Callable[[CommandT, Invocation], Awaitable[Reply]],
) -> Callable[..., Awaitable[None]]:
    """Makes a method the body of its lightbulb command."""

    async def invoke(command: Any, context: lightbulb.Context, dispatcher: Dispatcher) -> None:
        name = f"/{context.command_data.qualified_name}"
        dispatcher.answer(context.interaction, name, partial(run, command))

    return lightbulb.invoke(invoke)


async def _show_later(wait: Callable[[], Awaitable[Reply | None]], show: progress.Show) -> None:
    with suppress(UmbraError):
        reply = await wait()
        while reply and await show(reply) and reply.becomes:
            reply = await reply.becomes()


async def _reply_of(handler: Handler, invocation: Invocation) -> Reply:
    try:
        return await handler(invocation)
    except proofs.Interrupted as interruption:
        return interruption.reply
    except UmbraError as error:
        return Reply([explain(invocation.say, error)])
    except Exception:
        log.exception("An interaction failed")
        return Reply([invocation.say("error.internal_error")])
