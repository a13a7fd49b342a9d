"""Everyday jobs that Umbra does for staff under the shield. Neither can lose anything."""

from typing import Literal

import msgspec
from msgspec.structs import replace

from umbra_chassis.api import require_user
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api import shield as api
from umbra_contracts.api.restores import RestoreJob
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Forbidden, NotFound
from umbra_contracts.events.shield import ChannelMadeForStaff
from umbra_contracts.guild_state import Channel, ChannelType
from umbra_contracts.restore import Named
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import Permission, permission_names
from umbra_recovery.context import Context
from umbra_recovery.generated.shield import list_elevations_since
from umbra_recovery.restore.operations import Restores
from umbra_recovery.restore.planning.model import Selection
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.shield.elevations import described
from umbra_recovery.shield.former_power import Staff, read_staff
from umbra_recovery.shield.lockdowns import may_lock_down
from umbra_recovery.snapshot.overlays import active

_TYPES = {"text": ChannelType.TEXT, "voice": ChannelType.VOICE, "category": ChannelType.CATEGORY}
_MOST_IN_AN_HOUR = {"make": 20, "bin": 5}
"""These limits are for the whole guild, since a stolen login can ask for these jobs too."""
_HOUR_S = 3600


def _manages(staff: Staff, channel: Channel | None) -> bool:
    return bool(staff.had(channel) & Permission.MANAGE_CHANNELS)


def _not_staff() -> Forbidden:
    return Forbidden(
        "You would not have Manage Channels there without the shield either.", code="not_staff"
    )


class StaffJobs:
    def __init__(self, context: Context, restores: Restores) -> None:
        self._context = context
        self._restores = restores

    async def standing(self, ref: GuildRef, actor: Actor) -> api.StaffStanding:
        context, user_id = self._context, require_user(actor)
        staff = await read_staff(context, ref.guild_id, user_id)
        async with context.db.connection() as conn:
            rows = await list_elevations_since(conn, guild_id=ref.guild_id, since=context.clock())
        is_shielded = active(staff.overlays, "shield") is not None
        channels = sorted(staff.own.channels.values(), key=lambda each: each.position)
        managed = [each for each in channels if is_shielded and _manages(staff, each)]
        return api.StaffStanding(
            guild_name=staff.state.settings.name,
            is_shielded=is_shielded,
            former_permissions=permission_names(staff.approved_power.all),
            is_approved=staff.approval is not None,
            elevation=next((described(row) for row in rows if row.user_id == user_id), None),
            may_lock_down=await self._may_lock_down(staff.guild, staff),
            categories=[
                Named(id=c.id, name=c.name) for c in managed if c.type == ChannelType.CATEGORY
            ],
            channels=[
                Named(id=c.id, name=c.name) for c in managed if c.type != ChannelType.CATEGORY
            ],
        )

    async def create_channel(self, request: api.NewChannel, actor: Actor) -> Named:
        context, guild_id = self._context, request.guild_id
        staff = await self._staff(guild_id, actor)
        category = staff.own.channels.get(request.category_id or "")
        if request.category_id and not (category and category.type == ChannelType.CATEGORY):
            raise NotFound(
                f"This server has no category {request.category_id}.", code="not_a_category"
            )
        await self._allow(staff, category, "make")
        fields: dict[str, object] = {"name": request.name, "type": int(_TYPES[request.type])}
        if category:
            overwrites = staff.state.channels[category.id].permission_overwrites
            fields |= {
                "parent_id": category.id,
                "permission_overwrites": msgspec.to_builtins(overwrites),
            }
        try:
            made = await context.rest.send(
                calls.create_channel(guild_id, fields), reason=f"Asked for by user {actor.user_id}"
            )
        except DiscordRefused as refusal:
            raise Conflict(
                f"Discord would not make the channel: {refusal.message} (code {refusal.code}).",
                code="discord_refused",
            ) from None
        channel = Named(id=made.id or "", name=made.texts.get("name", request.name))
        async with context.db.transaction(guild_id) as tx:
            await tx.emit(
                ChannelMadeForStaff(guild_id=guild_id, actor_id=actor.user_id, channel=channel)
            )
        return channel

    async def bin_channel(self, ref: api.ChannelRef, actor: Actor) -> RestoreJob:
        """Puts a channel into the bin, where it stays until the owner decides."""
        staff = await self._staff(ref.guild_id, actor)
        channel = staff.own.channels.get(ref.channel_id)
        if channel is None or channel.type == ChannelType.CATEGORY:
            raise NotFound(
                f"This server has no channel {ref.channel_id} that can be binned.",
                code="channel_not_found",
            )
        await self._allow(staff, channel, "bin")
        rest = {i: staff.state.channels[i] for i in staff.own.channels if i != channel.id}
        proposal = Proposal(
            target=replace(staff.state, channels=rest, members=None),
            target_at=self._context.clock(),
            purpose="bin",
            selection=Selection(items=frozenset({channel.id}), are_ids=True),
            extra_channels="bin",
            is_automatic=True,
        )
        prepared = await self._restores.prepare(staff.state, proposal)
        if channel.id not in prepared.plan.disposals:
            raise Conflict(
                f"#{channel.name} cannot be binned: the server's Community settings need it.",
                code="channel_needed",
                name=channel.name,
            )
        return await self._restores.start(prepared, actor)

    async def _may_lock_down(self, guild: KnownGuild, staff: Staff) -> bool:
        user_id = staff.member.id
        is_named = user_id in guild.config.delegate_user_ids and not staff.is_suspect
        return guild.allows(Feature.LOCKDOWN) and (
            is_named
            or user_id == guild.owner_id
            or await may_lock_down(self._context, guild, staff.state, user_id)
        )

    async def _staff(self, guild_id: str, actor: Actor) -> Staff:
        staff = await read_staff(self._context, guild_id, require_user(actor))
        if not any(_manages(staff, each) for each in (None, *staff.own.channels.values())):
            raise _not_staff()
        staff.require_shield()
        return staff

    async def _allow(
        self, staff: Staff, channel: Channel | None, job: Literal["make", "bin"]
    ) -> None:
        if not _manages(staff, channel):
            raise _not_staff()
        key = f"umbra:staff-jobs:{job}:{staff.state.guild_id}"
        async with self._context.runtime.redis.pipeline() as pipeline:
            pipeline.incr(key)
            pipeline.expire(key, _HOUR_S, nx=True)
            count, _ = await pipeline.execute()
        if count > (most := _MOST_IN_AN_HOUR[job]):
            raise Conflict(
                f"Umbra will {job} only {most} channels an hour for a server's staff. Elevate to "
                "do more.",
                code="too_many_jobs",
                most=most,
            )
