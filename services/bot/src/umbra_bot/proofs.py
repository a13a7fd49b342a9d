"""Asks for the owner's second factor when a call needs it, and then resumes the command.

The service keeps the call, so a restart of the bot costs only the edit of the reply.
"""

import time
from contextlib import suppress
from datetime import datetime
from typing import Any
from uuid import UUID

import msgspec

from umbra_bot.invocation import Invocation, Reply
from umbra_bot.polling import polls
from umbra_bot.progress import REPLY_LIFE_S, Show
from umbra_contracts.api.operation import Operation, ReplyT
from umbra_contracts.api.pending import PENDING, PendingAction, PendingRef
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_discord.pending_words import pending_lines
from umbra_discord.words import Written

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 3.0


class Interrupted(Exception):
    """The command does not go on, and ends with this reply."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply


async def await_proof(
    invocation: Invocation, show: Show, operation: Operation[Any, ReplyT], refusal: UmbraError
) -> ReplyT:
    """Gives what the call gave when the owner confirmed it."""
    say, data, get = invocation.say, refusal.data, PENDING[operation.service].get
    ref = PendingRef(guild_id=invocation.guild_id, pending_id=UUID(data["pending_id"]))
    pending = await invocation.call(get, ref)
    what = pending_lines(say, pending.action, pending.subject)
    how = "pending.prove" if data["is_owner"] else "pending.ask_owner"
    asking = Reply(
        [
            say("pending.title"),
            *what,
            say(how, url=Written(data["url"])),
            say("pending.otherwise", at=datetime.fromisoformat(data["due_at"])),
        ],
        [invocation.button(ButtonAction.CANCEL_PENDING, ref.pending_id)],
    )
    await show(asking)
    async for _ in polls(_FIRST_PAUSE_S, _LONGEST_PAUSE_S, until=time.monotonic() + REPLY_LIFE_S):
        with suppress(Unavailable):
            pending = await invocation.call(get, ref)
        if pending.ended_at:
            break
    else:
        raise Interrupted(asking)
    if pending.problem:
        raise UmbraError.from_problem(pending.problem)
    if pending.reply is None:
        raise Interrupted(outcome(invocation, pending))
    return msgspec.convert(pending.reply, operation.reply)


def outcome(invocation: Invocation, pending: PendingAction) -> Reply:
    say = invocation.say
    what = pending_lines(say, pending.action, pending.subject)
    return Reply(
        [say(f"pending_status.{pending.status}"), *(Written(f"> {each}") for each in what)]
    )
