"""Parses a setting as a person types it, and checks the settings that result."""

import re
from datetime import datetime
from typing import Any, get_args

import msgspec

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import ANTINUKE_PATTERNS, GuildConfig, Preset
from umbra_contracts.thresholds import parse_windows
from umbra_contracts.validation import invalid
from umbra_discord.access import Standing
from umbra_guild.config import allowances

_THRESHOLD = "antinuke_thresholds."
_SWITCH = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "0"), False
)


def standing_for(key: str) -> Standing:
    if key in ("slug", "delegate_user_ids", "lockdown_role_id"):
        return Standing.OWNER
    protects = key.startswith("antinuke_") or key == "hold_new_bots"
    return Standing.DELEGATE if protects else Standing.MANAGER


def value_of(key: str, text: str, now: datetime) -> Any:
    """A setting as a person types it: `on`, `none`, a mention, names with commas, or JSON."""
    word = re.sub(r"<[#@][&!]?(\d+)>", r"\1", text.strip().lower())
    is_none = word in ("", "none", "null")
    if key.startswith(_THRESHOLD):
        return None if word == "default" else msgspec.to_builtins(parse_windows(word))
    if key == "antinuke_allowances" and not is_none:
        if word.startswith("["):
            return _json(key, text)
        return msgspec.to_builtins(allowances.from_text(text, now))
    if key == "antinuke_preset" and word == "default":
        return GuildConfig().antinuke_preset
    match getattr(GuildConfig(), key, None):
        case bool():
            return _SWITCH.get(word, word)
        case list():
            return [] if is_none else _listed(text)
        case dict():
            return {} if is_none else _json(key, text)
    return None if is_none else text.strip() if key.endswith("_id") else word


def _listed(text: str) -> list[str]:
    """Ids and mentions need only a space between them. A name with a comma goes in quotes."""
    text = re.sub(r'^\[(?=[\s"0-9\]])(.*)]$', r"\1", text.strip(), flags=re.DOTALL)
    found = re.findall(r'"([^"]*)"|(<[@#][&!]?\d+>|\d+(?=[\s\d]*(?:,|<|$))|[^,\s][^,<]*)', text)
    return [(quoted or bare).strip() for quoted, bare in found]


def _json(key: str, text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError) as error:
        refusal = invalid(error)
        raise Invalid(f"{key} takes JSON. {refusal.detail}", **refusal.data) from None


def changed(config: GuildConfig, changes: dict[str, Any]) -> GuildConfig:
    """`antinuke_thresholds.PATTERN` changes one pattern, and None gives it its default again."""
    values = msgspec.to_builtins(config)
    for key in sorted(changes, key=lambda key: key.startswith(_THRESHOLD)):
        if key in values:
            values[key] = changes[key]
        elif key.startswith(_THRESHOLD) and isinstance(values["antinuke_thresholds"], dict):
            pattern = _known_pattern(key.removeprefix(_THRESHOLD))
            merged = values["antinuke_thresholds"] | {pattern: changes[key]}
            values["antinuke_thresholds"] = {k: v for k, v in merged.items() if v is not None}
        else:
            raise Invalid(f"There is no setting {key}. Choose from slug, {', '.join(values)}.")
    if values["antinuke_preset"] not in get_args(Preset):
        raise Invalid(f"Choose a preset from {', '.join(get_args(Preset))}.", code="bad_preset")
    try:
        new = msgspec.convert(values, GuildConfig)
    except msgspec.ValidationError as error:
        raise invalid(error, GuildConfig) from None
    allowed = [pattern for each in new.antinuke_allowances for pattern in each.patterns]
    for pattern in (*new.antinuke_thresholds, *allowed):
        _known_pattern(pattern)
    return new


def _known_pattern(name: str) -> str:
    if name not in ANTINUKE_PATTERNS:
        known = ", ".join(ANTINUKE_PATTERNS)
        raise Invalid(f"There is no anti-nuke pattern {name}. Choose from {known}.")
    return name
