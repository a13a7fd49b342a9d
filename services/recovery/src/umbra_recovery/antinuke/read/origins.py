"""Who made each channel, role and thread, and how old a recreated one really is."""

from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.base import Model
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import partition_of
from umbra_discord.payloads import AuditType
from umbra_discord.snowflakes import created_at_ms, first_id_at
from umbra_recovery.context import Context
from umbra_recovery.generated import origins as queries
from umbra_recovery.generated.tables import OriginsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.restore.id_map import links_of
from umbra_recovery.structure.references import lineages
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror

MADE: dict[int, str] = {
    AuditType.CHANNEL_CREATE: "channel",
    AuditType.ROLE_CREATE: "role",
    AuditType.THREAD_CREATE: "thread",
}
_LOG_REACHES = timedelta(days=45)
_PAGE = 100
_SECOND = 1000 << 22
"""In ids. An entry is a little younger than what it is about."""


class Origin(Model):
    item_id: str
    kind: str
    maker_id: str | None = None
    is_bot_made: bool = False
    born_at: float | None = None
    """If that is earlier than its id says, or for a member than their latest joining."""


async def load_origins(
    conn: Connection, guild_id: str, item_ids: Sequence[str] = ()
) -> dict[str, Origin]:
    """Of these threads and members, or else of the guild's channels and roles."""
    if item_ids:
        return _by_id(await queries.get_origins(conn, guild_id=guild_id, item_ids=item_ids))
    found = _by_id(await queries.list_origins(conn, guild_id=guild_id))
    for first, *_, last in {
        tuple(ids) for ids in lineages(await links_of(conn, guild_id)).values() if ids[1:]
    }:
        if first.isdigit():
            was = found.get(first) or Origin(item_id=first, kind="")
            found[last] = Origin(
                item_id=last,
                kind=was.kind,
                maker_id=was.maker_id,
                is_bot_made=was.is_bot_made,
                born_at=created_at_ms(first) / 1000,
            )
    return found


def _by_id(rows: Iterable[OriginsRow]) -> dict[str, Origin]:
    return {row.item_id: msgspec.convert(row, Origin, from_attributes=True) for row in rows}


class OriginSearch:
    """Finds in the audit log who made what a newly mirrored guild already has."""

    def __init__(self, context: Context, mirror: Mirror, on_found: Callable[[str], None]) -> None:
        self.tasks = GuildTasks(
            "search for makers", self._find_due, self._search, 1, retry_s=10, at_once=8
        )
        self._context = context
        self._mirror = mirror
        self._on_found = on_found

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            due = await queries.list_guilds_lacking_origins(conn)
        return [each for each in due if partition_of(each) in self._mirror.reader.partitions]

    async def _search(self, guild_id: str) -> None:
        oldest = first_id_at(int((self._context.clock() - _LOG_REACHES).timestamp() * 1000))
        async with self._context.db.connection() as conn:
            sections = await journal.load_sections(conn, guild_id, ["channel", "role"])
            known = await load_origins(conn, guild_id)
        makers: dict[str, tuple[str, str]] = {}
        for action_type, kind in MADE.items():
            items = [i for i in sections.get(kind, {}).values() if not getattr(i, "managed", False)]
            young = sorted(int(i.id) for i in items if i.id not in known and int(i.id) > oldest)
            found = await self._makers(
                guild_id, action_type, [each for each in young if each != int(guild_id)]
            )
            makers |= {item_id: (kind, maker_id) for item_id, maker_id in found.items()}
        async with self._context.db.connection() as conn:
            people = await journal.load_people(
                conn, guild_id, "member", [*{m for _, m in makers.values()}]
            )
            bots = {each.id for each in people.values() if each.bot}
            origins = [
                Origin(item_id=item_id, kind=kind, maker_id=maker_id, is_bot_made=maker_id in bots)
                for item_id, (kind, maker_id) in makers.items()
            ]
            await queries.save_origins(conn, guild_id=guild_id, origins=origins)
            await queries.mark_origins_found(conn, guild_id=guild_id)
        self._on_found(guild_id)

    async def _makers(self, guild_id: str, action_type: int, wanted: list[int]) -> dict[str, str]:
        """Each page starts at the next one wanted, past the tickets that have come and gone."""
        found: dict[str, str] = {}
        while wanted:
            after = wanted[0] - _SECOND
            call = calls.list_audit_log(guild_id, action_type=action_type, after=after, limit=_PAGE)
            try:
                page = await self._context.rest.send(call)
            except DiscordRefused:
                break
            found |= {
                e.target_id: e.actor_id
                for e in page.entries
                if e.target_id and e.actor_id and int(e.target_id) in wanted
            }
            if page.size < _PAGE or not page.entries:
                break
            read_to = int(page.entries[-1].id)
            wanted = [
                each for each in wanted[1:] if str(each) not in found and each > read_to - _SECOND
            ]
        return found
