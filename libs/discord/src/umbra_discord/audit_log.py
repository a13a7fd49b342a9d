"""Discord's audit log: the only record of who did what."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import partial
from itertools import groupby, pairwise
from typing import Any

from msgspec.structs import replace

from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads.audit import OVERWRITE_TYPES as OVERWRITE_TYPES
from umbra_discord.payloads.audit import AuditLogEntry, time_of
from umbra_discord.payloads.audit import AuditType as AuditType
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import first_id_at

_PAGE = 100
_PRUNED_PER_ENTRY = 1000
SAME_BULK_BAN = timedelta(seconds=1)
SAME_PRUNE = timedelta(minutes=1)


async def entries_since(
    rest: DiscordRest,
    guild_id: str,
    since: float,
    *,
    most_pages: int = 1000,
    urgent: bool = False,
    **filters: int | str,
) -> list[AuditLogEntry] | None:
    """Oldest first, as Discord attributes them. None when the bot may not read the log."""
    pages = await _pages(rest, guild_id, since, most_pages, urgent, filters)
    return None if pages is None else [entry for page, _ in pages for entry in page.entries]


async def who_added(
    rest: DiscordRest, guild_id: str, bot_id: str, *, urgent: bool = False
) -> str | None:
    """None when the log does not say, or may not be read."""
    call = calls.list_audit_log(guild_id, action_type=AuditType.BOT_ADD, limit=_PAGE)
    try:
        page = await rest.send(call, urgent=urgent)
    except DiscordRefused:
        return None
    return next((e.actor_id for e in reversed(page.entries) if e.target_id == bot_id), None)


def with_true_actors(entries: Iterable[AuditLogEntry]) -> list[AuditLogEntry]:
    """The entries of one guild, oldest first, with the actors that Discord gets wrong mended.

    A bulk ban names its actor on few of its entries. A prune is logged a thousand members at a
    time, and after the first entry the actor is one of those who were pruned.
    """
    found = {entry.id: entry for entry in sorted(entries, key=lambda entry: int(entry.id))}
    prunes = [entry for entry in found.values() if entry.action_type == AuditType.PRUNE]
    for earlier, later in pairwise(prunes):
        if earlier.members_removed >= _PRUNED_PER_ENTRY and later.at - earlier.at <= SAME_PRUNE:
            found[later.id] = _as_done_by(later, found[earlier.id])
    bans = [entry for entry in found.values() if entry.action_type == AuditType.BAN]
    for reason in {entry.reason for entry in bans if entry.actor_id is None}:
        for entry in _named_bans([each for each in bans if each.reason == reason]):
            found[entry.id] = entry
    return list(found.values())


def _named_bans(bans: list[AuditLogEntry]) -> Iterable[AuditLogEntry]:
    """Each unbroken run without an actor goes to the named ban that is nearest to it in time."""
    runs: list[list[AuditLogEntry]] = []
    for is_nameless, alike in groupby(bans, key=lambda entry: entry.actor_id is None):
        for number, entry in enumerate(alike):
            if not (is_nameless and number and entry.at - runs[-1][-1].at <= SAME_BULK_BAN):
                runs.append([])
            runs[-1].append(entry)
    for number, run in enumerate(runs):
        if run[0].actor_id is None:
            gaps = [
                (run[0].at - each[-1].at, each[-1]) for each in runs[max(number - 1, 0) : number]
            ]
            gaps += [(each[0].at - run[-1].at, each[0]) for each in runs[number + 1 : number + 2]]
            if near := [(gap, e) for gap, e in gaps if e.actor_id and gap <= SAME_BULK_BAN]:
                _, named = min(near, key=lambda pair: pair[0])
                yield from (_as_done_by(entry, named) for entry in run)


def _as_done_by(entry: AuditLogEntry, named: AuditLogEntry) -> AuditLogEntry:
    return replace(entry, actor_id=named.actor_id, actor_name=named.actor_name)


async def _pages(
    rest: DiscordRest,
    guild_id: str,
    since: float,
    most_pages: int,
    urgent: bool,
    filters: Mapping[str, int | str],
) -> list[tuple[calls.AuditLogPage, Any]] | None:
    """Gives each page both parsed and raw."""
    pages: list[tuple[calls.AuditLogPage, Any]] = []
    after = first_id_at(int(since * 1000))
    while len(pages) < most_pages:
        call = calls.list_audit_log(guild_id, limit=_PAGE, after=after, **filters)
        both = calls.Call(call.method, call.path, partial(_beside_raw, call.read), query=call.query)
        try:
            pages.append(await rest.send(both, urgent=urgent))
        except DiscordRefused:
            return None
        page, _ = pages[-1]
        if page.size < _PAGE or not page.entries:
            break
        after = int(page.entries[-1].id)
    return pages


def _beside_raw(read: Any, raw: Any) -> tuple[calls.AuditLogPage, Any]:
    return read(raw), raw


# Entries as plain mappings, for programs that were written against them.

AuditEntry = Mapping[str, Any]


def entry_time(entry: AuditEntry) -> float:
    return time_of(entry["id"])


def roles_in(entry: AuditEntry, *keys: str) -> list[str]:
    """The roles under `$add` or `$remove`."""
    listed = [change for change in entry.get("changes") or () if change["key"] in keys]
    return [role["id"] for change in listed for role in change.get("new_value") or ()]


async def read_audit_log(
    rest: DiscordRest,
    guild_id: str,
    since: float,
    *,
    most_pages: int = 1000,
    urgent: bool = False,
    **filters: int | str,
) -> list[AuditEntry] | None:
    """Oldest first, each with its actor's `username`. None when the bot may not read it."""
    if (pages := await _pages(rest, guild_id, since, most_pages, urgent, filters)) is None:
        return None
    entries: list[AuditEntry] = []
    for page, raw in pages:
        by_id = {each["id"]: each for each in raw["audit_log_entries"]}
        entries += [by_id[each.id] | {"username": each.actor_name} for each in page.entries]
    return entries
