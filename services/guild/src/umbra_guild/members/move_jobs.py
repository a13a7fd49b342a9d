"""Starts the jobs that bring a lost guild's members into the guild that replaces it."""

from dataclasses import dataclass

from umbra_chassis.database import Database
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_chassis.proofs import Proofs
from umbra_chassis.sql import Connection
from umbra_contracts.api.members import (
    START_MEMBER_MOVE,
    MemberMove,
    MemberRestoreJob,
    MemberSource,
)
from umbra_contracts.base import Actor, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Forbidden
from umbra_discord.access import Standing, require_known_owner
from umbra_guild import records
from umbra_guild.access import GuildAccess
from umbra_guild.generated import member_restores, members, replacements
from umbra_guild.generated.tables import MembersRow
from umbra_guild.members.replacements import copies_of, movable
from umbra_guild.members.restore_jobs import existing_job


async def _movable_of(conn: Connection, lost_id: str) -> list[MembersRow]:
    return await movable(conn, lost_id, await replacements.list_consenting(conn, guild_id=lost_id))


async def _lost_guild(conn: Connection, lost_id: str, owner_id: str) -> records.GuildRecord:
    lost = await records.load(conn, lost_id)
    if lost is None or lost.profile.owner_discord_id != owner_id:
        raise Forbidden(
            "Only the owner of the lost server may bring its members, and only into a "
            "server of their own.",
            code="lost_owner_only",
        )
    if lost.status == "active":
        raise Conflict("That server is not lost: Umbra is in it.", code="not_lost")
    return lost


@dataclass(frozen=True)
class MemberMoves:
    db: Database
    access: GuildAccess
    started: Wakeup
    proofs: Proofs

    async def sources(self, ref: GuildRef, actor: Actor) -> Page[MemberSource]:
        record, _, standing = await self.access.require(ref.guild_id, actor, Standing.MANAGER)
        if standing < Standing.OWNER or record.status != "active":
            return Page(items=[])
        owner_id, found = actor.user_id or record.profile.owner_discord_id, []
        async with self.db.connection() as conn:
            for lost in map(
                records.from_row, await replacements.list_lost_guilds(conn, owner_id=owner_id)
            ):
                people = await _movable_of(conn, lost.guild_id)
                held = {role_id for member in people for role_id in member.role_ids}
                copies = await copies_of(conn, lost.guild_id, ref.guild_id)
                found.append(
                    MemberSource(
                        guild_id=lost.guild_id,
                        name=lost.profile.name,
                        remembered=await members.count_members(conn, guild_id=lost.guild_id) or 0,
                        movable=len(people),
                        missing_roles=len(held - copies.keys()),
                    )
                )
        return Page(items=found)

    async def start(self, move: MemberMove, actor: Actor) -> MemberRestoreJob:
        guild_id, lost_id, job_id, now = (
            move.guild_id,
            move.source_guild_id,
            new_id(),
            self.db.clock(),
        )
        record, known, _ = await self.access.require(guild_id, actor, Standing.OWNER)
        known.require_installed()
        known.require(Feature.WEB_JOIN)
        owner_id = actor.user_id or record.profile.owner_discord_id
        async with self.db.connection() as conn:
            name = (await _lost_guild(conn, lost_id, owner_id)).profile.name
        # A move uses up the members' consents, and a thief can make a server lost by kicking Umbra.
        require_known_owner(actor, known)
        await self.proofs.require(actor, known, START_MEMBER_MOVE, move, "move_members", name)
        async with self.db.transaction() as tx:
            await tx.lock([guild_id, lost_id])
            await _lost_guild(tx.conn, lost_id, owner_id)
            if await replacements.count_rebuilds(tx.conn, guild_id=guild_id):
                raise Conflict(
                    "A restore is still making this server's roles and channels. Wait for it.",
                    code="still_rebuilding",
                )
            is_taken = await member_restores.count_open_moves(tx.conn, source_guild_id=lost_id)
            if is_taken or not await member_restores.add_job(
                tx.conn,
                id=job_id,
                guild_id=guild_id,
                requested_by=actor.user_id,
                created_at=now,
                source_guild_id=lost_id,
            ):
                raise Conflict("Members are already being brought in.", code="move_running")
            for turn, member in enumerate(await _movable_of(tx.conn, lost_id)):
                await member_restores.add_item(
                    tx.conn,
                    job_id=job_id,
                    guild_id=lost_id,
                    user_id=member.user_id,
                    turn=turn,
                    role_ids=member.role_ids,
                    outcome=None,
                    into_guild_id=guild_id,
                )
            await member_restores.finish_settled_jobs(tx.conn, finished_at=now)
            tx.after_commit(self.started.set)
            return await existing_job(tx.conn, guild_id, job_id)
