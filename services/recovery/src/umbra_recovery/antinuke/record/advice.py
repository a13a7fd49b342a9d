"""What the owner must do about an incident."""

from collections.abc import Iterator

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.incidents import Incident
from umbra_contracts.base import Locale
from umbra_contracts.incident import Suspect, standing_failures
from umbra_contracts.restore import Notice
from umbra_recovery.antinuke.record.reasons import why
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.wording import ADVICE, Finding


def shown(record: Record, guild: KnownGuild, locale: Locale) -> Incident:
    return replace(
        record.incident, advice=_advice_for(record, guild, locale), why=why(record, locale)
    )


def _advice_for(record: Record, guild: KnownGuild, locale: Locale) -> list[Notice]:
    report = record.incident.report
    if record.released_at is not None or report.stage == "over" or record.is_notice:
        return []
    personal = [
        Finding(
            code=code,
            item_id=suspect.discord_user_id,
            name=suspect.name or suspect.discord_user_id,
            detail=suspect.added_by or "",
        )
        for suspect in record.incident.suspects
        for code in _about(suspect, record, guild)
    ]
    general = []
    if not record.suspect_ids:
        general.append("no_audit_log" if record.lacks_audit_log else "no_suspect")
    if report.needs_undo:
        general.append("undo_on_request")
    findings = personal + [Finding(code=code) for code in general]
    return [ADVICE.notice(finding, locale) for finding in findings]


def _about(suspect: Suspect, record: Record, guild: KnownGuild) -> Iterator[str]:
    user_id = suspect.discord_user_id
    own = [m.action for m in record.own_power_taken if m.action.discord_user_id == user_id]
    if user_id == guild.owner_id:
        yield "is_owner"
    elif user_id not in record.incident.report.armed_ids:
        pass
    elif suspect.trusted:
        yield "trusted_suspect"
    elif not own:
        yield "not_contained"
    else:
        can_stop = record.incident.report.can_stop
        failures = [f for f in standing_failures(own) if not (f == "outranks_bot" and can_stop)]
        yield from failures[:1] or ["still_armed"]
    if suspect.added_by:
        yield "bot_was_added"
