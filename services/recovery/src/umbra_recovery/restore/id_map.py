"""The stored map of old ids to new ones."""

from collections.abc import Mapping

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_recovery.generated import restores
from umbra_recovery.structure.references import lineages


async def links_of(conn: Connection, guild_id: str) -> list[tuple[str, str]]:
    return [
        (row.old_id, row.new_id) for row in await restores.list_linked_ids(conn, guild_id=guild_id)
    ]


async def newest_ids(conn: Connection, guild_id: str) -> dict[str, str]:
    """Maps each id that an object has had to its latest."""
    lineage = lineages(await links_of(conn, guild_id))
    return {old: ids[-1] for old, ids in lineage.items() if old != ids[-1] and old.isdigit()}


async def link(conn: Connection, guild_id: str, ids: Mapping[str, str], *, announce: bool) -> None:
    if moved := {old: new for old, new in ids.items() if old != new}:
        await restores.link_ids(
            conn,
            guild_id=guild_id,
            old_ids=list(moved),
            new_ids=list(moved.values()),
            announced=not announce,
        )


async def announce_new_ids(tx: Transaction, guild_id: str) -> None:
    if fresh := set(await restores.take_unannounced_ids(tx.conn, guild_id=guild_id)):
        newest = await newest_ids(tx.conn, guild_id)
        new_ids = {old: new for old, new in newest.items() if new in fresh}
        await tx.emit(GuildObjectsRecreated(guild_id=guild_id, new_ids=new_ids))
