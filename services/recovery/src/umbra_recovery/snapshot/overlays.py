"""Reads and stores overlays: the shield, and a lockdown.

An overlay changes a guild's permissions for a while, and keeps a ledger of its edits so that they
can be taken back. No snapshot holds one. What they change is decided in `shield/`.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal
from uuid import UUID

import msgspec
from msgspec.structs import replace

from umbra_chassis.sql import Connection
from umbra_contracts.api.shield import SwitchStatus
from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_contracts.shield import ShieldOptions
from umbra_discord.payloads.guild import Pauses
from umbra_recovery.generated import overlays as queries
from umbra_recovery.generated.restores import list_linked_ids
from umbra_recovery.structure.ledger import Edit, undone, without_roles
from umbra_recovery.structure.references import lineages

OverlayKind = Literal["shield", "lockdown"]
_TOP_FIRST: tuple[OverlayKind, ...] = ("lockdown", "shield")


class Overlay(Model):
    """One row for each switch. It is stored, so fields can only be added."""

    id: UUID
    kind: OverlayKind
    is_active: bool
    mask: int
    since: datetime
    """When it went on, or began to go off."""
    actor_id: str | None = None
    options: ShieldOptions = ShieldOptions()
    edits: list[Edit] = []
    owed: list[Edit] = []
    """The edits of the overlay that it replaces, until they are known to have been taken back."""
    grants: list[Edit] = []
    """Shielded power that the owner has handed out since."""
    checked_at: datetime | None = None
    """All power that was handed out before this time has been checked."""
    earlier_pauses: Pauses | None = None
    """The pauses of invites and DMs from before a lockdown, until they have been put back."""
    paused_at: datetime | None = None
    """When a lockdown last paused invites and DMs. None if that has yet to work."""
    is_outdated: bool = False
    """A restore has built more under a lockdown."""
    job_id: UUID | None = None
    is_settled: bool = False
    """Its job has run to the end."""
    due_at: datetime | None = None

    @property
    def status(self) -> SwitchStatus:
        if self.is_active:
            return "on" if self.is_settled else "raising"
        return "off" if self.is_settled else "lifting"


Overlays = dict[OverlayKind, Overlay]


def active(overlays: Overlays, kind: OverlayKind) -> Overlay | None:
    overlay = overlays.get(kind)
    return overlay if overlay and overlay.is_active else None


async def load(conn: Connection, guild_id: str, at: datetime | None = None) -> Overlays:
    rows = await queries.list_overlays(conn, guild_id=guild_id, instant=at)
    return {each.kind: each for each in (msgspec.json.decode(r.body, type=Overlay) for r in rows)}


async def latest(conn: Connection, guild_id: str, kind: OverlayKind) -> Overlay | None:
    """The latest overlay of this kind, even if it has ended."""
    row = await queries.get_latest_overlay(conn, guild_id=guild_id, kind=kind)
    return msgspec.json.decode(row.body, type=Overlay) if row else None


async def load_for(conn: Connection, state: GuildState, at: datetime | None = None) -> Overlays:
    """Loads the overlays under the ids that the state has, whatever has been recreated."""
    overlays = await load(conn, state.guild_id, at)
    ids = await ids_in(conn, state) if overlays else {}
    return {
        kind: replace(
            overlay,
            edits=followed(overlay.edits, ids),
            owed=followed(overlay.owed, ids),
            grants=followed(overlay.grants, ids),
        )
        for kind, overlay in overlays.items()
    }


async def save(conn: Connection, guild_id: str, overlay: Overlay, now: datetime) -> None:
    await queries.save_overlay(
        conn,
        id=overlay.id,
        guild_id=guild_id,
        kind=overlay.kind,
        is_active=overlay.is_active,
        mask=overlay.mask,
        body=overlay,
        due_at=overlay.due_at,
        since=now,
    )


async def ids_in(conn: Connection, state: GuildState) -> dict[str, str]:
    """Maps every other id that one of the state's roles or channels has had to its id there."""
    links = await list_linked_ids(conn, guild_id=state.guild_id)
    present = state.roles.keys() | state.channels.keys()
    return {
        old: heir
        for old, ids in lineages((row.old_id, row.new_id) for row in links).items()
        if old not in present
        if (heir := next((each for each in reversed(ids) if each in present), None))
    }


def followed(edits: Iterable[Edit], ids: Mapping[str, str]) -> list[Edit]:
    return [
        replace(
            edit,
            subject_id=ids.get(edit.subject_id, edit.subject_id),
            channel_id=ids.get(edit.channel_id, edit.channel_id),
        )
        for edit in edits
    ]


def peeled(
    state: GuildState, overlays: Overlays, kinds: Iterable[OverlayKind] = _TOP_FIRST
) -> GuildState:
    for kind in kinds:
        if overlay := overlays.get(kind):
            state = undone(undone(state, overlay.edits), overlay.owed)
    return state


async def without_overlays(
    conn: Connection, state: GuildState, at: datetime | None = None
) -> GuildState:
    """The guild's own permissions. `at` is the state's time, if that is not now."""
    elevations = await queries.list_elevation_roles(conn, guild_id=state.guild_id)
    state = without_roles(state, [each.role_id for each in elevations])
    return peeled(state, await load_for(conn, state, at))


async def without_lifted(conn: Connection, state: GuildState, at: datetime) -> GuildState:
    """Takes off a state from that time the overlays that have been lifted since."""
    standing = await load(conn, state.guild_id)
    lifted = [kind for kind in _TOP_FIRST if not active(standing, kind)]
    return peeled(state, await load_for(conn, state, at), lifted)
