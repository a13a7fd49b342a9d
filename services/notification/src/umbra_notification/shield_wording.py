"""What the owner is told of the shield, lockdowns, held bots and elevation."""

from collections.abc import Iterator, Sequence

from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.events import shield
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.shield import PowerChange
from umbra_discord import reports
from umbra_discord.messages import Attachment
from umbra_discord.words import Words, Written, joined, person, plain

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
    who = person(event.actor_id) if event.actor_id else words("safety.operator")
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
            names = _labels(words, event.permissions, _SHOWN)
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
            names = _labels(words, event.permissions, _SHOWN)
            yield words("shield.elevated", member=member, at=event.ends_at, names=names)
            if repeats:
                yield words("shield.elevated_before", count=repeats)


def page_of(event: GuildEvent) -> str:
    """Its place among the guild's pages."""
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


def undo_list(words: Words, event: shield.ShieldRaised, guild_name: str) -> Attachment:
    """All that the shield takes, as the steps that give it back in Discord's settings."""
    lines: list[str] = [
        words("by_hand.title", guild=guild_name, id=event.guild_id),
        words("by_hand.intro"),
    ]
    roles = [each for each in event.changes if each.channel_id is None]
    lines += ["", words("by_hand.roles")] if roles else []
    for change in roles:
        lines += ["", _subject(words, change), *_steps(words, change, "switch_on", "switch_off")]
    overwrites = [each for each in event.changes if each.channel_id]
    lines += ["", words("by_hand.channels")] if overwrites else []
    for change in overwrites:
        place = words("by_hand.channel", name=change.channel_name or "", id=change.channel_id)
        heading = joined([place, _subject(words, change)])
        lines += ["", heading, *_steps(words, change, "allow", "clear")]
    lines += ["", words("by_hand.leftovers"), ""]
    return Attachment(f"undo-shield-{event.guild_id}.txt", "\n".join(map(plain, lines)).encode())


def _subject(words: Words, change: PowerChange) -> Written:
    key = "by_hand.member" if change.is_member else "by_hand.role"
    return words(key, name=change.subject_name, id=change.subject_id)


def _steps(words: Words, change: PowerChange, give: str, take: str) -> Iterator[str]:
    for key, names in ((give, change.loses), (take, change.gains)):
        if names:
            labels = _labels(words, names, len(names), in_channel=bool(change.channel_id))
            yield f"  {words(f'by_hand.{key}', names=labels)}"


def _taken_back(words: Words, event: shield.PowerTakenBack, repeats: int) -> Iterator[str]:
    who = person(event.actor_id) if event.actor_id else words("suspect.unknown")
    yield words("shield.taken_back", who=who)
    changes, members = event.changes[:_SHOWN], event.members[:_SHOWN]
    for change in changes:
        names = _labels(words, change.loses, _SHOWN, in_channel=bool(change.channel_id))
        key = "shield.taken_in_channel" if change.channel_id else "shield.taken_from"
        yield f"- {words(key, name=change.subject_name, channel=change.channel_name, names=names)}"
    if members:
        people = joined(person(each.id, each.name) for each in members)
        yield f"- {words('shield.roles_taken', people=people)}"
    if (others := event.count - len(changes) - len(members)) > 0:
        yield f"- {words('shield.more_taken', count=others)}"
    if repeats:
        yield words("shield.again", count=repeats)


def _labels(words: Words, names: Sequence[str], most: int, *, in_channel: bool = False) -> Written:
    """A channel's settings call a few permissions by other names."""
    own = words.section("channel_permission") if in_channel else {}
    return words.some((own.get(n.lower()) or words.term("permission", n) for n in names), most)
