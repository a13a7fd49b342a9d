"""Keeps the shield standing: what anyone but the owner hands out is taken back.

The mirror only says where to look. Discord is then read afresh, and the audit log says who did it.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from msgspec.structs import replace

from umbra_chassis.clock import utc_now
from umbra_chassis.database import Transaction
from umbra_contracts.events.shield import PowerTakenBack
from umbra_contracts.guild_state import GuildState, Member
from umbra_contracts.restore import Named
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.context import Context
from umbra_recovery.generated import shield as queries
from umbra_recovery.generated.tables import ElevationsRow, ShieldChecksRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.shield.grant_attribution import giver_of_role, givers_of
from umbra_recovery.shield.held_bots import HeldBots
from umbra_recovery.shield.later_channels import shield_new_channels, write_changes
from umbra_recovery.shield.ledger_text import changes_of
from umbra_recovery.shield.masks import SHIELDABLE, in_overwrites
from umbra_recovery.shield.options import still_valid
from umbra_recovery.shield.reading import reach_now, read_structure
from umbra_recovery.shield.shield_permissions import excepted_slots
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import Overlay, active
from umbra_recovery.structure.fields import bits
from umbra_recovery.structure.ledger import Edit, Slot, redone, slots_of
from umbra_recovery.structure.objects import Entry, name_of
from umbra_recovery.sync import journal
from umbra_recovery.sync.events import Changes

_ENTRY_DUE = timedelta(seconds=1.5)
"""How long the audit log may take to name the owner. After that the power goes, whoever gave it."""
_LOOK_AGAIN_S = 0.2
_CLOCK_SKEW = timedelta(seconds=5)
_MOST_NAMED = 25
_WATCHED = SHIELDABLE | int(DANGEROUS)
_REASON = "Umbra's shield: only the owner may hand this out"


@dataclass
class _Verdict:
    grants: list[Edit] = field(default_factory=list)
    """The owner's."""
    taken: dict[str | None, list[Edit]] = field(default_factory=lambda: defaultdict(list))
    """By who gave it."""
    roles_taken: dict[str | None, list[tuple[Member, str]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    is_waiting: bool = False
    """For an audit entry."""


class Enforcement:
    def __init__(self, context: Context, switches: Switches, held_bots: HeldBots) -> None:
        self.tasks = GuildTasks(
            "shield", self._find_due, self._check, every_s=2, retry_s=2, at_once=16
        )
        self._context = context
        self._switches = switches
        self._held_bots = held_bots

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        seen = [
            (entry.guild_id, *each)
            for changes in applied
            for entry in changes.entries
            for each in _worth_a_look(entry)
        ]
        is_due = await self._held_bots.observe(tx, applied)
        if seen:
            guild_ids, kinds, item_ids, role_ids = map(list, zip(*seen, strict=True))
            is_due |= (
                await queries.add_shield_checks(
                    tx.conn,
                    guild_ids=guild_ids,
                    kinds=kinds,
                    item_ids=item_ids,
                    role_ids=role_ids,
                    now=utc_now(),
                )
                > 0
            )
        if is_due:
            tx.after_commit(self.tasks.wake)

    async def _find_due(self) -> Sequence[str]:
        async with self._context.db.poll() as conn:
            return await queries.list_guilds_to_enforce(conn)

    async def _check(self, guild_id: str) -> None:
        await self._held_bots.disarm(guild_id)
        async with self._switches.turn(guild_id):
            async with self._context.db.connection() as conn:
                checks = await queries.list_shield_checks(conn, guild_id=guild_id)
            is_done = not checks or await self._enforce(guild_id, checks)
            if is_done:
                async with self._context.db.connection() as conn:
                    await queries.drop_shield_checks(conn, sequences=[c.sequence for c in checks])
        if not is_done:
            await asyncio.sleep(_LOOK_AGAIN_S)
        self.tasks.wake()

    async def _enforce(self, guild_id: str, checks: Sequence[ShieldChecksRow]) -> bool:
        context, began_at = self._context, utc_now()
        user_ids = {each.item_id for each in checks if each.kind == "member"}
        state, overlays = await self._switches.load(
            await read_structure(context, guild_id, *user_ids)
        )
        if (shield := active(overlays, "shield")) is None:
            return True
        verdict = await self._judge(state, shield, checks)
        for giver_id in {*verdict.taken, *verdict.roles_taken}:
            state = await self._take_back(state, giver_id, verdict)
        # What Umbra itself gave back, as in a release, is due again when the shield is lifted.
        edits = [*shield.edits, *verdict.taken.get(context.rest.bot_id, ())]
        shield = replace(shield, edits=edits, grants=verdict.grants)
        channel_ids = {each.item_id for each in checks if each.kind == "channel"}
        if not verdict.is_waiting:
            shield = replace(shield, checked_at=began_at)
        await self._switches.note_ledger(guild_id, shield)
        if channel_ids and shield.is_settled and not (verdict.is_waiting or "lockdown" in overlays):
            await shield_new_channels(context, self._switches, state, shield, channel_ids)
        return not verdict.is_waiting

    async def _judge(
        self, state: GuildState, shield: Overlay, checks: Sequence[ShieldChecksRow]
    ) -> _Verdict:
        context, owner_id, verdict = self._context, state.settings.owner_id, _Verdict()
        since = (shield.checked_at or shield.since) - _CLOCK_SKEW
        since = min([since, *(each.seen_at - _CLOCK_SKEW for each in checks)])
        async with context.db.connection() as conn:
            elevations = await queries.list_elevations_since(
                conn, guild_id=state.guild_id, since=since
            )
        found = [each async for each in self._handed_out(state, shield, verdict)]
        holders = [
            (member, each.role_id)
            for each in {(c.item_id, c.role_id): c for c in checks if c.kind == "member"}.values()
            if (member := (state.members or {}).get(each.item_id)) and each.role_id in member.roles
            if member.id != owner_id and not state.roles[each.role_id].managed
        ]
        entries = await self._entries(state, since) if found or holders else []
        is_patient = utc_now() - min(each.seen_at for each in checks) < _ENTRY_DUE
        for edit in found:
            for giver_id, given in givers_of(state, entries, edit.slot, edit.taken):
                allow, deny = edit.before or (0, 0)
                if giver_id == owner_id:
                    verdict.grants.append(replace(edit, before=None, after=(given, 0)))
                elif giver_id is None and is_patient:
                    verdict.is_waiting = True
                else:
                    verdict.taken[giver_id].append(replace(edit, after=(allow & ~given, deny)))
        armed = {each.subject_id for each in verdict.grants}
        armed |= {role.id for role in state.roles.values() if int(role.permissions) & shield.mask}
        armed -= {e.subject_id for edits in verdict.taken.values() for e in edits} - {
            each.subject_id for each in verdict.grants
        }
        for member, role_id in holders:
            entry = giver_of_role(entries, member.id, role_id)
            giver_id = entry.actor_id if entry else None
            own = any((e.user_id, e.role_id) == (member.id, role_id) for e in elevations)
            if giver_id in (owner_id, context.rest.bot_id) or own:
                continue
            if giver_id is None and is_patient:
                verdict.is_waiting = True
            elif role_id in armed or _is_by_borrowed_rank(entry, role_id, elevations):
                verdict.roles_taken[giver_id].append((member, role_id))
        return verdict

    async def _handed_out(
        self, state: GuildState, shield: Overlay, verdict: _Verdict
    ) -> AsyncIterator[Edit]:
        """Each takes all the shielded power of one slot that is not known to be the owner's."""
        reach = await reach_now(self._context, state)
        async with self._context.db.connection() as conn:
            ids = await stored.ids_in(conn, state)
            held = await queries.list_held_bots(conn, guild_id=state.guild_id)
        options = still_valid(shield.options, replace(state, members=None), ids)
        excepted, held_roles = excepted_slots(state, options), {each.role_id: each for each in held}
        granted, underway = _by_slot(shield.grants, "given"), _by_slot(shield.edits, "taken")
        for slot, (allow, deny) in slots_of(state):
            channel_id, subject_id = slot
            mask = in_overwrites(shield.mask) if channel_id else shield.mask
            if subject_id in reach.own_ids or slot in excepted:
                continue
            if not channel_id:
                hold = held_roles.get(subject_id)
                if reach.spares(state.roles[subject_id]) or (hold and not hold.is_disarmed):
                    continue
            edit = Edit(
                subject_id=subject_id,
                channel_id=channel_id,
                is_member=subject_id not in state.roles,
                before=(allow, deny),
            )
            if kept := allow & granted[slot]:
                verdict.grants.append(replace(edit, before=None, after=(kept, 0)))
            if extra := allow & mask & ~kept & ~(0 if shield.is_settled else underway[slot]):
                yield replace(edit, after=(allow & ~extra, deny))

    async def _entries(self, state: GuildState, since: datetime) -> list[AuditLogEntry]:
        """The latest, and the owner's latest, which a flood may have pushed out of those."""
        filters: list[dict[str, str]] = [{}, {"user_id": state.settings.owner_id or ""}]
        found: dict[int, AuditLogEntry] = {}
        with suppress(DiscordRefused):
            for query in filters:
                call = calls.list_audit_log(state.guild_id, limit=100, **query)
                page = await self._context.rest.send(call, urgent=True)
                found |= {int(each.id): each for each in page.entries if each.at >= since}
                if not page.entries or page.entries[0].at < since or page.size < 100:
                    break
        return [found[each] for each in sorted(found)]

    async def _take_back(
        self, state: GuildState, giver_id: str | None, verdict: _Verdict
    ) -> GuildState:
        context, guild_id = self._context, state.guild_id
        edits, members = verdict.taken.get(giver_id, []), []
        after, roles = redone(state, edits), {}
        refused = await write_changes(context, state, after, _REASON)
        for member, role_id in verdict.roles_taken.get(giver_id, ()):
            with suppress(DiscordRefused):
                call = calls.remove_member_role(guild_id, member.id, role_id)
                await context.rest.send(call, reason=_REASON, urgent=True)
                members.append(Named(id=member.id, name=name_of(member)))
                roles[role_id] = Named(id=role_id, name=state.roles[role_id].name)
        async with context.db.connection() as conn:
            user_ids = [each.subject_id for each in edits if each.is_member]
            people = await journal.load_people(conn, guild_id, "member", user_ids)
        done = [each for each in edits if each.slot not in refused]
        changes = changes_of(replace(state, members=people), done)
        if (changes or members) and giver_id != context.rest.bot_id:
            async with context.db.transaction(guild_id) as tx:
                await tx.emit(
                    PowerTakenBack(
                        guild_id=guild_id,
                        actor_id=giver_id,
                        changes=changes[:_MOST_NAMED],
                        members=members[:_MOST_NAMED],
                        roles=[*roles.values()][:_MOST_NAMED],
                        count=len(changes) + len(members),
                    )
                )
        return after


def _worth_a_look(entry: Entry) -> Iterator[tuple[str, str, str]]:
    """The kind of check, its item and its role."""
    before, after = entry.before, entry.after
    if after is None or entry.kind not in ("role", "channel", "member"):
        return
    if entry.kind == "member":
        for role_id in set(after.roles).difference(before.roles if before else ()):
            yield "member", entry.item_id, role_id
    elif entry.kind == "role":
        if int(after.permissions) & ~int(before.permissions if before else 0) & _WATCHED:
            yield "power", entry.item_id, ""
    else:
        olds, news = (
            {o.id: o for o in x.permission_overwrites} if x else {} for x in (before, after)
        )
        pairs = [(bits(olds.get(each)), bits(news.get(each))) for each in olds | news]
        if before is None or any(old[1] != new[1] for old, new in pairs):
            yield "channel", entry.item_id, ""
        elif before.parent_id != after.parent_id or any(n[0] & ~o[0] & _WATCHED for o, n in pairs):
            yield "power", entry.item_id, ""


def _by_slot(edits: Sequence[Edit], side: str) -> dict[Slot, int]:
    found: dict[Slot, int] = defaultdict(int)
    for edit in edits:
        found[edit.slot] |= getattr(edit, side)
    return found


def _is_by_borrowed_rank(
    entry: AuditLogEntry | None, role_id: str, elevations: Sequence[ElevationsRow]
) -> bool:
    """Someone gave a role that they could reach only while they were elevated."""
    return any(
        role_id == each.role_id
        or (
            entry is not None and entry.actor_id == each.user_id and role_id in each.senior_role_ids
        )
        for each in elevations
    )
