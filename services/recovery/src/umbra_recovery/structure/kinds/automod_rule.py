"""AutoMod rules. Their actions are kept as Discord spells them."""

from collections.abc import Hashable, Iterator
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule, GuildSettings
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Kind, SharedLimit, Slots, audit_triple
from umbra_recovery.structure.references import Follow, follow_ids

_KEYWORD_TRIGGER, _MOST_KEYWORD_RULES = 1, 6
_MENTION_SPAM_TRIGGER = 5


def _follow_actions(rule: AutoModRule, follow: Follow) -> Iterator[dict[str, Any]]:
    """An alert whose channel is dropped goes with it."""
    for action in rule.actions:
        metadata = action.get("metadata") or {}
        if (old := metadata.get("channel_id")) is None:
            yield action
        elif new := follow(old):
            yield action | {"metadata": metadata | {"channel_id": new}}


class AutoModRuleKind(Kind[AutoModRule]):
    name, shape, section = "automod_rule", AutoModRule, "automod_rules"

    list_call = staticmethod(calls.list_automod_rules)
    shared_listing_limit = SharedLimit(5, 10)

    changed_by = (events.AUTOMOD_RULE_CREATE, events.AUTOMOD_RULE_UPDATE)
    removed_by = (events.AUTOMOD_RULE_DELETE,)
    audit_types = audit_triple(AuditType.AUTOMOD_RULE_CREATE)

    scope, needs = Scope.AUTOMOD, Permission.MANAGE_GUILD
    writable = essential = (
        *("name", "event_type", "trigger_type", "trigger_metadata", "actions", "enabled"),
        *("exempt_roles", "exempt_channels"),
    )
    fixed = ("trigger_type",)
    create_call = staticmethod(calls.create_automod_rule)
    edit_call = staticmethod(calls.edit_automod_rule)
    delete_call = staticmethod(calls.delete_automod_rule)

    def follow(self, item: AutoModRule, follow: Follow) -> AutoModRule:
        return replace(
            item,
            actions=tuple(_follow_actions(item, follow)),
            exempt_roles=follow_ids(item.exempt_roles, follow),
            exempt_channels=follow_ids(item.exempt_channels, follow),
        )

    def slots(self, item: AutoModRule, settings: GuildSettings) -> Slots:
        is_keyword = item.trigger_type == _KEYWORD_TRIGGER
        return Slots(item.trigger_type, _MOST_KEYWORD_RULES if is_keyword else 1)

    def identity(self, item: AutoModRule) -> Hashable:
        """A guild has one mention-spam rule, and Discord makes a Community's by itself."""
        return item.trigger_type if item.trigger_type == _MENTION_SPAM_TRIGGER else None

    def likeness(self, item: AutoModRule) -> Hashable:
        return item.trigger_type, item.name

    def is_permanent(self, item: AutoModRule, settings: GuildSettings) -> bool:
        return item.trigger_type == _MENTION_SPAM_TRIGGER and "COMMUNITY" in settings.features

    def obstacle(self, item: AutoModRule) -> str | None:
        return None if item.actions else "alert_channel_gone"


AUTOMOD_RULE = AutoModRuleKind()
