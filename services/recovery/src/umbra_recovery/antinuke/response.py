"""What follows a hit: containment first, then the incident and its alert."""

from collections import Counter

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.telemetry import meter
from umbra_contracts.api.incidents import Evidence, Incident
from umbra_contracts.entitlement import Feature
from umbra_contracts.events.recovery import AntiNukeActioned, AntiNukeTriggered
from umbra_contracts.incident import Suspect
from umbra_discord.errors import DiscordRefused
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.actions import Action
from umbra_recovery.antinuke.containment import Containment, Measure
from umbra_recovery.antinuke.detector import Detector, Hit
from umbra_recovery.antinuke.records import Record, moment
from umbra_recovery.antinuke.view import GuildView
from umbra_recovery.context import Context

_SAME_ATTACK_S = 120
_LOOK_BACK_S = 600
_MAX_EVIDENCE = 500
_BOT_ADDED = 28

_containment_duration = meter.create_histogram(
    "umbra.containment.duration",
    unit="s",
    explicit_bucket_boundaries_advisory=[0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
)


def contains(guild: KnownGuild) -> bool:
    return guild.config.antinuke_auto_action and guild.allows(Feature.ANTINUKE_AUTO_ACTION)


def ongoing(latest: list[Record], hit: Hit) -> Record | None:
    """The incident that the hit belongs to, if it continues one."""
    for record in latest:
        if record.released_at is None and hit.at - record.last_action_at <= _SAME_ATTACK_S:
            return record if record.incident.restore_job_id is None else None
    return None


class Response:
    def __init__(self, context: Context, containment: Containment) -> None:
        self._context = context
        self._containment = containment

    async def respond(
        self,
        guild: KnownGuild,
        view: GuildView,
        detector: Detector,
        hit: Hit,
        action: Action,
        latest: list[Record],
    ) -> None:
        known = ongoing(latest, hit)
        if contains(guild):
            await self._contain(guild, view, hit, action, known)
        suspects = {s.discord_user_id: s for s in known.incident.suspects} if known else {}
        for user_id in hit.actor_ids:
            if user_id not in suspects:
                suspects[user_id] = await self._describe(guild, view, user_id, hit.at)
        since = known.incident.started_at.timestamp() if known else hit.at
        actions = detector.actions_of([*suspects] or [None], min(since, hit.at - _LOOK_BACK_S))
        measures = await self._containment.unrecorded(guild.guild_id)
        async with self._context.db.transaction(guild.guild_id) as tx:
            await self._record(tx, guild, hit, [*suspects.values()], actions or [action], measures)
        await self._containment.mark_recorded(guild.guild_id)

    async def _contain(
        self, guild: KnownGuild, view: GuildView, hit: Hit, action: Action, known: Record | None
    ) -> None:
        # Discord bans an address that collects too many refusals.
        out_of_reach = {
            taken.discord_user_id
            for taken in (known.incident.actions_taken if known else ())
            if taken.failure in ("is_owner", "outranks_bot") and not action.granted
        }
        culprits = [
            user_id
            for user_id in hit.actor_ids
            if user_id not in out_of_reach and not view.trusts(user_id, hit.at, guild.config)
        ]
        for user_id in culprits:
            await self._containment.disarm(view, user_id)
            _containment_duration.record(max(0, self._context.clock().timestamp() - hit.at))
        for user_id in culprits:
            if user_id == view.owner_id:
                continue
            if action.kind == "dangerous_grant" and action.target_id:
                await self._containment.revoke(
                    view, action.target_id, action.granted, "grant_revoked", user_id
                )
            await self._containment.revoke_overwrites(view, user_id)

    async def _describe(
        self, guild: KnownGuild, view: GuildView, user_id: str, at: float
    ) -> Suspect:
        user = view.members.get(user_id, {}).get("user", {})
        return Suspect(
            discord_user_id=user_id,
            name=user.get("username"),
            is_bot=bool(user.get("bot")),
            added_by=await self._added_by(guild.guild_id, user_id) if user.get("bot") else None,
            trusted=view.trusts(user_id, at, guild.config),
        )

    async def _added_by(self, guild_id: str, bot_id: str) -> str | None:
        path = f"/guilds/{guild_id}/audit-logs"
        try:
            log = await self._context.rest.get(path, action_type=_BOT_ADDED, limit=100)
        except DiscordRefused:
            return None
        entries = log["audit_log_entries"]
        return next((entry["user_id"] for entry in entries if entry["target_id"] == bot_id), None)

    async def _record(
        self,
        tx: Transaction,
        guild: KnownGuild,
        hit: Hit,
        suspects: list[Suspect],
        actions: list[Action],
        measures: list[Measure],
    ) -> None:
        now, guild_id = self._context.clock(), guild.guild_id
        started_at = moment(min(action.at for action in actions))
        known = ongoing(await records.newest(tx.conn, guild_id, 1), hit)
        before = known or Record(
            incident=Incident(
                id=new_id(),
                guild_id=guild_id,
                pattern=hit.pattern,
                status="open",
                suspects=[],
                started_at=started_at,
                detected_at=now,
            ),
            last_action_at=hit.at,
        )
        incident = before.incident
        new = [measure for measure in measures if measure not in before.measures]
        taken = [measure.action for measure in new]
        stopped_at = incident.contained_at or (now if any(a.succeeded for a in taken) else None)
        suspects = [tallied(suspect, actions) for suspect in suspects]
        record = msgspec.structs.replace(
            before,
            measures=before.measures + new,
            last_action_at=max(before.last_action_at, hit.at),
        ).with_incident(
            status="contained" if stopped_at else "open",
            contained_at=stopped_at,
            started_at=min(started_at, incident.started_at),
            suspects=suspects,
            actions_taken=incident.actions_taken + taken,
            evidence=[_evidence(action) for action in actions[:_MAX_EVIDENCE]],
        )
        await records.save(tx.conn, record)
        alerts = known is None or record.suspect_ids != before.suspect_ids
        if alerts:
            await tx.emit(
                AntiNukeTriggered(
                    guild_id=guild_id,
                    incident_id=incident.id,
                    pattern=incident.pattern,
                    suspects=suspects,
                    actions_taken=record.incident.actions_taken,
                    auto_action=contains(guild),
                    auto_restore=guild.config.antinuke_auto_restore
                    and guild.allows(Feature.ANTINUKE_AUTO_RESTORE),
                )
            )
        if taken:
            await tx.emit(
                AntiNukeActioned(
                    guild_id=guild_id,
                    incident_id=incident.id,
                    actions_taken=taken,
                    already_reported=alerts,
                )
            )


def tallied(suspect: Suspect, actions: list[Action]) -> Suspect:
    counts: Counter[str] = Counter()
    for action in actions:
        if action.actor_id == suspect.discord_user_id:
            counts[action.kind] += action.count
    return msgspec.structs.replace(suspect, actions=dict(counts))


def _evidence(action: Action) -> Evidence:
    return Evidence(
        at=moment(action.at),
        action=action.kind,
        actor_id=action.actor_id,
        target_id=action.target_id,
        target_name=action.target_name,
        audit_entry_id=action.id if action.id.isdigit() else None,
    )
