"""`/timeline`: what changed, when, and who did it."""

from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.change_lines import change_line
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import snapshots as api
from umbra_discord.words import Words, Written, fill, joined, person

_MOST = 500


class Timeline(
    SlashCommand,
    name="timeline",
    description="about.timeline",
    localize=True,
    contexts=options.IN_GUILDS,
):
    user = options.user("user", "about.by_user")
    hours = options.hours("about.hours")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        query = api.TimelineQuery(
            guild_id=invocation.guild_id,
            limit=_MOST,
            since=options.hours_ago(self.hours),
            actor_id=str(self.user.id) if self.user else None,
        )
        say, page = invocation.say, await invocation.call(api.LIST_TIMELINE, query)
        if not page.items:
            return Reply([say("timeline.none")])
        lines = [say("timeline.title", url=invocation.page("/timeline"))]
        lines += [_line(say, entry) for entry in page.items]
        return Reply([*lines, say("timeline.older")] if page.next_cursor else lines)


def _line(say: Words, entry: api.TimelineEntry) -> Written:
    parts = [fill("{at}", at=entry.at), change_line(say, entry)]
    if entry.actor_id:
        parts.append(person(entry.actor_id, entry.actor_name))
    return joined(parts, " · ")
