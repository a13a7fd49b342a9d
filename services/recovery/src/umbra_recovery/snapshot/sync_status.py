"""Says how current a guild's mirror is, and which snapshot is its last good one."""

from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, GuildRef
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as mirror_queries
from umbra_recovery.snapshot import damage, store
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import ALL_SECTIONS
from umbra_recovery.sync import rechecks
from umbra_recovery.sync.heartbeats import is_beating
from umbra_recovery.sync.mirror import is_synced


async def get_sync_status(context: Context, ref: GuildRef, actor: Actor) -> api.SyncStatus:
    guild = await context.access.require(actor, ref.guild_id)
    async with context.db.connection() as conn:
        mirror = await mirror_queries.get_mirror(conn, guild_id=ref.guild_id)
        in_doubt = await rechecks.kinds_in_doubt(conn, ref.guild_id)
        counts = await mirror_queries.count_mirror_objects(conn, guild_id=ref.guild_id)
        snapshots = await damage.judged(context, conn, ref.guild_id)
        is_heard = await is_beating(conn, ref.guild_id)
        terms = await store.terms_of(conn, ref.guild_id)
        if last := damage.last_good(snapshots):
            last = await store.with_present_warnings(conn, last, actor.locale)
    is_filled = is_synced(guild) and mirror is not None and not mirror.is_stale
    return api.SyncStatus(
        live=is_filled and in_doubt.isdisjoint(rechecks.WITH_GUILD),
        is_heard=is_heard,
        in_doubt=[
            kind.section for name, kind in KINDS.items() if name in in_doubt and name != "settings"
        ],
        synced_at=mirror.synced_at if mirror else None,
        journal_since=mirror.journal_since if mirror else None,
        counts={ALL_SECTIONS[row.kind]: row.objects for row in counts if row.kind in ALL_SECTIONS},
        last_snapshot=last,
        images_pending=mirror is not None and mirror.lacks_images,
        snapshots_drop_at=terms.drop_at if snapshots else None,
    )
