"""What a preview proposes, kept so that the restore and its final check plan the same thing."""

import asyncio
import zlib
from datetime import datetime
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.errors import NotFound
from umbra_contracts.guild_state import GuildState
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import restores
from umbra_recovery.restore.identities import links_of
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import Circumstances, Plan, Selection
from umbra_recovery.sources import Sources


class Proposal(msgspec.Struct, kw_only=True):
    target: GuildState
    target_at: datetime
    selection: Selection
    foreign: bool
    snapshot_id: UUID | None
    incident_id: UUID | None
    webhook_ids: list[str] = []
    """Those that an incident's suspects made."""
    effects: dict[str, list[str]] = {}
    """What the preview showed: by kind and id, what would happen to the object."""


async def save_proposal(
    conn: Connection, guild_id: str, preview_id: UUID, proposal: Proposal, now: datetime
) -> None:
    packed = await asyncio.to_thread(zlib.compress, msgspec.json.encode(proposal), 1)
    await restores.save_preview(
        conn, id=preview_id, guild_id=guild_id, proposal=packed, created_at=now
    )


async def load_proposal(conn: Connection, guild_id: str, preview_id: UUID) -> Proposal:
    packed = await restores.get_preview(conn, id=preview_id, guild_id=guild_id)
    if packed is None:
        raise NotFound("That preview has expired. Preview again.", code="preview_not_found")
    return msgspec.json.decode(zlib.decompress(packed), type=Proposal)


class Planner:
    """Gathers what the pure planner must know."""

    def __init__(self, context: Context, sources: Sources) -> None:
        self._context = context
        self._sources = sources

    async def plan(self, proposal: Proposal, current: GuildState) -> Plan:
        guild_id = current.guild_id
        async with self._context.db.connection() as conn:
            links = await links_of(conn, guild_id)
        contained = frozenset(await self._sources.contained_users(guild_id))
        webhooks = await self._live_webhooks(guild_id, proposal.webhook_ids)

        def plan_without(missing_images: frozenset[str]) -> Plan:
            known = Circumstances(
                self._context.rest.bot_id,
                links=links,
                foreign=proposal.foreign,
                contained=contained,
                # An incident's target lacks only the bans that its suspects made.
                liftable_bans=frozenset(current.bans or () if proposal.incident_id else ()),
                missing_images=missing_images,
                is_undo=proposal.incident_id is not None,
                doomed_webhooks=webhooks,
            )
            return plan(current, proposal.target, proposal.selection, known)

        found = await asyncio.to_thread(plan_without, frozenset())
        needed = {key for step in found.steps if step.images for key in step.images.values()}
        missing = frozenset(
            [key for key in needed if await self._sources.load_image(guild_id, key) is None]
        )
        return await asyncio.to_thread(plan_without, missing) if missing else found

    async def _live_webhooks(self, guild_id: str, ids: list[str]) -> dict[str, str]:
        try:
            live = await self._context.rest.get(f"/guilds/{guild_id}/webhooks") if ids else []
        except DiscordRefused:
            # Their deletion is refused too, and so reported.
            return {each: each for each in ids}
        return {each["id"]: each["name"] for each in live if each["id"] in ids}
