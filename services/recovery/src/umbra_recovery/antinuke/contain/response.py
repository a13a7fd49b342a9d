"""What follows an attack: containment first, then the incident and its alert."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.loops import side_by_side
from umbra_chassis.telemetry import meter, span
from umbra_contracts.errors import Unavailable
from umbra_contracts.guild_state import Member
from umbra_contracts.incident import Suspect
from umbra_discord.audit_log import who_added
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.contain.containment import Containment
from umbra_recovery.antinuke.contain.recording import record_attack, record_stop
from umbra_recovery.antinuke.guarded_guild import GuardedGuild, StoredState
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.judge.verdict import Hit
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import (
    LOOK_BACK_S,
    ongoing,
)
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.switches import contains
from umbra_recovery.antinuke.trust import is_trusted
from umbra_recovery.context import Context
from umbra_recovery.sync import journal

_containment_duration = meter.create_histogram(
    "umbra.containment.duration",
    unit="s",
    description="From the deciding action to Discord's answer to the containment call",
    explicit_bucket_boundaries_advisory=[0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
)
_CROWD = 5
"""When so many suspects share a role, there are more where they came from."""


class Response:
    def __init__(
        self, context: Context, containment: Containment, on_recorded: Callable[[], None]
    ) -> None:
        self._context = context
        self._containment = containment
        self._on_recorded = on_recorded

    async def stop(self, guarded: GuardedGuild, hit: Hit) -> None:
        """What cannot wait: the suspects' roles, and the power that they gave to other roles."""
        if not contains(guarded.guild):
            return
        if hit.is_exempt:
            if guarded.cache.owner_id in hit.actor_ids:
                self._containment.note_owner(guarded.cache)
            return
        held = Counter(
            role_id
            for user_id in hit.actor_ids
            if (member := guarded.cache.members.get(user_id))
            for role_id in member.roles
        )
        await side_by_side(
            *(
                self._containment.suspend(guarded.cache, hit.actor_ids[0], role_id)
                for role_id, holders in held.items()
                if holders >= _CROWD
            ),
            *(self._disarm(guarded, user_id, hit.at) for user_id in hit.actor_ids),
            *(self._revoke_role_grants(guarded, user_id, hit) for user_id in hit.actor_ids),
        )

    async def stop_on_request(
        self, record: Record, user_ids: list[str], actor_id: str | None, *, bans: bool
    ) -> None:
        """Whatever the switches and the trust list say. Any replica may be asked."""
        context, containment, guild_id = self._context, self._containment, record.incident.guild_id
        began_at = record.incident.started_at.timestamp()
        async with context.db.connection() as conn:
            stored = await StoredState.read(conn, guild_id)
            scores = Scores(await records.actions_since(conn, guild_id, began_at - LOOK_BACK_S))
            sections = await journal.load_sections(conn, guild_id, ["channel"])
        guarded = GuardedGuild(stored, await GuildCache.fetch(context.rest, guild_id), scores)
        guarded.cache.channels = sections.get("channel", {})
        guarded.adopt(stored)
        hit = Hit(record.incident.pattern, began_at, record.last_action_at, tuple(user_ids))
        await side_by_side(
            *(containment.disarm(guarded.cache, user_id) for user_id in user_ids),
            *(self._revoke_role_grants(guarded, user_id, hit) for user_id in user_ids),
        )
        await self._revoke_the_rest(guarded, hit, user_ids)
        for user_id in user_ids if bans else ():
            await containment.ban(guarded.cache, user_id)
        measures = await containment.pending.unrecorded(guild_id, user_ids)
        async with context.db.transaction(guild_id) as tx:
            await record_stop(
                tx, guarded.guild, record.incident.id, user_ids, measures, context.clock(), actor_id
            )
        await containment.pending.mark_recorded(guild_id, measures)

    async def follow_up(self, guarded: GuardedGuild, hit: Hit, *, can_read_log: bool) -> None:
        guild_id = guarded.guild.guild_id
        with span("antinuke respond", pattern=hit.pattern):
            known = ongoing(guarded.stored.incidents, hit, guarded.guild)
            described = {s.discord_user_id: s for s in known.incident.suspects} if known else {}
            suspects = [
                described.get(u) or await self._describe(guarded, u, hit) for u in hit.actor_ids
            ]
            if adders := await self._repeat_adders(guarded, hit, suspects):
                await self.stop(guarded, hit._replace(actor_ids=adders))
                hit = hit._replace(actor_ids=(*hit.actor_ids, *adders))
                suspects += [await self._describe(guarded, each, hit) for each in adders]
            if contains(guarded.guild) and not hit.is_exempt:
                await self._revoke_the_rest(
                    guarded, hit, [u for u in hit.actor_ids if u not in described]
                )
            measures = await self._containment.pending.unrecorded(guild_id, hit.actor_ids)
            async with self._context.db.transaction(guild_id) as tx:
                now = self._context.clock()
                await record_attack(
                    tx, guarded, hit, suspects, measures, now, can_read_log=can_read_log
                )
                stored = await StoredState.read(tx.conn, guild_id)
            if stored.watched_since == guarded.stored.watched_since:
                guarded.adopt(stored)
            self._on_recorded()
            await self._containment.pending.mark_recorded(guild_id, measures)

    async def _disarm(self, guarded: GuardedGuild, user_id: str, hit_at: float) -> None:
        succeeded = await self._containment.disarm(guarded.cache, user_id)
        if succeeded is not None:
            took_s = max(0, self._context.clock().timestamp() - hit_at)
            _containment_duration.record(
                took_s, {"outcome": "contained" if succeeded else "failed"}
            )

    def _grants(self, guarded: GuardedGuild, user_id: str, hit: Hit) -> list[Action]:
        done = guarded.scores.actions_of([user_id], min(hit.since, hit.at - LOOK_BACK_S))
        return [each for each in done if each.gives_power and each.id not in guarded.taken_back]

    async def _revoke_role_grants(self, guarded: GuardedGuild, user_id: str, hit: Hit) -> None:
        by_role, cache = defaultdict(list), guarded.cache
        spared = (None, self._context.rest.bot_id, *guarded.guild.config.antinuke_trusted_user_ids)
        bot_roles = {
            bot_id: role
            for role in cache.roles.values()
            if (bot_id := role.tags.get("bot_id")) not in spared
        }
        for action in self._grants(guarded, user_id, hit):
            if action.granted and action.target_id and not action.subject_id:
                by_role[action.target_id].append(action)
            elif action.kind == "bot_add" and (role := bot_roles.get(action.target_id)):
                bits = int(role.permissions) & int(DANGEROUS)
                by_role[role.id] += [replace(action, granted=bits)] if bits else []
        guarded.taken_back.update(action.id for actions in by_role.values() for action in actions)
        await asyncio.gather(
            *(self._containment.revoke_grants(cache, user_id, *each) for each in by_role.items())
        )

    async def _revoke_the_rest(self, guarded: GuardedGuild, hit: Hit, new_ids: list[str]) -> None:
        """`new_ids` are those of the hit's suspects who have not been through this yet."""
        containment, cache = self._containment, guarded.cache
        spared = {cache.owner_id, *hit.actor_ids, *guarded.guild.config.antinuke_trusted_user_ids}
        work = [containment.revoke_invites(cache, new_ids)] if new_ids else []
        for user_id in hit.actor_ids:
            grants = self._grants(guarded, user_id, hit)
            guarded.taken_back.update(action.id for action in grants)
            handouts = [each for each in grants if each.role_ids and each.target_id not in spared]
            work += [containment.take_back(cache, user_id, each) for each in handouts]
            overwrites = [each for each in grants if each.subject_id]
            if user_id in new_ids or overwrites:
                work.append(containment.revoke_overwrites(cache, user_id, overwrites))
            if user_id in new_ids:
                work.append(containment.time_out(cache, user_id))
        await side_by_side(*work)

    async def _describe(self, guarded: GuardedGuild, user_id: str, hit: Hit) -> Suspect:
        rest = self._context.rest
        user = await guarded.cache.member(rest, user_id) or Member(id=user_id)
        is_owner = user_id == guarded.cache.owner_id
        return Suspect(
            discord_user_id=user_id,
            name=user.username,
            is_bot=user.bot,
            added_by=await self._added_by(guarded.cache.guild_id, user_id) if user.bot else None,
            trusted=await is_trusted(rest, guarded, user_id, hit.at) if is_owner else hit.is_exempt,
        )

    async def _repeat_adders(
        self, guarded: GuardedGuild, hit: Hit, suspects: list[Suspect]
    ) -> tuple[str, ...]:
        """Whoever has added a second bot that attacks. For the first they are only named."""
        unreleased = [each for each in guarded.stored.incidents if each.released_at is None]
        bots = {
            (each.added_by, each.discord_user_id)
            for each in (*suspects, *(s for record in unreleased for s in record.incident.suspects))
            if not each.trusted
        }
        adders = Counter(adder_id for adder_id, _ in bots)
        spared = {guarded.cache.owner_id, *guarded.suspect_ids, *hit.actor_ids}
        return tuple(
            [
                adder_id
                for adder_id in {each.added_by for each in suspects if not each.trusted}
                if adder_id and adders[adder_id] > 1 and adder_id not in spared
                if not await is_trusted(self._context.rest, guarded, adder_id, hit.at)
            ]
        )

    async def _added_by(self, guild_id: str, bot_id: str) -> str | None:
        with suppress(Unavailable):
            return await who_added(self._context.rest, guild_id, bot_id, urgent=True)
        return None
