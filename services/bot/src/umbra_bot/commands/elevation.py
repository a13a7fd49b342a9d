"""`/elevate`, and the `/shield` commands that say who may elevate and who has."""

import time
from functools import partial
from uuid import UUID

import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_bot.polling import polls
from umbra_bot.progress import REPLY_LIFE_S
from umbra_contracts.api import shield as api
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import Unavailable
from umbra_discord import reports
from umbra_discord.messages import Link
from umbra_discord.words import Words, Written, person, plain

_LISTED = 10
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 15.0


def _running(invocation: Invocation, elevation: api.Elevation) -> Reply:
    names = reports.permission_labels(invocation.say, elevation.permissions)
    return Reply(
        [invocation.say("elevation.given", names=names, at=elevation.ends_at)],
        [invocation.button(ButtonAction.END_ELEVATION, elevation.id)],
    )


async def _once_elevated(invocation: Invocation) -> Reply | None:
    """The page takes the proof and elevates, so a restart of the bot costs only this edit."""
    async for _ in polls(_FIRST_PAUSE_S, _LONGEST_PAUSE_S, until=time.monotonic() + REPLY_LIFE_S):
        try:
            standing = await invocation.call(api.GET_STAFF_STANDING, invocation.guild)
        except Unavailable:
            continue
        if standing.elevation:
            return _running(invocation, standing.elevation)
    return None


class Elevate(
    SlashCommand,
    name="elevate",
    description="about.elevate",
    localize=True,
    contexts=options.IN_GUILDS,
):
    minutes = lightbulb.integer(
        "minutes", "about.minutes", localize=True, default=15, min_value=1, max_value=240
    )

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say = invocation.say
        standing = await invocation.call(api.GET_STAFF_STANDING, invocation.guild)
        if standing.elevation:
            return _running(invocation, standing.elevation)
        if not standing.is_shielded:
            return Reply([say("elevation.no_shield")])
        if not standing.former_permissions:
            why = "nothing_approved" if standing.is_approved else "nothing_taken"
            return Reply([say(f"elevation.{why}")])
        if not standing.is_approved:
            account = Written(f"{invocation.settings.public_url}/account#factors")
            return Reply([say("elevation.not_approved", url=account)])
        names = reports.permission_labels(say, standing.former_permissions)
        url = invocation.page(f"/staff?minutes={self.minutes}")
        return Reply(
            [say("elevation.prove", names=names, count=self.minutes, url=url)],
            links=[Link(plain(say("elevation.open")), str(url))],
            becomes=partial(_once_elevated, invocation),
        )


async def end(invocation: Invocation, elevation_id: UUID) -> Reply:
    ref = api.ElevationRef(guild_id=invocation.guild_id, elevation_id=elevation_id)
    return Reply([_elevation_line(invocation.say, await invocation.call(api.END_ELEVATION, ref))])


def _elevation_line(say: Words, elevation: api.Elevation) -> Written:
    return say(
        "elevation.ended" if elevation.ended_at else "elevation.running",
        who=person(elevation.user_id, elevation.name),
        at=elevation.started_at,
        until=elevation.ended_at or elevation.ends_at,
    )


def _approval_line(say: Words, approval: api.Approval) -> Written:
    return say(
        "approval.line" if approval.is_current else "approval.lapsed",
        who=person(approval.user_id, approval.name),
        at=approval.approved_at,
        roles=say.some((each.name for each in approval.roles), _LISTED) or say("value.none"),
    )


class Elevations(SlashCommand, name="elevations", description="about.elevations", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say = invocation.say
        found = (await invocation.call(api.LIST_ELEVATIONS, invocation.newest(_LISTED))).items
        if not found:
            return Reply([say("elevation.none")])
        running = [each for each in found if not each.ended_at]
        return Reply(
            [
                say("elevation.title", url=invocation.page("/elevations")),
                *(f"- {_elevation_line(say, each)}" for each in found),
            ],
            [
                invocation.button(ButtonAction.END_ELEVATION_OF, each.id)._replace(
                    subject_name=each.name
                )
                for each in running
            ],
        )


class Staff(SlashCommand, name="staff", description="about.shield_staff", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, page = invocation.say, await invocation.call(api.LIST_APPROVALS, invocation.guild)
        lines = [f"- {_approval_line(say, each)}" for each in page.items]
        return Reply(lines or [say("approval.none")])


class Approve(SlashCommand, name="approve", description="about.shield_approve", localize=True):
    user = lightbulb.user("user", "about.which_member", localize=True)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        member = api.MemberRef(guild_id=invocation.guild_id, user_id=str(self.user.id))
        say, approval = invocation.say, await invocation.call(api.APPROVE_ELEVATION, member)
        return Reply([_approval_line(say, approval), say("approval.advice")])


class Withdraw(SlashCommand, name="withdraw", description="about.shield_withdraw", localize=True):
    user = lightbulb.user("user", "about.which_member", localize=True)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        member = api.MemberRef(guild_id=invocation.guild_id, user_id=str(self.user.id))
        await invocation.call(api.WITHDRAW_APPROVAL, member)
        return Reply([invocation.say("approval.withdrawn", who=person(member.user_id))])
