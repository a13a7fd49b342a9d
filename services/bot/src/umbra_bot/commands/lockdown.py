"""`/lockdown`. It asks nothing first, since time matters and lifting it is exact."""

from lightbulb import SlashCommand

from umbra_bot import options, progress
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import shield as api
from umbra_contracts.buttons import ButtonAction

group = options.group("lockdown")


async def start(invocation: Invocation) -> Reply:
    return progress.view(invocation, await invocation.call(api.START_LOCKDOWN, invocation.guild))


async def lift(invocation: Invocation) -> Reply:
    if (await invocation.call(api.GET_LOCKDOWN, invocation.guild)).status == "off":
        return Reply([invocation.say("lockdown.off")])
    return progress.view(invocation, await invocation.call(api.LIFT_LOCKDOWN, invocation.guild))


@group.register
class On(SlashCommand, name="on", description="about.lockdown_on", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await start(invocation)


@group.register
class Off(SlashCommand, name="off", description="about.lockdown_off", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await lift(invocation)


@group.register
class Status(SlashCommand, name="status", description="about.lockdown_status", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, found = invocation.say, await invocation.call(api.GET_LOCKDOWN, invocation.guild)
        if found.job and not found.job.finished_at:
            return progress.view(invocation, found.job)
        if found.status == "off":
            return Reply([say("lockdown.off")], [invocation.button(ButtonAction.START_LOCKDOWN)])
        state = say("lockdown.on" if found.status == "on" else "lockdown.partly", at=found.since)
        return Reply(
            [state, *progress.roles_above(say, found.roles_above)],
            [invocation.button(ButtonAction.LIFT_LOCKDOWN)],
        )
