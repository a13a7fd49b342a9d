"""Adds members back to a guild. It claims one row at a time, so any replica can go on."""

import logging
from datetime import timedelta
from typing import Literal

from cachetools import TTLCache
from msgspec.structs import replace

from umbra_chassis.crypto import CannotDecrypt
from umbra_chassis.database import Database
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.loops import Wakeup
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Unavailable
from umbra_contracts.events.guild import MemberRestored
from umbra_discord import calls
from umbra_discord.calls import AddedMember
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.assignable_roles import GuildRoles
from umbra_guild.generated import member_restores, members, replacements
from umbra_guild.generated.tables import MemberRestoreItemsRow as Item
from umbra_guild.generated.tables import MembersRow
from umbra_guild.members import member_state
from umbra_guild.members.consents import Consents
from umbra_guild.members.join_errors import JoinError, join_error_of
from umbra_guild.members.replacements import copies_of, movable

log = logging.getLogger(__name__)

Outcome = (
    JoinError
    | Literal[
        "restored",
        "already_member",
        "left",
        "removed",
        "unavailable",
        "no_consent",
        "not_lost",
        "needs_consent",
    ]
)

_CLAIM = timedelta(seconds=30)
_LONGEST_WAIT_S = 15
"""More than one window of Discord's 10 members in 10 s, and less than a claim."""
_MOST_ATTEMPTS = 20
_POLL_INTERVAL_S = 2
_ROLES_LIFE_S = 5
_REASON = "Brought back by Umbra at the owner's request"


class MemberRestorer:
    def __init__(self, db: Database, rest: DiscordRest, consents: Consents) -> None:
        self._db = db
        self._rest = rest
        self._consents = consents
        self._roles: TTLCache[str, GuildRoles] = TTLCache(100, _ROLES_LIFE_S)
        self.wakeup = Wakeup()

    async def run(self) -> None:
        while True:
            now = self._db.clock()
            async with self._db.poll() as conn:
                await member_restores.finish_settled_jobs(conn, finished_at=now)
                item = await member_restores.claim_item(conn, until=now + _CLAIM, now=now)
            if item is None:
                self._roles.clear()
                await self.wakeup.wait(_POLL_INTERVAL_S)
                continue
            try:
                if item.into_guild_id:
                    await self._bring_over(item, item.into_guild_id)
                else:
                    await self._bring_back(item)
            except DiscordRefused as refusal:
                await self._settle(item, join_error_of(refusal))
            except (Unavailable, CannotDecrypt) as error:
                log.warning("A member of guild %s is not back yet: %s", item.guild_id, error)
                if item.attempts >= _MOST_ATTEMPTS:
                    await self._settle(item, "unavailable")

    async def _bring_back(self, item: Item) -> None:
        async with self._db.connection() as conn:
            member = await members.get_member(conn, guild_id=item.guild_id, user_id=item.user_id)
            if member is None:
                return
            [(_, state)] = await member_state.with_states(conn, [member])
        if state == "left" or state == "removed" or state == "banned":
            await self._settle(item, state)
            return
        if state == "member" and item.attempts == 1:
            await self._settle(item, "already_member")
            return
        roles = await self._roles_of(item.guild_id)
        held = [role_id for role_id in item.role_ids if roles.may_be_ordinary(role_id)]
        given = [role_id for role_id in held if roles.objection_to(role_id) is None]
        added = (
            await self._add(item.guild_id, item, given)
            if state == "kicked"
            else AddedMember(False, None)
        )
        if added is None:
            await self._settle(item, "needs_consent")
            return
        if (there := added.member) is None:
            there = await self._rest.send(calls.get_member(item.guild_id, item.user_id))
        # After a lost reply the repeated call finds them in, so the roles tell who added them.
        is_ours = added.is_new or set(given) <= set(there.roles)
        async with self._db.transaction(item.guild_id) as tx:
            if await member_restores.settle_item(
                tx.conn,
                job_id=item.job_id,
                user_id=item.user_id,
                outcome="restored" if is_ours else "already_member",
                role_ids=given,
                withheld_role_ids=[r for r in held if is_ours and r not in given],
                missing_role_ids=[],
            ):
                await member_state.save(tx.conn, member_state.present(member, there))
                if is_ours:
                    await tx.emit(
                        MemberRestored(
                            guild_id=item.guild_id, member_id=item.user_id, restored_roles=given
                        )
                    )

    async def _bring_over(self, item: Item, guild_id: str) -> None:
        """Moves a member from the item's guild, which is lost, into the one that replaces it."""
        user_id = item.user_id
        async with self._db.connection() as conn:
            obstacle = await _obstacle(conn, item, guild_id)
            copies = await copies_of(conn, item.guild_id, guild_id)
        if obstacle:
            await self._settle(item, obstacle)
            return
        roles = await self._roles_of(guild_id)
        kept = {old: copies[old] for old in item.role_ids if old in copies}
        kept = {old: new for old, new in kept.items() if roles.may_be_ordinary(new)}
        held = list(dict.fromkeys(kept.values()))
        given = [role_id for role_id in held if roles.objection_to(role_id) is None]
        if (added := await self._add(guild_id, item, given)) is None:
            await self._settle(item, "needs_consent")
            return
        if (there := added.member) is None:
            there = await self._rest.send(calls.get_member(guild_id, user_id))
        lacking = [role_id for role_id in given if role_id not in there.roles]
        for role_id in lacking:
            give = calls.add_member_role(guild_id, user_id, role_id)
            await self._rest.send(give, reason=_REASON, max_wait_s=_LONGEST_WAIT_S)
        # After a lost reply the repeated call finds them in, with all their roles.
        is_ours = added.is_new or (item.attempts > 1 and not lacking)
        async with self._db.transaction(guild_id) as tx:
            if await member_restores.settle_item(
                tx.conn,
                job_id=item.job_id,
                user_id=user_id,
                outcome="restored" if is_ours else "already_member",
                role_ids=given,
                withheld_role_ids=[role_id for role_id in held if role_id not in given],
                missing_role_ids=[role_id for role_id in item.role_ids if role_id not in kept],
            ):
                await replacements.use_consent(
                    tx.conn, guild_id=item.guild_id, user_id=user_id, used_by_guild_id=guild_id
                )
                there = replace(there, roles=(*there.roles, *lacking))
                await _remember(tx.conn, member_state.newcomer(guild_id, there, self._db.clock()))
                await tx.emit(
                    MemberRestored(
                        guild_id=guild_id,
                        member_id=user_id,
                        restored_roles=given,
                        source_guild_id=item.guild_id,
                    )
                )

    async def _add(self, guild_id: str, item: Item, role_ids: list[str]) -> AddedMember | None:
        """None if the user must consent again, or has withdrawn, which also deletes the item."""
        refused = None
        while token := await self._consents.access_token(item.user_id, refused=refused):
            try:
                add = calls.add_member(guild_id, item.user_id, token, role_ids)
                return await self._rest.send(add, reason=_REASON, max_wait_s=_LONGEST_WAIT_S)
            except DiscordRefused as refusal:
                if refusal.code != Code.INVALID_OAUTH_TOKEN or refused:
                    raise
                refused = token
        return None

    async def _roles_of(self, guild_id: str) -> GuildRoles:
        if (roles := self._roles.get(guild_id)) is None:
            roles = self._roles[guild_id] = await GuildRoles.fetch(self._rest, guild_id)
        return roles

    async def _settle(self, item: Item, outcome: Outcome) -> None:
        async with self._db.connection() as conn:
            await member_restores.settle_item(
                conn,
                job_id=item.job_id,
                user_id=item.user_id,
                outcome=outcome,
                role_ids=item.role_ids,
                withheld_role_ids=[],
                missing_role_ids=[],
            )


async def _obstacle(conn: Connection, item: Item, guild_id: str) -> Outcome | None:
    """Why the member cannot be moved. It is checked at their turn, since a job can take hours."""
    lost_id, user_id = item.guild_id, item.user_id
    if (await records.existing(conn, lost_id)).status == "active":
        return "not_lost"
    member = await replacements.get_consenting(conn, guild_id=lost_id, user_id=user_id)
    if member is None:
        return "no_consent"
    is_suspect_here = user_id in (await get_guild(conn, guild_id)).suspect_ids
    if is_suspect_here or not await movable(conn, lost_id, [member]):
        return "removed"
    if here := await members.get_member(conn, guild_id=guild_id, user_id=user_id):
        [(_, state)] = await member_state.with_states(conn, [here])
        if state == "left" or state == "removed" or state == "banned":
            return state
    return None


async def _remember(conn: Connection, member: MembersRow) -> None:
    """Remembers a moved member as if they had joined by link, if the plan has room."""
    guild_id = member.guild_id
    entitlement = (await get_guild(conn, guild_id)).entitlement
    cap = entitlement.limits.web_join_members if entitlement else 0
    if await member_state.has_room(conn, guild_id, member.user_id, cap):
        await member_state.save(conn, member)
