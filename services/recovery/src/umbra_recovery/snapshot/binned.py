"""Channels in the bin are no part of a guild's state, as a snapshot or a plan sees it."""

from datetime import datetime

import msgspec
from msgspec.structs import replace

from umbra_chassis.sql import Connection
from umbra_contracts.guild_state import GuildState
from umbra_recovery.generated.channel_bin import list_bin_forms
from umbra_recovery.structure.bin_form import Form, binned_among


async def binned_ids(conn: Connection, state: GuildState, at: datetime | None = None) -> set[str]:
    """`at` is the state's time, if that is not now."""
    rows = await list_bin_forms(conn, guild_id=state.guild_id, instant=at)
    forms = ((row.channel_id, msgspec.json.decode(row.overwrites, type=Form)) for row in rows)
    return binned_among(state.guild_id, state.channels, forms)


async def without_binned(
    conn: Connection, state: GuildState, at: datetime | None = None
) -> GuildState:
    """Drops the binned channels from a target. The guild keeps them, as they count against caps."""
    binned = await binned_ids(conn, state, at)
    return replace(state, channels={i: c for i, c in state.channels.items() if i not in binned})
