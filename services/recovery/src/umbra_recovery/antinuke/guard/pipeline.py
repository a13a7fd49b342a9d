"""Reads a guild's audit entries, judges them, and hands each attack to containment.

An actor's first action fetches what containment would need, and a harmful one books a turn at the
shared rate limit, so Discord is asked nothing between the deciding entry and the containment call.
"""

import time
from dataclasses import dataclass, field

from msgspec.structs import replace

from umbra_discord import calls
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.antinuke.contain.recontainment import Recontainment
from umbra_recovery.antinuke.contain.response import Response
from umbra_recovery.antinuke.guard.mirror_lookup import knowledge_for
from umbra_recovery.antinuke.guarded_guild import GuardedGuild
from umbra_recovery.antinuke.judge.patterns import is_counted
from umbra_recovery.antinuke.judge.verdict import Hit, judge
from umbra_recovery.antinuke.read import observed_damage
from umbra_recovery.antinuke.read.actions import Action, action_of
from umbra_recovery.antinuke.read.facts import Knowledge, with_facts
from umbra_recovery.antinuke.read.joins import Joins
from umbra_recovery.antinuke.read.origins import MADE, Origin
from umbra_recovery.antinuke.record.grouping import continued_by
from umbra_recovery.antinuke.record.notices import put_in_waiting
from umbra_recovery.antinuke.switches import contains
from umbra_recovery.antinuke.trust import is_allowed, is_trusted
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.origins import mark_origins_gone, save_origins

_ENTRY_ACCOUNTS_FOR_S = 30
_DELETIONS = ("channel_delete", "role_delete", "thread_delete")


@dataclass
class Turn:
    """The results of one batch of one guild's entries."""

    actions: list[Action] = field(default_factory=list)
    """The actions as they were read, before any facts were added."""
    judged: list[Action] = field(default_factory=list)
    made: list[Origin] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    for_suspects: list[AuditLogEntry] = field(default_factory=list)
    """Entries that may have given power back to a suspect."""
    hits: list[Hit] = field(default_factory=list)
    notices: dict[tuple[str, ...], Hit] = field(default_factory=dict)


class Guard:
    def __init__(self, context: Context, response: Response, recontainment: Recontainment) -> None:
        self._context = context
        self._response = response
        self._recontainment = recontainment
        self.joins = Joins()
        self._accounted: dict[tuple[str, str, str | None], float] = {}
        """By guild and evidence key, when the latest entry came."""

    def has_accounted_for(self, guild_id: str, sighting: Action) -> bool:
        came_at = self._accounted.get((guild_id, *observed_damage.evidence_key(sighting)), 0)
        is_comparable = sighting.actor_id is None and sighting.target_id is not None
        return is_comparable and came_at >= sighting.at - _ENTRY_ACCOUNTS_FOR_S

    def forget_old_entries(self) -> None:
        too_old = time.time() - 4 * _ENTRY_ACCOUNTS_FOR_S
        self._accounted = {key: at for key, at in self._accounted.items() if at > too_old}

    def read(self, guarded: GuardedGuild, turn: Turn, entry: AuditLogEntry, came_at: float) -> None:
        if entry.action_type == AuditType.BAN and entry.actor_id is None:
            # Another entry of its bulk ban may name the actor. If none does, the mirror's sighting
            # counts it as nobody's.
            return
        cache, is_umbras = guarded.cache, entry.actor_id == self._context.rest.bot_id
        is_new = not is_umbras and entry.integration_type is None and entry.id not in guarded.scores
        cache.note_grants(entry)
        if entry.action_type in MADE and entry.target_id and entry.target_id not in guarded.origins:
            turn.made.append(
                Origin(
                    item_id=entry.target_id, kind=MADE[entry.action_type], maker_id=entry.actor_id
                )
            )
        if guarded.suspect_ids and not is_umbras and entry.id not in guarded.scores:
            turn.for_suspects.append(entry)
        if action := action_of(entry, cache):
            for kind in ("", action.kind):
                key = (cache.guild_id, kind, action.target_id)
                self._accounted[key] = max(came_at, self._accounted.get(key, 0))
            if is_new:
                turn.actions.append(action)

    async def judge(self, guarded: GuardedGuild, turn: Turn, *, can_read_log: bool) -> None:
        rest, cache = self._context.rest, guarded.cache
        if guarded.stored.watched_since is not None:
            for actor_id in {a.actor_id for a in turn.actions if a.actor_id and is_counted(a)}:
                await cache.member(rest, actor_id)
        if any(a.kind == "bot_add" and not cache.role_of_bot(a.target_id) for a in turn.actions):
            # Its entry has overtaken its role.
            for role in (await rest.send(calls.list_roles(cache.guild_id), urgent=True)).values():
                cache.put_role(role)
        known = await knowledge_for(self._context, guarded, turn.actions, self.joins)
        self._note_makers(guarded, turn, known)
        for action in turn.actions:
            await self._judge(guarded, turn, with_facts(action, known))
        is_brewing = any(
            each.harm.is_lasting and not action.is_exempt
            for action in turn.judged[-1:]
            for each in guarded.scores.harm_by(action.actor_id, action.at, action.at)
        )
        if is_brewing and not turn.hits and contains(guarded.guild):
            await rest.expect_urgent_write()
        await self._recontainment.after(guarded, turn.for_suspects)
        for hit in turn.hits:
            await self._response.follow_up(guarded, hit, can_read_log=can_read_log)
        for action in turn.judged:
            if action.kind in _DELETIONS and (item_id := action.target_id or "") in known.origins:
                turn.gone.append(item_id)
                guarded.origins.pop(item_id, None)

    async def store(self, guild_id: str, turn: Turn) -> None:
        if not (turn.judged or turn.made):
            return
        async with self._context.db.connection() as conn:
            if turn.notices:
                await put_in_waiting(
                    conn, guild_id, [*turn.notices.values()], self._context.clock()
                )
            if turn.made:
                await save_origins(conn, guild_id=guild_id, origins=turn.made)
            if turn.gone:
                await mark_origins_gone(conn, guild_id=guild_id, item_ids=turn.gone)
            if turn.judged:
                await queries.save_antinuke_actions(conn, guild_id=guild_id, actions=turn.judged)

    def _note_makers(self, guarded: GuardedGuild, turn: Turn, known: Knowledge) -> None:
        """Of threads, which are many, only a bot's are worth remembering."""
        cache, made = guarded.cache, []
        for origin in turn.made:
            maker_id = origin.maker_id or ""
            maker = cache.members.get(maker_id) or known.people.get(maker_id)
            is_umbras = maker_id == known.bot_id
            is_bot = not is_umbras and bool((maker and maker.bot) or cache.role_of_bot(maker_id))
            if is_bot or origin.kind != "thread":
                made.append(replace(origin, is_bot_made=is_bot))
            guarded.lacks_links |= is_umbras
        turn.made = made
        guarded.origins |= {each.item_id: each for each in made if each.kind != "thread"}

    async def _judge(self, guarded: GuardedGuild, turn: Turn, action: Action) -> None:
        rest, user_id, since = self._context.rest, action.actor_id, guarded.stored.watched_since
        if action.id in guarded.scores:
            return
        if since is None or action.at < since:
            # It is kept for replays only.
            turn.judged.append(action)
            return
        if user_id and is_counted(action):
            is_owner = user_id == guarded.cache.owner_id
            action = replace(
                action,
                is_exempt=is_owner or await is_trusted(rest, guarded, user_id, action.at),
                is_allowed=await is_allowed(rest, guarded, user_id, action),
            )
        turn.judged.append(action)
        hit = continued_by(action, guarded.stored.incidents, turn.hits, guarded.guild)
        if hit:
            guarded.scores.add(action)
        elif (hit := judge(action, guarded.scores, guarded.rules)) is None:
            return
        if hit.severity == "notice":
            key = (hit.pattern, *hit.actor_ids)
            turn.notices[key] = turn.notices.get(key, hit).with_later(hit)
            return
        earlier = next((each for each in turn.hits if each.takes_in(hit)), None)
        if earlier is None or action.gives_power:
            await self._response.stop(guarded, hit)
        if earlier:
            turn.hits[turn.hits.index(earlier)] = earlier.with_later(hit)
        else:
            turn.hits.append(hit)
