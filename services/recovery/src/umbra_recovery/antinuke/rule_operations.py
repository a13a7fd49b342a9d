"""Shows the rules that detect attacks, and replays stored actions under other rules."""

import asyncio

from umbra_chassis.clock import moment
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import Member
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke.judge.patterns import PATTERNS, Rules
from umbra_recovery.antinuke.judge.rule_replay import as_things_stand, replay
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import tallied
from umbra_recovery.antinuke.record.reasons import in_words, reasons_for
from umbra_recovery.antinuke.switches import rules_of
from umbra_recovery.context import Context
from umbra_recovery.sync import journal


class RuleOperations:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def get(self, ref: GuildRef, actor: Actor) -> api.Rules:
        rules = rules_of(await self._context.access.require(actor, ref.guild_id))
        return api.Rules(
            items=[
                api.Rule(
                    pattern=name,
                    windows=rules.windows(name),
                    default_windows=rules.defaults[name],
                    outcome="attack"
                    if pattern.nature == "lasting" or name in rules.own
                    else "notice",
                )
                for name, pattern in PATTERNS.items()
            ]
        )

    async def replay(self, request: api.ReplayRequest, actor: Actor) -> api.ReplayResult:
        guild = await self._context.require_owner(actor, request.guild_id, "replay_rules")
        guild.require(Feature.ANTINUKE_DETECT)
        if unknown := sorted(request.thresholds.keys() - PATTERNS.keys()):
            known = ", ".join(PATTERNS)
            raise Invalid(f"No pattern is called {unknown[0]}. Choose from {known}.")
        since = request.since.timestamp() if request.since else 0
        async with self._context.db.connection() as conn:
            actions = await records.actions_since(conn, request.guild_id, since)
        rules = Rules(
            guild.config.antinuke_thresholds | request.thresholds,
            request.preset or guild.config.antinuke_preset,
        )
        found = await asyncio.to_thread(
            lambda: [*replay((as_things_stand(a, guild) for a in actions), rules)]
        )
        found = [pair for pair in found if request.with_notices or pair[0].severity == "attack"]
        async with self._context.db.connection() as conn:
            user_ids = [*{user_id for hit, _ in found for user_id in hit.actor_ids}]
            people = await journal.load_people(conn, request.guild_id, "member", user_ids)
        hits = [
            api.ReplayHit(
                at=moment(hit.at),
                pattern=hit.pattern,
                suspects=[
                    tallied(Suspect(discord_user_id=m.id, name=m.username, is_bot=m.bot), done)
                    for m in (people.get(each) or Member(id=each) for each in hit.actor_ids)
                ],
                severity=hit.severity,
                why=in_words(reasons_for(done), actor.locale),
                would_contain=hit.severity == "attack"
                and bool(hit.actor_ids)
                and not hit.is_exempt,
            )
            for hit, done in found
        ]
        first_at = moment(actions[0].at) if actions else None
        return api.ReplayResult(actions_read=len(actions), hits=hits, since=first_at)
