"""What the owner must do about an incident."""

from collections.abc import Iterator

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.base import Locale
from umbra_contracts.incident import Suspect
from umbra_contracts.restore import Notice
from umbra_recovery.antinuke.incident import distrusted
from umbra_recovery.antinuke.records import Record
from umbra_recovery.antinuke.watch import undoes
from umbra_recovery.wording import Wording

_BY_HAND = "Remove their roles or ban them yourself, now."
_BY_HAND_KO = "지금 바로 역할을 직접 회수하거나 차단하세요."
_ADVICE = {
    "is_owner": Wording(
        (
            "{name} owns the server, so no bot can stop them.",
            "If this was not you, change your Discord password and turn on two-factor login now.",
        ),
        (
            "{name}은(는) 서버 소유자여서 어떤 봇도 막을 수 없습니다.",
            "본인이 아니라면 지금 Discord 비밀번호를 바꾸고 2단계 인증을 켜세요.",
        ),
        "critical",
    ),
    "outranks_bot": Wording(
        (
            "{name} outranks Umbra and was not stopped.",
            f"{_BY_HAND} Then drag Umbra's role to the top in Server Settings > Roles.",
        ),
        (
            "{name}의 역할이 Umbra보다 높아 막지 못했습니다.",
            f"{_BY_HAND_KO} 그다음 서버 설정 > 역할에서 Umbra 역할을 맨 위로 올리세요.",
        ),
        "critical",
    ),
    "missing_permission": Wording(
        (
            "Umbra lacks the permission to stop {name}.",
            f"{_BY_HAND} Then give Umbra's role Administrator.",
        ),
        (
            "Umbra에 {name}을(를) 막을 권한이 없습니다.",
            f"{_BY_HAND_KO} 그다음 Umbra 역할에 관리자 권한을 주세요.",
        ),
        "critical",
    ),
    "discord_error": Wording(
        ("Discord failed when Umbra tried to stop {name}.", _BY_HAND),
        ("{name}을(를) 막는 중에 Discord 오류가 발생했습니다.", _BY_HAND_KO),
        "critical",
    ),
    "not_contained": Wording(
        ("Umbra has taken nothing from {name}.", _BY_HAND),
        ("Umbra는 {name}의 권한을 회수하지 않았습니다.", _BY_HAND_KO),
        "critical",
    ),
    "trusted_suspect": Wording(
        (
            "{name} is trusted, so Umbra did not stop them.",
            "If this is not their ordinary work, take their roles and their trust entry.",
        ),
        (
            "{name}은(는) 신뢰 대상이어서 막지 않았습니다.",
            "평소 작업이 아니라면 역할을 회수하고 신뢰 목록에서 빼세요.",
        ),
    ),
    "bot_was_added": Wording(
        ("The bot {name} was added by user {detail}.", "Check that account too."),
        ("{name} 봇은 사용자 {detail}이(가) 추가했습니다.", "그 계정도 확인하세요."),
    ),
    "no_audit_log": Wording(
        (
            "Umbra may not read the audit log, so it cannot tell who did this.",
            "Look in Server Settings > Audit Log, then give Umbra's role Administrator.",
        ),
        (
            "감사 로그를 볼 권한이 없어 누가 했는지 알 수 없습니다.",
            "서버 설정 > 감사 로그를 확인한 뒤 Umbra 역할에 관리자 권한을 주세요.",
        ),
        "critical",
    ),
    "no_suspect": Wording(
        (
            "Discord has no record of who did this, so nobody was stopped.",
            "Ask your staff. If it was none of them, take their powerful roles for now.",
        ),
        (
            "Discord에 누가 했는지 기록이 없어 아무도 막지 않았습니다.",
            "운영진에게 확인하고, 아무도 아니라면 당분간 강력한 역할을 회수하세요.",
        ),
    ),
    "undo_on_request": Wording(
        ("Nothing is undone until you say so.", "Choose Undo, or False alarm if all is well."),
        (
            "요청하기 전에는 되돌리지 않습니다.",
            "되돌리기를 누르세요. 문제가 없다면 오탐을 누르세요.",
        ),
        "info",
    ),
}


def advice_for(record: Record, guild: KnownGuild, locale: Locale) -> list[Notice]:
    if record.released_at is not None:
        return []
    notices = [
        _ADVICE[code].notice(
            code,
            locale,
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
    if record.undone_at is None and not (undoes(guild) and distrusted(record, guild)):
        general.append("undo_on_request")
    return notices + [_ADVICE[code].notice(code, locale) for code in general]


def _about(suspect: Suspect, record: Record, guild: KnownGuild) -> Iterator[str]:
    user_id = suspect.discord_user_id
    # Of several tries at one thing, the last tells how it stands.
    outcomes = {
        (measure.action.kind, *measure.action.target_ids[:1]): measure.action.failure
        for measure in record.measures
        if measure.action.discord_user_id == user_id and not measure.causes
    }
    if ("bot_kicked",) in outcomes and outcomes["bot_kicked",] is None:
        outcomes = {("bot_kicked",): None}
    if user_id == guild.owner_id:
        yield "is_owner"
    elif suspect.trusted:
        yield "trusted_suspect"
    elif not outcomes:
        yield "not_contained"
    elif failure := next(filter(None, outcomes.values()), None):
        yield failure
    if suspect.added_by:
        yield "bot_was_added"
