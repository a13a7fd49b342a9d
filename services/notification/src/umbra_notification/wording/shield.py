"""What the owner is told of the shield, lockdowns, held bots and elevation."""

from collections.abc import Iterator

from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.events import shield
from umbra_contracts.events.base import GuildEvent
from umbra_discord import reports
from umbra_discord.words import Words, joined, person
from umbra_notification.wording.phrases import actor_of

TOLD = (
    shield.ShieldRaised,
    shield.ShieldLifted,
    shield.LockdownStarted,
    shield.LockdownLifted,
    shield.SwitchUnfinished,
    shield.PowerTakenBack,
    shield.BotHeld,
    shield.BotApproved,
    shield.ElevationApproved,
    shield.ElevationStarted,
)
_SHOWN = 6


def shield_lines(words: Words, event: GuildEvent, repeats: int) -> Iterator[str]:
    """`repeats`: how many more events like it were gathered into the message."""
    who = actor_of(words, event)
    match event:
        case shield.ShieldRaised():
            yield words("shield.changed" if event.is_change else "shield.raised", who=who)
            if above := words.some((each.name for each in event.roles_above), _SHOWN):
                yield words("shield.roles_above", names=above)
        case shield.ShieldLifted():
            yield words("shield.lifted", who=who)
        case shield.LockdownStarted():
            yield words("shield.locked", who=who)
            if above := words.some((each.name for each in event.roles_above), _SHOWN):
                yield words("shield.unlocked_roles", names=above)
        case shield.LockdownLifted():
            yield words("shield.unlocked", who=who)
        case shield.SwitchUnfinished():
            key = f"unfinished.{event.purpose}"
            yield words(key if key in words.phrases else "unfinished.other")
            if event.error:
                yield words("restore.failed", cause=event.error)
            yield from reports.notice_lines(event.skipped[:_SHOWN])
        case shield.PowerTakenBack():
            yield from _taken_back(words, event, repeats)
        case shield.BotHeld():
            names = reports.permission_labels(words, event.permissions, _SHOWN)
            yield words("shield.held", bot=person(event.bot.id, event.bot.name), names=names)
            if event.actor_id:
                yield words("shield.added_by", who=who)
        case shield.BotApproved():
            key = "shield.bot_excepted" if event.is_excepted else "shield.bot_approved"
            yield words(key, who=who, bot=person(event.bot.id, event.bot.name))
        case shield.ElevationApproved():
            yield words(
                "shield.approved", who=who, member=person(event.member.id, event.member.name)
            )
        case shield.ElevationStarted():
            member = person(event.member.id, event.member.name)
            names = reports.permission_labels(words, event.permissions, _SHOWN)
            yield words("shield.elevated", member=member, at=event.ends_at, names=names)
            if repeats:
                yield words("shield.elevated_before", count=repeats)


def page_of(event: GuildEvent) -> str:
    """The path of the guild's page that the event's message links to."""
    match event:
        case shield.LockdownStarted() | shield.LockdownLifted():
            return "/lockdown"
        case shield.SwitchUnfinished() if event.purpose.startswith("lockdown"):
            return "/lockdown"
        case shield.ElevationApproved() | shield.ElevationStarted():
            return "/elevations"
    return "/shield"


def shield_buttons(event: GuildEvent) -> list[Button]:
    guild_id = event.guild_id
    match event:
        case shield.LockdownStarted():
            return [Button(ButtonAction.LIFT_LOCKDOWN, guild_id)]
        case shield.BotHeld(bot=bot):
            return [Button(ButtonAction.APPROVE_BOT, guild_id, bot.id, subject_name=bot.name)]
        case shield.ElevationStarted():
            return [Button(ButtonAction.END_ELEVATION, guild_id, str(event.elevation_id))]
    return []


def _taken_back(words: Words, event: shield.PowerTakenBack, repeats: int) -> Iterator[str]:
    who = person(event.actor_id) if event.actor_id else words("suspect.unknown")
    yield words("shield.taken_back", who=who)
    changes, members = event.changes[:_SHOWN], event.members[:_SHOWN]
    for change in changes:
        names = reports.permission_labels(
            words, change.loses, _SHOWN, in_channel=bool(change.channel_id)
        )
        key = "shield.taken_in_channel" if change.channel_id else "shield.taken_from"
        yield f"- {words(key, name=change.subject_name, channel=change.channel_name, names=names)}"
    if members:
        people = joined(person(each.id, each.name) for each in members)
        names = words.some((f"@{each.name}" for each in event.roles), _SHOWN)
        yield f"- {words('shield.roles_taken', people=people, names=names)}"
    if (others := event.count - len(changes) - len(members)) > 0:
        yield f"- {words('shield.more_taken', count=others)}"
    if repeats:
        yield words("shield.again", count=repeats)
