"""Someone's exposure in words, the same on a page, in a reply and in a terminal."""

from collections import defaultdict

from umbra_contracts.api.shield import Exposed, Source
from umbra_discord.words import Words, Written, joined


def harms_by_cause(words: Words, exposed: Exposed) -> list[tuple[Written, Written]]:
    """What they can do, and what lets them. Harms with one cause go together, the worst first."""
    harms: defaultdict[Written, list[Written]] = defaultdict(list)
    for source in exposed.sources:
        harms[_cause(words, source)].append(words(f"harm.{source.harm}", count=exposed.channels))
    return [(joined(listed, " · "), cause) for cause, listed in harms.items()]


def _cause(words: Words, source: Source) -> Written:
    route: str = source.route
    if source.role is None:
        own = "own_manage_permissions" if route == "manage_permissions" else "own_overwrite"
        route = own if source.channel else "unnamed"
    return words(
        f"route.{route}",
        role=source.role and source.role.name,
        channel=source.channel and source.channel.name,
    )
