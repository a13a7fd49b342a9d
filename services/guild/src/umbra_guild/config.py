"""Reads and checks changes to a guild's settings."""

import re
from typing import Any

import msgspec

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import ANTINUKE_PATTERNS, GuildConfig
from umbra_discord.access import Standing

_SWITCH = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "0"), False
)


def standing_for(key: str) -> Standing:
    if key in ("slug", "delegate_user_ids"):
        return Standing.OWNER
    return Standing.DELEGATE if key.startswith("antinuke_") else Standing.MANAGER


def value_of(key: str, text: str) -> Any:
    """A setting as a person types it: `on`, `none`, a mention, ids with commas, or JSON."""
    word = re.sub(r"<[#@][&!]?(\d+)>", r"\1", text.strip().lower())
    is_none = word in ("", "none", "null")
    match getattr(GuildConfig(), key, None):
        case bool():
            return _SWITCH.get(word, word)
        case list():
            return [] if is_none else re.findall(r'[^\s,\[\]"]+', word)
        case dict():
            try:
                return {} if is_none else msgspec.json.decode(text)
            except msgspec.DecodeError as error:
                raise Invalid(f"{key} takes JSON: {error}.") from None
    return None if is_none else word


def changed(config: GuildConfig, changes: dict[str, Any]) -> GuildConfig:
    keys = GuildConfig.__struct_fields__
    if unknown := sorted(changes.keys() - set(keys)):
        raise Invalid(f"There is no setting {unknown[0]}. Choose from slug, {', '.join(keys)}.")
    try:
        new = msgspec.convert(msgspec.to_builtins(config) | changes, GuildConfig)
    except msgspec.ValidationError as error:
        raise Invalid(f"That value does not fit: {error}.") from None
    if unknown := sorted(new.antinuke_thresholds.keys() - set(ANTINUKE_PATTERNS)):
        raise Invalid(f"There is no anti-nuke pattern {unknown[0]}.")
    return new
