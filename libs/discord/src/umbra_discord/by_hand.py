"""Writes the file that tells an owner how to undo the shield or a lockdown by hand."""

from collections.abc import Iterator, Sequence
from typing import Literal

from umbra_contracts.shield import PowerChange
from umbra_discord.messages import Attachment
from umbra_discord.reports import permission_labels
from umbra_discord.words import Words, Written, joined, plain


def undo_list(
    words: Words,
    guild_id: str,
    guild_name: str,
    changes: Sequence[PowerChange],
    cover: Literal["shield", "lockdown"] = "shield",
) -> Attachment:
    """All that it takes, as the steps that give it back in Discord's settings."""
    lines: list[str] = [
        words(f"by_hand.{cover}_title", guild=guild_name, id=guild_id),
        words("by_hand.intro"),
    ]
    roles = [each for each in changes if each.channel_id is None]
    lines += ["", words("by_hand.roles")] if roles else []
    for change in roles:
        lines += ["", _subject(words, change), *_steps(words, change, "switch_on", "switch_off")]
    overwrites = [each for each in changes if each.channel_id]
    lines += ["", words("by_hand.channels")] if overwrites else []
    for change in overwrites:
        place = words("by_hand.channel", name=change.channel_name or "", id=change.channel_id)
        heading = joined([place, _subject(words, change)])
        lines += ["", heading, *_steps(words, change, "allow", "clear")]
    lines += ["", words("by_hand.leftovers"), ""]
    return Attachment(f"undo-{cover}-{guild_id}.txt", "\n".join(map(plain, lines)).encode())


def _subject(words: Words, change: PowerChange) -> Written:
    key = "by_hand.member" if change.is_member else "by_hand.role"
    return words(key, name=change.subject_name, id=change.subject_id)


def _steps(words: Words, change: PowerChange, give: str, take: str) -> Iterator[str]:
    for key, names in ((give, change.loses), (take, change.gains)):
        if names:
            labels = permission_labels(words, names, len(names), in_channel=bool(change.channel_id))
            yield f"  {words(f'by_hand.{key}', names=labels)}"
