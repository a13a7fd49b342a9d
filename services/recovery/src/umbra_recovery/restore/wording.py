"""Findings in words: what will not come back as it was, and what to do about it."""

from umbra_contracts.base import Locale
from umbra_contracts.restore import Notice
from umbra_recovery.restore.planning.model import Finding
from umbra_recovery.wording import Wording

_RAISE_ROLE = "In Server Settings > Roles, drag Umbra's role to the top, then restore again."
_RAISE_ROLE_KO = "서버 설정 > 역할에서 Umbra 역할을 맨 위로 올린 뒤 다시 복구하세요."
_ADMINISTRATOR = "Give Umbra's role Administrator, then restore again."
_ADMINISTRATOR_KO = "Umbra 역할에 관리자 권한을 준 뒤 다시 복구하세요."
_LEAVE_OUT = "If that is not wanted, choose the scopes or items to restore without it."
_LEAVE_OUT_KO = "원하지 않으면 복구할 범위나 항목에서 제외하세요."

# These leave part of the target undone, so a restore with one of them is partial.
_SHORTFALLS = {
    "role_above_bot": Wording(
        ("The role {name} is not below Umbra's, so Umbra cannot change or assign it.", _RAISE_ROLE),
        ("{name} 역할이 Umbra 역할보다 낮지 않아 수정하거나 부여할 수 없습니다.", _RAISE_ROLE_KO),
    ),
    "member_above_bot": Wording(
        ("Member {name} is not below Umbra, so their nickname stays.", _RAISE_ROLE),
        ("멤버 {name}의 역할이 Umbra보다 낮지 않아 별명을 바꿀 수 없습니다.", _RAISE_ROLE_KO),
    ),
    "missing_permission": Wording(
        ("Umbra lacks the permission {detail}, so what needs it is left out.", _ADMINISTRATOR),
        ("Umbra에 {detail} 권한이 없어 이 권한이 필요한 항목은 제외됩니다.", _ADMINISTRATOR_KO),
        "critical",
    ),
    "cannot_grant": Wording(
        ("Umbra cannot set {detail} on {name} without holding it.", _ADMINISTRATOR),
        ("Umbra에 없는 권한({detail})은 {name}에 설정할 수 없습니다.", _ADMINISTRATOR_KO),
    ),
    "channel_hidden": Wording(
        ("The channel {name} exists, but Umbra cannot see it. It is left alone.", _ADMINISTRATOR),
        ("{name} 채널은 남아 있지만 Umbra가 볼 수 없어 그대로 둡니다.", _ADMINISTRATOR_KO),
    ),
    "members_unreadable": Wording(
        (
            "Umbra cannot read the member list, so members are left alone.",
            "The operator must turn on the Server Members intent.",
        ),
        (
            "멤버 목록을 읽을 수 없어 멤버는 그대로 둡니다.",
            "운영자가 Server Members 인텐트를 켜야 합니다.",
        ),
    ),
    "no_room": Wording(
        (
            "There is no room for {name}: Discord allows this server {detail} of its kind.",
            "Delete some or boost the server, then restore again.",
        ),
        (
            "{name}을(를) 만들 자리가 없습니다. 이 서버의 한도는 {detail}개입니다.",
            "일부를 삭제하거나 서버를 부스트한 뒤 다시 복구하세요.",
        ),
    ),
    "category_full": Wording(
        ("The category of {name} is full, so it stays outside.", "Make room there, then move it."),
        (
            "카테고리가 가득 차서 {name} 채널은 카테고리 밖에 둡니다.",
            "자리를 비운 뒤 채널을 옮기세요.",
        ),
    ),
    "image_missing": Wording(
        ("Umbra has no copy of the image for {name}.", "Upload it by hand."),
        ("{name}의 이미지 사본이 없습니다.", "직접 업로드하세요."),
    ),
    "alert_channel_gone": Wording(
        (
            "The AutoMod rule {name} only alerts a channel that is gone.",
            "Restore that channel too.",
        ),
        ("AutoMod 규칙 {name}의 알림 채널이 없습니다.", "그 채널도 함께 복구하세요."),
    ),
    "community_unchanged": Wording(
        (
            "Umbra cannot turn Community back on.",
            "Give Umbra's role Administrator, and restore the rules and updates channels too.",
        ),
        (
            "커뮤니티를 다시 켤 수 없습니다.",
            "Umbra에 관리자 권한을 주고 규칙 채널과 업데이트 채널도 함께 복구하세요.",
        ),
    ),
    "refused": Wording(
        ("Discord refused to restore {name}: {detail}.", "Mend the cause, then restore again."),
        ("Discord가 {name} 복구를 거부했습니다: {detail}.", "원인을 해결한 뒤 다시 복구하세요."),
    ),
    "still_differs": Wording(
        (
            "{name} still differs: it changed meanwhile, or needs something that was skipped.",
            "Preview again to see what is left.",
        ),
        (
            "{name}이(가) 아직 다릅니다. 복구 중에 바뀌었거나 건너뛴 항목이 필요합니다.",
            "미리보기를 다시 실행해 남은 차이를 확인하세요.",
        ),
    ),
}

_ADVICE = {
    "dangerous_role_returns": Wording(
        ("Member {name} gets back {detail}, a powerful role that was taken from them.", _LEAVE_OUT),
        ("멤버 {name}에게서 회수했던 강력한 역할 {detail}이(가) 다시 부여됩니다.", _LEAVE_OUT_KO),
        "critical",
    ),
    "dangerous_role_recreated": Wording(
        (
            "The powerful role {name} comes back, and its holders ({detail}) get it again.",
            _LEAVE_OUT,
        ),
        ("강력한 역할 {name}이(가) 다시 만들어져 {detail}명에게 부여됩니다.", _LEAVE_OUT_KO),
    ),
    "newcomer_keeps_power": Wording(
        (
            "Member {name} joined later and keeps a powerful role.",
            "Check that they should have it.",
        ),
        (
            "나중에 들어온 멤버 {name}이(가) 강력한 역할을 그대로 가집니다.",
            "필요한 역할인지 확인하세요.",
        ),
    ),
    "suspect_not_restored": Wording(
        ("{name} is a suspect in an incident and gets nothing back.", "Release them if innocent."),
        (
            "{name}은(는) 사건의 용의자여서 아무것도 돌려받지 않습니다.",
            "잘못이 없다면 격리를 해제하세요.",
        ),
        "info",
    ),
    "bans_kept": Wording(
        (
            "Later bans ({detail}) stay, since nothing shows that they were part of an attack.",
            "To lift one, restore that user's id as an item.",
        ),
        (
            "이후의 차단 {detail}건은 공격의 일부라는 근거가 없어 유지됩니다.",
            "해제하려면 그 사용자 ID를 항목으로 지정해 복구하세요.",
        ),
    ),
    "member_banned_again": Wording(
        ("Member {name} was banned at that time, and will be banned again.", _LEAVE_OUT),
        ("멤버 {name}은(는) 당시 차단 상태였으므로 다시 차단됩니다.", _LEAVE_OUT_KO),
        "critical",
    ),
    "history_lost": Wording(
        (
            "Deleted channels ({detail}) come back empty: Discord cannot give back their messages, "
            "threads, invites or webhook URLs.",
            "Make new invites and webhooks where you need them.",
        ),
        (
            "삭제된 채널 {detail}개는 빈 채널로 돌아옵니다. "
            "메시지, 스레드, 초대 링크, 웹훅 URL은 되살릴 수 없습니다.",
            "필요한 초대 링크와 웹훅은 새로 만드세요.",
        ),
        "info",
    ),
    "channels_deleted": Wording(
        ("Channels that are not in the target ({detail}) go, with their messages.", _LEAVE_OUT),
        ("복구 시점에 없던 채널 {detail}개는 메시지와 함께 삭제됩니다.", _LEAVE_OUT_KO),
    ),
    "hidden_channels": Wording(
        ("Umbra cannot see some channels ({detail}), and leaves them alone.", _ADMINISTRATOR),
        ("Umbra가 볼 수 없는 채널 {detail}개는 그대로 둡니다.", _ADMINISTRATOR_KO),
    ),
    "managed_role_gone": Wording(
        (
            "The role {name} belongs to a bot or integration that has left.",
            "Add it again, then restore again to bring back its overwrites.",
        ),
        (
            "{name} 역할은 서버에 없는 봇이나 연동의 역할입니다.",
            "다시 추가한 뒤 복구하면 채널 권한도 돌아옵니다.",
        ),
    ),
    "overwrite_without_role": Wording(
        ("Overwrites for the deleted role {name} are left out.", "Restore that role too."),
        ("삭제된 역할 {name}의 채널 권한은 제외됩니다.", "그 역할도 함께 복구하세요."),
    ),
    "overwrite_of_absent_member": Wording(
        (
            "In {name}, overwrites for people who have left ({detail}) may not come back.",
            "Restore again once they have rejoined.",
        ),
        (
            "{name} 채널에서 서버를 떠난 사용자({detail})의 권한은 복구되지 않을 수 있습니다.",
            "다시 들어온 뒤에 한 번 더 복구하세요.",
        ),
        "info",
    ),
    "members_left": Wording(
        (
            "Members who are no longer here ({detail}) are not brought back by a restore.",
            "Restore again once they have rejoined, to give back their roles.",
        ),
        (
            "서버에 없는 멤버 {detail}명은 복구로 돌아오지 않습니다.",
            "다시 들어온 뒤에 복구하면 역할이 돌아옵니다.",
        ),
        "info",
    ),
    "members_awaited": Wording(
        (
            "Members who were thrown out ({detail}) get their roles back when they rejoin.",
            "Send them an invite, or bring back those who joined through Umbra's link.",
        ),
        (
            "내보내진 멤버 {detail}명은 다시 들어오면 역할을 돌려받습니다.",
            "초대 링크를 보내거나, Umbra 링크로 가입한 멤버를 다시 불러오세요.",
        ),
        "info",
    ),
    "owner_nickname": Wording(
        ("No bot can change the owner's nickname.", "The owner can change it by hand."),
        ("봇은 서버 소유자의 별명을 바꿀 수 없습니다.", "소유자가 직접 바꾸세요."),
        "info",
    ),
    "needs_boosts": Wording(
        (
            "{name} comes back in the nearest form, since its {detail} needs more boosts.",
            "Boost the server, then restore again.",
        ),
        (
            "부스트가 부족해 {name}의 {detail} 설정은 가장 가까운 형태로 복구됩니다.",
            "서버를 부스트한 뒤 다시 복구하세요.",
        ),
    ),
    "needs_community": Wording(
        (
            "{name} is an ordinary text or voice channel, since its own type needs Community.",
            "Turn on Community and restore again. Delete a stand-in for a stage first.",
        ),
        (
            "{name} 채널의 원래 유형은 커뮤니티가 필요해 일반 텍스트 또는 음성 채널로 복구됩니다.",
            "커뮤니티를 켜고 다시 복구하세요. 스테이지를 대신한 음성 채널은 먼저 삭제하세요.",
        ),
    ),
    "community_returns": Wording(
        ("Community is off, and will be turned back on.", _LEAVE_OUT),
        ("꺼져 있는 커뮤니티 기능을 다시 켭니다.", _LEAVE_OUT_KO),
    ),
    "community_channel_kept": Wording(
        (
            "{name} stays, since a Community's rules and updates channels cannot be deleted.",
            "Choose another in Server Settings, then restore again.",
        ),
        (
            "커뮤니티의 규칙 채널과 업데이트 채널은 삭제할 수 없어 {name} 채널은 남습니다.",
            "서버 설정에서 다른 채널을 지정한 뒤 다시 복구하세요.",
        ),
    ),
}

_OF_IMPORTS = {
    "links_not_followed": Wording(
        (
            "Images ({detail}) are left out: they are gone, or are not on Discord's CDN.",
            "Upload them by hand.",
        ),
        ("이미지 {detail}개는 삭제되었거나 Discord CDN에 없어 제외됩니다.", "직접 업로드하세요."),
    ),
    "backup_members_unusable": Wording(
        (
            "The backup does not say which role is which, so members get none.",
            "Assign them by hand.",
        ),
        ("백업에 역할 ID가 없어 멤버의 역할은 복구되지 않습니다.", "직접 부여하세요."),
    ),
    "backup_forum_guessed": Wording(
        ("The backup lacks the type of {name}. It is read as a forum.", "Add its tags by hand."),
        ("백업에 {name} 채널의 유형이 없어 포럼으로 읽습니다.", "태그는 직접 추가하세요."),
        "info",
    ),
    "backup_role_ambiguous": Wording(
        (
            "Several roles are called {name}. Overwrites go to the highest of them first.",
            "Check them in the preview.",
        ),
        ("{name} 역할이 여러 개여서 높은 역할부터 채널 권한을 줍니다.", "미리보기에서 확인하세요."),
    ),
    "backup_role_unknown": Wording(
        ("Overwrites for {name} are left out: the backup lacks that role.", "Set them by hand."),
        ("백업에 {name} 역할이 없어 그 채널 권한은 제외됩니다.", "직접 설정하세요."),
    ),
}


def is_shortfall(finding: Finding) -> bool:
    return finding.code in _SHORTFALLS


def notice_of(finding: Finding, locale: Locale) -> Notice:
    wording = (
        _SHORTFALLS.get(finding.code) or _ADVICE.get(finding.code) or _OF_IMPORTS[finding.code]
    )
    return wording.notice(
        finding.code, locale, item_id=finding.item_id, name=finding.name, detail=finding.detail
    )
