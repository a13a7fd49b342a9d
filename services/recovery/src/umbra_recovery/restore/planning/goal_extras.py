"""Emoji, stickers and AutoMod rules as they can be restored. Each comes in limited slots."""

from collections import Counter
from collections.abc import Collection, Hashable
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule, Emoji, GuildSettings, Sticker
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.objects import SECTIONS
from umbra_recovery.structure.references import follow_object

SCOPE_OF_EXTRA = {"automod_rule": Scope.AUTOMOD, "emoji": Scope.EMOJIS, "sticker": Scope.STICKERS}
_EMOJI_BY_TIER = (50, 100, 150, 250)
_STICKERS_BY_TIER = (5, 15, 30, 60)
_KEYWORD_TRIGGER, _MOST_KEYWORD_RULES = 1, 6


def slots_for(item: Emoji | Sticker | AutoModRule, settings: GuildSettings) -> tuple[Hashable, int]:
    """The pool that the item counts against, and its size."""
    tier = min(settings.premium_tier, 3)
    if isinstance(item, AutoModRule):
        return (
            item.trigger_type,
            _MOST_KEYWORD_RULES if item.trigger_type == _KEYWORD_TRIGGER else 1,
        )
    if isinstance(item, Emoji):
        return "managed" if item.managed else item.animated, _EMOJI_BY_TIER[tier]
    return None, _STICKERS_BY_TIER[tier]


def goal_extras(draft: Draft, kind: str, existing: Collection[str]) -> dict[str, Any] | None:
    """`existing` holds the ids of the roles and channels that the guild will have."""
    scope, settings = SCOPE_OF_EXTRA[kind], draft.current.settings
    current, target = getattr(draft.current, SECTIONS[kind]), getattr(draft.target, SECTIONS[kind])

    def prune(item: Any) -> Any:
        return follow_object(kind, item, lambda each: each if each in existing else None)

    def is_ours(item: Any) -> bool:
        return draft.chose(item.id) and not getattr(item, "managed", False)

    if current is None:
        if target:
            draft.may(scope)
        return None
    items = {item.id: prune(item) for item in current.values()}
    if target is None or scope not in draft.scopes:
        return items
    for item in filter(is_ours, current.values()):
        if item.id not in target and draft.may(scope):
            del items[item.id]
    taken = Counter(slots_for(item, settings) for item in items.values())
    for wanted in map(prune, filter(is_ours, target.values())):
        live = items.get(wanted.id)
        if live:
            fixed = {"animated", "format_type", "trigger_type"} & set(live.__struct_fields__)
            wanted = replace(wanted, **{name: getattr(live, name) for name in fixed})
        if wanted == live or not draft.may(scope):
            continue
        slots = slots_for(wanted, settings)
        if isinstance(wanted, AutoModRule) and not wanted.actions:
            draft.note("alert_channel_gone", wanted)
        elif live:
            items[wanted.id] = wanted
        elif taken[slots] >= slots[1]:
            draft.note("no_room", wanted, slots[1])
        elif isinstance(wanted, AutoModRule) or draft.has_image(wanted.id, wanted):
            taken[slots] += 1
            items[wanted.id] = wanted
    return items
