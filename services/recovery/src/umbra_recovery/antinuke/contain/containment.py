"""Takes an attacker's power away. Every call here goes ahead of Umbra's other calls."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import reduce
from operator import or_

from msgspec import UNSET
from msgspec.structs import replace

from umbra_chassis.clock import utc_now
from umbra_contracts.errors import Unavailable
from umbra_contracts.guild_state import Role
from umbra_contracts.incident import ContainmentAction, Named
from umbra_discord import calls
from umbra_discord.calls import Call, Written
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import DANGEROUS, Permission, top_rank
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.record.pending_measures import Measure, PendingMeasures
from umbra_recovery.restore.proposals import CONTAINMENT_REASON
from umbra_recovery.structure.objects import unreadable_fields

_DANGEROUS = int(DANGEROUS)
_TIMEOUT = timedelta(days=27)
"""Discord allows 28."""
_RETRY_REFUSED_S = 5
"""Discord bans an address that collects too many refusals."""


def _measure(
    kind: str,
    user_id: str,
    target_ids: Iterable[str],
    bits: int = 0,
    grants: Iterable[Action] = (),
    subject_id: str | None = None,
) -> Measure:
    action = ContainmentAction(
        kind=kind, discord_user_id=user_id, target_ids=list(target_ids), subject_id=subject_id
    )
    return Measure(action=action, bits=bits, causes=tuple(grant.id for grant in grants))


def _granted(grants: Iterable[Action]) -> int:
    return reduce(or_, (grant.granted for grant in grants), 0)


class Containment:
    def __init__(self, rest: DiscordRest, pending: PendingMeasures) -> None:
        self._rest = rest
        self.pending = pending

    def note_owner(self, cache: GuildCache) -> None:
        self.pending.remember(
            cache.guild_id, _measure("roles_removed", cache.owner_id, ()), "is_owner"
        )

    async def disarm(self, cache: GuildCache, user_id: str) -> bool | None:
        """Whether it worked. None if there was nothing to take."""
        if time.monotonic() < cache.refused_until.get(user_id, 0):
            return None
        member = await cache.member(self._rest, user_id)
        if member is None:
            return None
        # A role that could not be read may be the one that gives the power.
        held = [cache.roles.get(role_id) or Role(id=role_id, name="") for role_id in member.roles]
        kept = tuple(role.id for role in held if role.managed or cache.only_restricts(role))
        is_armed = len(kept) < len(held) or "roles" in unreadable_fields(member)
        measures = [self._remove_roles(cache, user_id, member.roles, kept)] if is_armed else []
        for role in held:
            if role.tags.get("bot_id") == user_id and int(role.permissions) & _DANGEROUS:
                measures.append(self._disarm_bot(cache, user_id, role))
        if not measures:
            return None
        succeeded = (
            await measures[0] if len(measures) == 1 else all(await asyncio.gather(*measures))
        )
        if not succeeded:
            cache.refused_until[user_id] = time.monotonic() + _RETRY_REFUSED_S
        return succeeded

    async def ban(self, cache: GuildCache, user_id: str) -> None:
        await cache.member(self._rest, user_id)
        await self._take(cache, _measure("banned", user_id, ()), calls.ban(cache.guild_id, user_id))

    async def time_out(self, cache: GuildCache, user_id: str) -> None:
        """So that they cannot post either. Where Discord refuses, their power is gone all the same,
        or the measure that failed to take it has said so."""
        member = cache.members.get(user_id)
        if (
            member
            and not cache.power_of([cache.guild_id, *member.roles]) & Permission.ADMINISTRATOR
        ):
            measure = _measure("timed_out", user_id, ())
            call = calls.time_out(cache.guild_id, user_id, utc_now() + _TIMEOUT)
            if not await self._take(cache, measure, call, explains=False):
                await self.pending.mark_recorded(cache.guild_id, [measure])

    async def suspend(self, cache: GuildCache, user_id: str, role_id: str) -> None:
        if bits := cache.power_of([role_id]):
            await self._strip_role(cache, _measure("role_suspended", user_id, [role_id], bits))

    async def revoke_invites(self, cache: GuildCache, user_ids: Collection[str]) -> None:
        """Those of theirs that give a dangerous role, however old."""
        with suppress(DiscordRefused, Unavailable):
            for invite in await self._rest.send(calls.list_invites(cache.guild_id), urgent=True):
                if invite.inviter_id in user_ids and cache.power_of(invite.role_ids):
                    measure = _measure("invite_deleted", invite.inviter_id or "", invite.role_ids)
                    measure = replace(measure, causes=("invite",))
                    await self._take(cache, measure, calls.delete_invite(invite.code))

    async def take_again(
        self,
        cache: GuildCache,
        user_id: str,
        role_ids: Collection[str],
        cause: str,
        giver: Named | None,
    ) -> None:
        """The dangerous roles that a contained suspect has been given, or a bot's own made so."""
        for role_id in [each for each in role_ids if cache.power_of([each])]:
            role = cache.roles[role_id]
            is_own = role.tags.get("bot_id") == user_id
            action = ContainmentAction(
                kind="bot_disarmed" if is_own else "regained_removed",
                discord_user_id=user_id,
                target_ids=[role_id],
                given_by=giver,
            )
            measure = Measure(action=action, causes=(cause,))
            if is_own:
                await self._strip_role(cache, replace(measure, bits=cache.power_of([role_id])))
            elif await self._take(
                cache, measure, calls.remove_member_role(cache.guild_id, user_id, role_id)
            ) and (member := cache.members.get(user_id)):
                cache.members[user_id] = replace(
                    member, roles=tuple(r for r in member.roles if r != role_id)
                )

    async def revoke_grants(
        self, cache: GuildCache, user_id: str, role_id: str, grants: Sequence[Action]
    ) -> None:
        if grants and role_id in cache.roles:
            measure = _measure("grant_revoked", user_id, [role_id], _granted(grants), grants)
            await self._strip_role(cache, measure)

    async def take_back(self, cache: GuildCache, user_id: str, handout: Action) -> None:
        for role_id in handout.role_ids:
            member_id = handout.target_id or ""
            measure = _measure("handout_revoked", user_id, [role_id], 0, [handout], member_id)
            await self._take(
                cache, measure, calls.remove_member_role(cache.guild_id, member_id, role_id)
            )

    async def revoke_overwrites(
        self, cache: GuildCache, user_id: str, grants: Sequence[Action]
    ) -> None:
        """The power that the user holds through overwrites, and what they gave others that way."""
        try:
            channels = await self._rest.send(calls.list_channels(cache.guild_id), urgent=True)
        except (DiscordRefused, Unavailable):
            self.pending.remember(
                cache.guild_id, _measure("overwrite_revoked", user_id, ()), "discord_error"
            )
            return
        own = {user_id, *(r.id for r in cache.roles.values() if r.tags.get("bot_id") == user_id)}
        given = defaultdict(list)
        for grant in grants:
            given[grant.target_id, grant.subject_id].append(grant)
        measures = []
        for channel in channels.values():
            for overwrite in channel.permission_overwrites:
                subject_id, allowed = overwrite.id, int(overwrite.allow)
                causes = given.get((channel.id, subject_id), [])
                causes = causes or given.get((channel.parent_id, subject_id), [])
                if taken := allowed & (_DANGEROUS if subject_id in own else _granted(causes)):
                    subject = None if subject_id == user_id else subject_id
                    causes = [] if subject_id in own else causes
                    measure = _measure(
                        "overwrite_revoked", user_id, [channel.id], taken, causes, subject
                    )
                    tamed = replace(overwrite, allow=str(allowed & ~taken))
                    measures.append(
                        self._take(cache, measure, calls.set_overwrite(channel.id, tamed))
                    )
        await asyncio.gather(*measures)

    async def _remove_roles(
        self, cache: GuildCache, user_id: str, held: Sequence[str], kept: tuple[str, ...]
    ) -> bool:
        measure = _measure("roles_removed", user_id, [each for each in held if each not in kept])
        call = calls.edit_member(cache.guild_id, user_id, {"roles": kept})
        if (succeeded := await self._take(cache, measure, call)) and user_id in cache.members:
            cache.members[user_id] = replace(cache.members[user_id], roles=kept, unreadable=UNSET)
        return succeeded

    async def _disarm_bot(self, cache: GuildCache, bot_id: str, role: Role) -> bool:
        """A bot cannot be parted from its own role, so that is stripped, or else the bot kicked."""
        bits = int(role.permissions) & _DANGEROUS
        if await self._strip_role(cache, _measure("bot_disarmed", bot_id, [role.id], bits)):
            return True
        kick = calls.kick_member(cache.guild_id, bot_id)
        return await self._take(cache, _measure("bot_kicked", bot_id, ()), kick)

    async def _strip_role(self, cache: GuildCache, measure: Measure) -> bool:
        role = cache.roles[measure.action.target_ids[0]]
        body = {"permissions": str(int(role.permissions) & ~measure.bits)}
        # At once, so that a call made meanwhile does not write these permissions back.
        cache.roles[role.id] = replace(role, permissions=body["permissions"])
        call = calls.edit_role(cache.guild_id, role.id, body)
        if not (succeeded := await self._take(cache, measure, call)):
            cache.roles[role.id] = role
        return succeeded

    async def _take(
        self, cache: GuildCache, measure: Measure, call: Call[Written], *, explains: bool = True
    ) -> bool:
        noting = asyncio.create_task(
            self.pending.store(cache.guild_id, self.pending.remember(cache.guild_id, measure))
        )
        try:
            await self._rest.send(call, reason=CONTAINMENT_REASON, urgent=True)
            return True
        except Unavailable:
            failure = "discord_error"
        except DiscordRefused as refusal:
            if refusal.status == 404:
                failure = ""
            else:
                failure = (
                    await self._cause(cache, measure, refusal) if explains else "discord_error"
                )
        finally:
            await noting
        if failure:
            await self.pending.store(
                cache.guild_id, self.pending.remember(cache.guild_id, measure, failure)
            )
        else:
            # What it was to be taken from is gone.
            await self.pending.mark_recorded(cache.guild_id, [measure])
        return not failure

    async def _cause(self, cache: GuildCache, measure: Measure, refusal: DiscordRefused) -> str:
        if refusal.code == Code.NEEDS_2FA:
            return "needs_2fa"
        if refusal.code not in (Code.MISSING_PERMISSIONS, Code.MISSING_ACCESS):
            return "discord_error"
        own = [
            role.id for role in cache.roles.values() if role.tags.get("bot_id") == self._rest.bot_id
        ]
        with suppress(DiscordRefused, Unavailable):
            own = list(await cache.roles_of(self._rest, self._rest.bot_id)) or own
        member = cache.members.get(measure.action.discord_user_id or "")
        held = member.roles if member else ()
        theirs = top_rank(cache.guild_id, cache.roles, measure.action.target_ids or held)
        outranked = theirs >= top_rank(cache.guild_id, cache.roles, own)
        return "outranks_bot" if outranked else "missing_permission"
