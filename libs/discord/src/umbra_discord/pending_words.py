"""Describes what a pending action would do."""

from collections.abc import Mapping

from umbra_discord.words import Words, Written, code, person

_NAMED = 10


def pending_lines(
    words: Words, action: str, subject: str, names: Mapping[str, str] | None = None
) -> list[Written]:
    """One sentence for each thing that it does. `names` holds users and roles by id."""
    if action == "weaken_settings":
        return [_weakening(words, key, ids, names or {}) for key, ids in _settings(subject)]
    if (key := f"pending_action.{action}") in words.phrases:
        return [words(key, subject=subject)]
    return [words.term("pending_action", action)]


def users_named(action: str, subject: str) -> list[str]:
    settings = _settings(subject) if action == "weaken_settings" else []
    return [each for _, ids in settings for each in ids[:_NAMED] if each.isdigit()]


def _settings(subject: str) -> list[tuple[str, list[str]]]:
    """Reads `antinuke_enabled delegate_user_ids:1,2 lockdown_role_id:&3`."""
    parts = [part.partition(":") for part in subject.split()]
    return [(key, ids.split(",") if ids else []) for key, _, ids in parts]


def _weakening(words: Words, key: str, ids: list[str], names: Mapping[str, str]) -> Written:
    def named(one: str) -> str:
        if not one.startswith("&"):
            return names.get(one) or person(one)
        # A DM cannot show which role a mention means.
        return words("pending_setting.role", name=names.get(one[1:]) or code(one[1:]))

    if f"pending_setting.{key}" not in words.phrases:
        return words.term("pending_setting", key)
    return words(f"pending_setting.{key}", who=words.some(map(named, ids), _NAMED))
