"""Works out which changes of settings leave a guild less protected."""

from math import ceil
from typing import get_args

from umbra_contracts.guild_config import Allowance, GuildConfig, Preset, Thresholds, Window
from umbra_guild.config.allowances import includes

_SWITCHES = ("antinuke_enabled", "antinuke_auto_action", "antinuke_auto_restore", "hold_new_bots")
_TRUST_LISTS = ("delegate_user_ids", "antinuke_trusted_user_ids", "antinuke_trusted_role_ids")
_ALERT_TARGETS = ("notification_channel_id", "alert_role_id")
_LOOSEST_FIRST = get_args(Preset)


def weakened_fields(old: GuildConfig, new: GuildConfig) -> list[str]:
    found = [key for key in _SWITCHES if getattr(old, key) and not getattr(new, key)]
    found += [key for key in _TRUST_LISTS if set(getattr(new, key)) - set(getattr(old, key))]
    found += [key for key in _ALERT_TARGETS if getattr(old, key) not in (None, getattr(new, key))]
    # Whoever holds that role can lock the server down.
    if new.lockdown_role_id not in (None, old.lockdown_role_id):
        found.append("lockdown_role_id")
    if _lets_more_through(old.antinuke_thresholds, new.antinuke_thresholds):
        found.append("antinuke_thresholds")
    if _LOOSEST_FIRST.index(new.antinuke_preset) < _LOOSEST_FIRST.index(old.antinuke_preset):
        found.append("antinuke_preset")
    if _new_allowances(old, new):
        found.append("antinuke_allowances")
    return found


def weakening_subject(old: GuildConfig, new: GuildConfig) -> str:
    """Each weakened field, with whoever gains by it: `antinuke_enabled delegate_user_ids:1,2`.

    A role's id follows `&`.
    """
    gaining = {
        key: [
            f"&{each}" if "role" in key else each
            for each in getattr(new, key)
            if each not in getattr(old, key)
        ]
        for key in _TRUST_LISTS
    }
    gaining["lockdown_role_id"] = [f"&{new.lockdown_role_id}"]
    gaining["antinuke_allowances"] = [
        each.user_id or f"&{each.role_id}" for each in _new_allowances(old, new)
    ]
    # Those that name nobody come first, since a long subject is cut short.
    keys = sorted(weakened_fields(old, new), key=lambda key: len(gaining.get(key, ())))
    return " ".join(f"{key}:{','.join(gaining[key])}" if key in gaining else key for key in keys)


def _new_allowances(old: GuildConfig, new: GuildConfig) -> list[Allowance]:
    return [
        each
        for each in new.antinuke_allowances
        if not any(includes(earlier, each) for earlier in old.antinuke_allowances)
    ]


def _lets_more_through(old: Thresholds, new: Thresholds) -> bool:
    """A default counts by harm and an own limit counts actions, so either may miss what the other
    catches."""
    return bool(new.keys() - old.keys()) or any(
        not any(_catches_all_of(each, window) for each in new.get(pattern, ()))
        for pattern, windows in old.items()
        for window in windows
    )


def _catches_all_of(new: Window, old: Window) -> bool:
    """However the actions that fire `old` are spread out, enough of them fall within `new`."""
    return ceil(old.count / ceil(old.seconds / new.seconds)) >= new.count
