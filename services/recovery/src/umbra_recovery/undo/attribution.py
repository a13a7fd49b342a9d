"""Says who made each change in the journal, by Discord's audit log."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest, created_at_ms
from umbra_recovery.sync.objects import Entry

_PAGE = 100
_NEAR_S = 5
_FIRST_TYPES = {"channel": 10, "role": 30, "emoji": 60, "sticker": 90, "automod_rule": 140}
_ACTIONS = ("create", "update", "delete")
_MEANINGS: dict[int, list[tuple[str, str]]] = {
    **{
        first + n: [(kind, action)]
        for kind, first in _FIRST_TYPES.items()
        for n, action in enumerate(_ACTIONS)
    },
    **{action_type: [("channel", "update")] for action_type in (13, 14, 15)},
    **{action_type: [("member", "update")] for action_type in (24, 25)},
    1: [("settings", "update")],
    20: [("member", "delete")],
    22: [("ban", "create"), ("member", "delete")],
    23: [("ban", "delete")],
}


async def audit_log_since(
    rest: DiscordRest, guild_id: str, since: datetime, until: datetime | None = None
) -> list[Any]:
    """Empty when the bot may not read it."""
    found: list[Any] = []
    after = int(since.timestamp() * 1000) - created_at_ms("0") << 22
    while True:
        try:
            page = await rest.get(f"/guilds/{guild_id}/audit-logs", limit=_PAGE, after=after)
        except DiscordRefused:
            return found
        found += page["audit_log_entries"]
        if len(page["audit_log_entries"]) < _PAGE:
            return found
        after = max(int(record["id"]) for record in page["audit_log_entries"])
        if until and created_at_ms(str(after)) > until.timestamp() * 1000:
            return found


def _is_logged(entry: Entry) -> bool:
    """Discord logs neither moves nor the fallout of a deletion."""
    if entry.before and entry.after and entry.kind in ("role", "channel"):
        return not entry.is_fallout and replace(entry.before, position=0) != replace(
            entry.after, position=0
        )
    return not entry.is_fallout


def actors_of(entries: Sequence[Entry], audit_log: Sequence[Any]) -> list[str | None]:
    records: dict[tuple[str, str, str], list[tuple[float, str | None]]] = defaultdict(list)
    for record in sorted(audit_log, key=lambda record: int(record["id"])):
        for kind, action in _MEANINGS.get(record["action_type"], ()):
            item_id = kind if kind == "settings" else record["target_id"]
            records[kind, action, item_id].append(
                (created_at_ms(record["id"]) / 1000, record["user_id"])
            )
    places: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for place, entry in enumerate(entries):
        if _is_logged(entry):
            action = (
                "update" if entry.before and entry.after else "create" if entry.after else "delete"
            )
            places[entry.kind, action, entry.item_id].append(place)
    actors: list[str | None] = [None] * len(entries)
    for key, alike in places.items():
        for number, place in enumerate(alike):
            entry, candidates = entries[place], records[key]
            if len(candidates) == len(alike):
                actors[place] = candidates[number][1]
                continue
            if not candidates and key[:2] == ("channel", "update"):
                # An edit of a category's overwrites carries its synced children along.
                candidates = records["channel", "update", entry.after.parent_id or ""]
            gaps = [(abs(at - entry.at.timestamp()), actor) for at, actor in candidates]
            gap, actor = min(gaps, key=lambda pair: pair[0], default=(0, None))
            actors[place] = actor if gap <= _NEAR_S else None
    return actors
