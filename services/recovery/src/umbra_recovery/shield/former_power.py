"""What a member could do but for the shield, and whether they may use it just now."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.errors import Conflict, Forbidden
from umbra_contracts.guild_state import Channel, ChannelType, GuildState, Member
from umbra_discord.permissions import EVERYTHING, channel_permissions, guild_permissions
from umbra_recovery.context import Context, suspect_refused
from umbra_recovery.generated.shield import get_approval
from umbra_recovery.generated.tables import ElevationApprovalsRow
from umbra_recovery.shield.masks import ADMINISTRATOR, OF_CHANNELS, in_overwrites
from umbra_recovery.shield.reading import read_structure
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.snapshot.overlays import Overlays, active


class FormerPower(NamedTuple):
    in_guild: int
    in_channels: dict[str, int]
    """The permissions that only an overwrite gave them, by channel.

    Categories come last, or Discord would copy their overwrites to their channels.
    """

    @property
    def all(self) -> int:
        power = self.in_guild
        for each in self.in_channels.values():
            power |= each
        return power


@dataclass(frozen=True)
class Staff:
    """One member, and the guild with and without its overlays."""

    guild: KnownGuild
    member: Member
    state: GuildState
    own: GuildState
    """The guild without its overlays, and without the channels in the bin."""
    overlays: Overlays
    approval: ElevationApprovalsRow | None
    approved_role_ids: Collection[str]
    is_suspect: bool

    def require_shield(self) -> None:
        if self.is_suspect:
            raise suspect_refused()
        if not active(self.overlays, "shield"):
            raise Conflict(
                "The shield is off, so you have all your power on Discord.", code="shield_off"
            )
        if active(self.overlays, "lockdown"):
            raise Conflict("The server is in a lockdown.", code="locked_down")

    def had(self, channel: Channel | None = None) -> int:
        """The permissions that they would have without overlays, in the guild or in one channel."""
        if self.member.id == self.own.settings.owner_id:
            return EVERYTHING
        return _permissions(self.own, self.member.id, self.member.roles, channel)

    @property
    def basis_role_ids(self) -> list[str]:
        """Their roles that the shield has taken something from."""
        taken_from = {each.subject_id for each in self.overlays["shield"].edits if each.taken}
        return [each for each in self.member.roles if each in taken_from]

    @property
    def approved_power(self) -> FormerPower:
        """The power of the roles that they held when approved.

        A colleague could give them any other.
        """
        roles = [i for i in self.member.roles if not self.approval or i in self.approved_role_ids]
        shield, user_id = active(self.overlays, "shield"), self.member.id
        had = _permissions(self.own, user_id, roles, None)
        if shield is None:
            return FormerPower(0, {})
        if had & ADMINISTRATOR:
            return FormerPower(ADMINISTRATOR, {})
        in_guild, in_channels = had & shield.mask, {}
        held = [each for each in self.member.roles if each in self.own.roles]
        base = _permissions(self.state, user_id, held, None) | in_guild
        channels = self.own.channels.values()
        for channel in sorted(channels, key=lambda each: each.type == ChannelType.CATEGORY):
            overwrites = self.state.channels[channel.id].permission_overwrites
            has = channel_permissions(self.state.guild_id, base, overwrites, user_id, held)
            lacks = _permissions(self.own, user_id, roles, channel) & ~has
            if lacks := lacks & in_overwrites(shield.mask) & OF_CHANNELS:
                in_channels[channel.id] = lacks
        return FormerPower(in_guild, in_channels)


async def read_staff(context: Context, guild_id: str, user_id: str) -> Staff:
    async with context.db.connection() as conn:
        guild = await get_guild(conn, guild_id)
    guild.require_installed()
    state = await read_structure(context, guild_id, user_id)
    if (member := (state.members or {}).get(user_id)) is None:
        raise Forbidden("You are not a member of this server.", code="not_a_member")
    is_suspect = user_id != guild.owner_id and user_id in await context.suspects(guild_id)
    async with context.db.connection() as conn:
        own = await stored.without_overlays(conn, await without_binned(conn, state))
        overlays = await stored.load_for(conn, state)
        approval = await get_approval(conn, guild_id=guild_id, user_id=user_id)
        ids = await stored.ids_in(conn, state) if approval else {}
    approved = {ids.get(each, each) for each in approval.role_ids} if approval else set()
    return Staff(guild, member, state, own, overlays, approval, approved, is_suspect)


def _permissions(
    state: GuildState, user_id: str, role_ids: Collection[str], channel: Channel | None
) -> int:
    base = guild_permissions(state.guild_id, state.roles, role_ids)
    if channel is None:
        return base
    return channel_permissions(
        state.guild_id, base, channel.permission_overwrites, user_id, role_ids
    )
