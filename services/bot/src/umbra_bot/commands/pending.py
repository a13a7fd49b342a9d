"""`/pending`: what waits for the owner's second factor, and cancelling it."""

from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, proofs
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api.all_pending import cancel_pending, list_pending
from umbra_contracts.api.notification import OBJECT_TO_RESET
from umbra_contracts.api.pending import PendingRef
from umbra_contracts.base import Empty
from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord.pending_words import pending_lines
from umbra_discord.words import joined, person

_BUTTONS = 20


async def cancel(invocation: Invocation, pending_id: UUID) -> Reply:
    ref = PendingRef(guild_id=invocation.guild_id, pending_id=pending_id)
    return proofs.outcome(invocation, await cancel_pending(invocation.call, ref))


async def cancel_reset(invocation: Invocation) -> Reply:
    await invocation.call(OBJECT_TO_RESET, Empty())
    return Reply([invocation.say("pending.reset_objected")])


class Pending(
    SlashCommand,
    name="pending",
    description="about.pending",
    localize=True,
    contexts=options.IN_GUILDS,
):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, waiting = invocation.say, await list_pending(invocation.call, invocation.guild)
        if not waiting:
            return Reply([say("pending.none")])
        lines, buttons = [say("pending.page", url=invocation.page("/pending-actions"))], []
        for number, each in enumerate(waiting, 1):
            what, who = pending_lines(say, each.action, each.subject), person(each.asked_by)
            lines.append(
                say("pending.line", number=number, what=joined(what, " "), who=who, at=each.due_at)
            )
            action = ButtonAction.CANCEL_LISTED
            buttons.append(Button(action, each.guild_id, str(each.id), "", str(number)))
        return Reply(lines, buttons[:_BUTTONS])
