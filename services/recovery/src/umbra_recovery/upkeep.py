"""Takes the daily snapshots, and deletes what has outlived its retention or must be erased."""

from collections.abc import Collection
from datetime import datetime, timedelta
from functools import partial
from uuid import UUID

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.entitlement import Feature, Limits
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.licensing import LicenseEvent
from umbra_contracts.events.recovery import SnapshotsExpiring
from umbra_recovery.context import Context
from umbra_recovery.generated import (
    channel_bin,
    images,
    incidents,
    mirror,
    restores,
    returning_members,
)
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.generated.former_owners import mark_erased
from umbra_recovery.generated.origins import drop_old_origins
from umbra_recovery.generated.overlays import drop_old_overlays, erase_overlays
from umbra_recovery.generated.partitions import drop_rows_filed_too_late, expire_journal
from umbra_recovery.generated.rescue import drop_idle_rescue_keys
from umbra_recovery.snapshot import former_owners, store
from umbra_recovery.snapshot.images import prune_images
from umbra_recovery.snapshot.retention import LONGEST_KEEP, Terms, supersedes
from umbra_recovery.snapshot.store import terms_of
from umbra_recovery.sync import journal, partitions

_DAY = timedelta(days=1)
_MAY_BE_THE_LAST_GOOD = ("scheduled", "kick", "antinuke")


def register(context: Context) -> None:
    runtime = context.runtime

    async def on_license(tx: Transaction, event: LicenseEvent, _: Envelope) -> None:
        await follow_license(tx, event, context.clock())

    async def on_erasure(tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
        # An owner cannot erase what is held for the one before them.
        is_by_owner = event.reason == "owner"
        kept = (
            await former_owners.held(tx.conn, event.guild_id, context.clock())
            if is_by_owner
            else {}
        )
        await erase(tx, event.guild_id, context.clock(), kept)

    runtime.jobs.add("snapshot-upkeep", partial(keep_up, context), every_s=900)
    runtime.events.on(LicenseEvent, on_license)
    runtime.events.on(GuildDataErased, on_erasure)


async def follow_license(tx: Transaction, event: LicenseEvent, now: datetime) -> None:
    """The notice runs from now, not from the event, so a backlog cannot shorten it."""
    guild_id = event.guild_id
    before = await terms_of(tx.conn, guild_id)
    terms = before.after(event.entitlement, now)
    # Even a plan without limits needs a row, or its journal would never expire.
    if terms == before and not event.entitlement.allows(Feature.LIVE_SYNC):
        return
    await queries.save_terms(tx.conn, guild_id=guild_id, terms=terms)
    if terms.drop_at and terms.drop_at != before.drop_at:
        drop_at = terms.drop_at
        if count := len(await _due_to_go(tx.conn, guild_id, terms.as_of(drop_at), drop_at)):
            await tx.emit(SnapshotsExpiring(guild_id=guild_id, count=count, drop_at=drop_at))


async def erase(tx: Transaction, guild_id: str, now: datetime, kept: Collection[UUID] = ()) -> None:
    """Deletes everything that recovery holds of the guild's content.

    The bin's rows stay while Umbra is in the guild, or nothing could open those channels again.
    """
    for snapshot in await store.newest_first(tx.conn, guild_id):
        if snapshot.id not in kept:
            await store.drop(tx, guild_id, snapshot.id, "erased")
    await mirror.drop_mirror(tx.conn, guild_id=guild_id)
    if kept:
        await mark_erased(tx.conn, guild_id=guild_id)
        await prune_images(tx.conn, guild_id)
    else:
        await images.erase_images(tx.conn, guild_id=guild_id)
    await drop_idle_rescue_keys(tx.conn, guild_id=guild_id, owner_id="", now=now)
    await restores.erase_restores(tx.conn, guild_id=guild_id)
    await channel_bin.erase_bin(tx.conn, guild_id=guild_id)
    await erase_overlays(tx.conn, guild_id=guild_id)
    await incidents.erase_incidents(tx.conn, guild_id=guild_id)


async def keep_up(context: Context) -> None:
    began = context.clock()
    async with context.db.connection() as conn:
        guild_ids = await queries.list_guilds_with_terms(conn)
    for guild_id in guild_ids:
        async with context.db.transaction(guild_id) as tx:
            await _keep_up(tx, await get_guild(tx.conn, guild_id), context.clock())
    await partitions.rotate(context.db, began)


async def _keep_up(tx: Transaction, guild: KnownGuild, now: datetime) -> None:
    guild_id = guild.guild_id
    await former_owners.finish_erasure(tx, guild_id, now)
    await drop_idle_rescue_keys(tx.conn, guild_id=guild_id, owner_id=guild.owner_id or "", now=now)
    stored = await terms_of(tx.conn, guild_id)
    kicked_at = guild.status_since if guild.status != "active" else None
    if suspended_at := stored.suspended_at or kicked_at:
        if now - suspended_at >= LONGEST_KEEP:
            await erase(tx, guild_id, now)
            await queries.drop_terms(tx.conn, guild_id=guild_id)
        return
    terms = stored.as_of(now)
    if await restores.get_open_job(tx.conn, guild_id=guild_id) and terms != stored:
        return
    if horizon := _journal_horizon(terms, now):
        await expire_journal(tx.conn, guild_id=guild_id, before=horizon)
    if await _take_daily(tx, guild, now) or terms != stored:
        await _expire(tx, guild_id, terms, now)
        await queries.save_terms(tx.conn, guild_id=guild_id, terms=terms)


def _journal_horizon(terms: Terms, now: datetime) -> datetime | None:
    """The detector and the undo need a day even on a plan that keeps no journal."""
    horizon = terms.horizon(now)
    return horizon and min(horizon, now - _DAY)


async def _take_daily(tx: Transaction, guild: KnownGuild, now: datetime) -> bool:
    """Takes the daily snapshot if the plan has one. Returns True once a day on every plan."""
    guild_id = guild.guild_id
    if not await queries.claim_day(tx.conn, guild_id=guild_id, now=now, due_before=now - _DAY):
        return False
    if guild.allows(Feature.SCHEDULED_SNAPSHOT) and (
        state := await journal.mirrored(tx.conn, guild_id)
    ):
        await store.save_if_it_fits(tx, state, "scheduled", now)
    return True


async def _expire(tx: Transaction, guild_id: str, terms: Terms, now: datetime) -> None:
    snapshots = await store.newest_first(tx.conn, guild_id)
    for snapshot in await _due_to_go(tx.conn, guild_id, terms, now):
        later = [
            s for s in snapshots if s.created_at > snapshot.created_at and s.trigger != "import"
        ]
        may_stay = terms.limits.retention_days and now - snapshot.created_at < LONGEST_KEEP
        if not (may_stay and await _is_last_good(tx.conn, snapshot, later)):
            await store.drop(tx, guild_id, snapshot.id, "retention")
            snapshots.remove(snapshot)
    if horizon := _journal_horizon(terms, now):
        days = (now - horizon).days
        await drop_rows_filed_too_late(tx.conn, guild_id=guild_id, before=horizon, days=days)
        await incidents.drop_antinuke_actions(
            tx.conn, guild_id=guild_id, before=horizon.timestamp()
        )
    await drop_old_overlays(tx.conn, guild_id=guild_id, before=now - LONGEST_KEEP)
    await drop_old_origins(tx.conn, guild_id=guild_id, before=now - LONGEST_KEEP)
    await returning_members.drop_old_absentees(
        tx.conn, guild_id=guild_id, before=now - LONGEST_KEEP
    )
    if terms.limits == Limits() and not (await get_guild(tx.conn, guild_id)).allows(
        Feature.LIVE_SYNC
    ):
        await mirror.drop_mirror(tx.conn, guild_id=guild_id)
    if not await restores.get_open_job(tx.conn, guild_id=guild_id):
        await prune_images(tx.conn, guild_id)


async def _due_to_go(conn: Connection, guild_id: str, terms: Terms, at: datetime) -> list[Snapshot]:
    held = await former_owners.held(conn, guild_id, at)
    snapshots = await store.newest_first(conn, guild_id)
    return terms.not_kept([each for each in snapshots if each.id not in held], at)


async def _is_last_good(conn: Connection, snapshot: Snapshot, later: list[Snapshot]) -> bool:
    if snapshot.trigger not in _MAY_BE_THE_LAST_GOOD:
        return False
    state = await store.structure_of(conn, snapshot.guild_id, snapshot.id)
    for other in reversed(later):
        if supersedes(await store.structure_of(conn, other.guild_id, other.id), state):
            return False
    return True
