"""`/antinuke replay`: shows what anti-nuke would have done with the server's history."""

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import incidents as api
from umbra_contracts.errors import Invalid, Unavailable
from umbra_contracts.thresholds import parse_windows
from umbra_discord import reports
from umbra_discord.words import Words, Written, person

_HITS_SHOWN = 5


def _hit_line(say: Words, hit: api.ReplayHit) -> Written:
    people = say.some((person(s.discord_user_id, s.name) for s in hit.suspects), 5)
    return say(
        "antinuke.hit",
        at=hit.at,
        pattern=say.term("pattern", hit.pattern),
        people=reports.why_line(say, hit.pattern, hit.suspects, hit.why)
        or people
        or say("incident.nobody"),
    )


async def containment_forecast(invocation: Invocation) -> tuple[list[str], bool]:
    """Whom containment would have stopped, and whether that is known to be nobody."""
    say, request = invocation.say, api.ReplayRequest(guild_id=invocation.guild_id)
    try:
        result = await invocation.call(api.REPLAY_RULES, request)
    except Unavailable:
        return [say("forecast.unknown")], False
    if not result.actions_read:
        return [say("forecast.no_history")], True
    hits = [hit for hit in result.hits if hit.would_contain]
    if not hits:
        return [say("forecast.nobody", read=result.actions_read)], True
    return [
        say("forecast.some", read=result.actions_read, count=len(hits)),
        *(_hit_line(say, hit) for hit in hits[-_HITS_SHOWN:]),
        say("forecast.advice"),
    ], False


class Replay(SlashCommand, name="replay", description="about.replay", localize=True):
    pattern = options.text("pattern", "about.pattern", suggestions.pattern)
    limits = options.text("limits", "about.tried_limits")
    hours = options.hours("about.hours")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if (self.pattern is None) != (self.limits is None):
            raise Invalid("Give a pattern together with its limits.", code="pattern_required")
        tried = {self.pattern.strip(): parse_windows(self.limits or "")} if self.pattern else {}
        request = api.ReplayRequest(
            guild_id=invocation.guild_id, thresholds=tried, since=options.hours_ago(self.hours)
        )
        say, result = invocation.say, await invocation.call(api.REPLAY_RULES, request)
        hits = [_hit_line(say, hit) for hit in result.hits]
        return Reply([say("antinuke.replayed", read=result.actions_read, count=len(hits)), *hits])
