"""Turns findings into notices, which say what is wrong and what to do about it.

The phrases are in `locales/`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from umbra_contracts.base import Locale, Model
from umbra_contracts.restore import Notice
from umbra_discord.words import Words, load_words, plain

WORDS = load_words(Path(__file__).parent / "locales")
_REMEDIES = {locale: words.section("remedy") for locale, words in WORDS.items()}

_DETAIL_SECTIONS = {
    "cannot_grant": "permission",
    "everyone_is_dangerous": "permission",
    "missing_permission": "permission",
    "missing_permissions": "permission",
    "needs_boosts": "field",
    "partly_read": "field",
    "unreadable_lost": "field",
}
"""The findings whose detail lists codes, and where Discord's labels for those are."""
_NAME_A_KIND = ("later_one_kept", "made_by_suspect")
_OF_WEBHOOKS = ("webhook_gets_url", "new_webhook_url", "copied_webhook", "webhook_deleted")


class Finding(Model):
    """A notice before it is put into words."""

    code: str
    item_id: str | None = None
    name: str | None = None
    detail: str = ""


class _Detail(str):
    def __format__(self, nouns: str) -> str:
        """`{detail:role|roles}` counts, as it does in other phrases."""
        return f"{self!s} {nouns.split('|')[self != '1']}" if nouns else str(self)


def told_apart(findings: Sequence[Finding]) -> list[Finding]:
    """Adds its id to the name of each webhook whose notice would read the same as another's."""
    alike = Counter((each.code, each.name, each.detail) for each in findings)
    return [
        replace(each, name=f"{each.name} ({each.item_id})")
        if each.code in _OF_WEBHOOKS and alike[each.code, each.name, each.detail] > 1
        else each
        for each in findings
    ]


def by_severity(notices: Iterable[Notice]) -> list[Notice]:
    """Sorts the notices with the gravest first."""
    return sorted(notices, key=lambda each: ("critical", "warning", "info").index(each.severity))


def _labelled(finding: Finding, words: Words) -> str:
    if finding.code in _NAME_A_KIND:
        return words.phrases[f"in_channel.{finding.detail or 'any'}"]
    if section := _DETAIL_SECTIONS.get(finding.code):
        return ", ".join(plain(words.term(section, each)) for each in finding.detail.split(", "))
    return finding.detail


@dataclass(frozen=True)
class Wording:
    section: str
    severities: Mapping[str, Literal["info", "critical"]]
    """The severity of each code. A code that is not listed is a warning."""

    def notice(self, finding: Finding, locale: Locale) -> Notice:
        """Puts a finding into words. They are plain text, which whoever shows them must escape."""
        phrases, key = WORDS[locale].phrases, f"{self.section}.{finding.code}"
        # What a guild has one of has no name but that of its kind.
        is_kind = finding.item_id and finding.name in ("", finding.item_id)
        name = phrases.get(f"part.{finding.item_id}", finding.name) if is_kind else finding.name
        detail = _Detail(_labelled(finding, WORDS[locale]))
        return Notice(
            code=finding.code,
            message=phrases[f"{key}.message"].format(name=name, detail=detail),
            remedy=phrases[f"{key}.remedy"].format_map(_REMEDIES[locale]),
            item_id=finding.item_id,
            item_name=name,
            severity=self.severities.get(finding.code, "warning"),
        )


def listed_phrases(section: str, counts: Sequence[tuple[str, int]], locale: Locale) -> str:
    """Joins counted phrases into one clause of plain text."""
    words = WORDS[locale]
    *first, last = [plain(words(f"{section}.{code}", count=count)) for code, count in counts] or [
        ""
    ]
    joint = words.phrases[f"{section}.and"]
    return joint.format(first=", ".join(first), last=last) if first else last


FINDINGS = Wording(
    "finding",
    {
        "missing_permission": "critical",
        "dangerous_role_returns": "critical",
        "suspect_not_restored": "info",
        "member_banned_again": "critical",
        "removes_many_channels": "critical",
        "removes_many_roles": "critical",
        "history_lost": "info",
        "channels_unbinned": "info",
        "adopted": "info",
        "read_in_zone": "info",
        "mentions_follow": "info",
        "overwrite_of_absent_member": "info",
        "members_left": "info",
        "event_interest_lost": "info",
        "event_starts_anew": "info",
        "copied_invite": "info",
        "copied_webhook": "info",
        "vanity_url_elsewhere": "info",
        "never_saved": "info",
        "members_awaited": "info",
        "owner_nickname": "info",
        "backup_forum_guessed": "info",
        "backup_news_guessed": "info",
        "omitted_channels_kept": "info",
        "more_warnings": "info",
        "copy_roles_missing": "critical",
        "copy_category_missing": "critical",
    },
)
"""The wording of a preview, a restore's report and an import."""
ADVICE = Wording(
    "advice",
    {
        "is_owner": "critical",
        "outranks_bot": "critical",
        "missing_permission": "critical",
        "needs_2fa": "critical",
        "discord_error": "critical",
        "not_contained": "critical",
        "still_armed": "critical",
        "no_audit_log": "critical",
        "undo_on_request": "info",
    },
)
"""The wording of the advice in an incident."""
WEAKNESSES = Wording(
    "weakness",
    {
        "plan_without_antinuke": "critical",
        "protection_off": "critical",
        "bot_absent": "critical",
        "server_unreadable": "critical",
        "no_feed": "critical",
        "needs_2fa": "critical",
        "owner_unreachable": "critical",
        "much_is_missing": "critical",
        "missing_permissions": "critical",
        "role_outranks_bot": "critical",
        "everyone_is_dangerous": "critical",
        "administrator_role": "info",
        "someone_elevated": "info",
        "no_second_factor": "info",
    },
)
"""The wording of a checkup."""
