"""`/exposure`: what each person or bot could destroy in one second."""

from collections.abc import Iterator

from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import shield as api
from umbra_discord.exposure import harms_by_cause
from umbra_discord.words import Words, joined, person

_LISTED = 100


def _lines(say: Words, exposed: api.Exposed) -> Iterator[str]:
    marks = [
        say("suspect.bot") if exposed.is_bot else "",
        say("exposure.outranks") if exposed.outranks_umbra else "",
        say("exposure.excepted") if exposed.is_excepted else "",
    ]
    yield f"- {joined([person(exposed.discord_user_id, exposed.name), *filter(None, marks)])}"
    for harms, cause in harms_by_cause(say, exposed):
        yield f"  - **{harms}.** {cause}"


class Exposure(
    SlashCommand,
    name="exposure",
    description="about.exposure",
    localize=True,
    contexts=options.IN_GUILDS,
):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        query = api.ExposureQuery(guild_id=invocation.guild_id, limit=_LISTED)
        say, found = invocation.say, await invocation.call(api.GET_EXPOSURE, query)
        if not found.items:
            return Reply([say("exposure.nobody")])
        count = found.can_delete_channels
        return Reply(
            [
                say("exposure.open", count=count) if count else say("exposure.closed"),
                say("exposure.list", count=found.total, url=invocation.page("/exposure")),
                *(line for each in found.items for line in _lines(say, each)),
            ]
        )
