"""What the owner is told when protection is weakened, or channels go to the bin and leave it."""

from collections.abc import Iterator, Sequence

from umbra_contracts.events import recovery
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.events.guild import GuildConfigUpdated, GuildOwnerChanged
from umbra_contracts.incident import Named
from umbra_discord import reports
from umbra_discord.text import shorten
from umbra_discord.words import Words, Written, person
from umbra_notification.wording.phrases import actor_of

_NAMES_SHOWN = 8
_LONGEST_NAME = 40


def safety_lines(words: Words, event: GuildEvent, repeats: int) -> Iterator[str]:
    """`repeats`: how many more events like it were gathered into the message."""
    who = actor_of(words, event)
    match event:
        case GuildConfigUpdated():
            yield words("safety.weakened", who=who)
            yield from (f"- {words.term('weakened', each)}" for each in event.weakened_fields)
            yield words("safety.review")
        case recovery.SnapshotDeleted():
            yield words(f"safety.snapshots_{event.reason}", who=who, count=repeats + 1)
            yield words("safety.snapshots_left")
        case GuildOwnerChanged():
            yield words("safety.transferred", who=person(event.new_discord_id))
            yield words("safety.not_you")
            yield words("safety.may_copy")
        case recovery.BotPowerLost():
            if lacking := event.missing_permissions:
                names = reports.permission_labels(words, lacking, len(lacking))
                yield words("safety.lacks", names=names)
            if event.outranked_by:
                yield words("safety.outranked", names=_names(words, event.outranked_by))
            if event.actor_id:
                yield words("safety.done_by", who=who)
        case recovery.ProtectionInterrupted():
            yield words("safety.blind", since=event.since, until=event.until)
            yield words("safety.catching_up")
        case recovery.ChannelsBinned():
            names = _names(words, event.channels, event.count)
            yield words("bin.binned", count=event.count, names=names)
            if event.still_visible:
                yield words("bin.visible", names=_names(words, event.still_visible))
            yield words("bin.until", at=event.delete_at) if event.delete_at else words("bin.stays")
        case recovery.BinExpiring():
            names = _names(words, event.channels, event.count)
            yield words("bin.expiring", count=event.count, names=names, at=event.delete_at)
        case recovery.ChannelLeftBin():
            names = _names(words, [event.channel], repeats + 1)
            yield words("bin.expired", count=repeats + 1, names=names)


def _names(words: Words, named: Sequence[Named], count: int = 0) -> Written:
    names = (shorten(each.name, _LONGEST_NAME) for each in named)
    return words.some(names, _NAMES_SHOWN, total=count)
