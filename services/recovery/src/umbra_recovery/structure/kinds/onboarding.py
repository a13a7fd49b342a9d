"""Onboarding: the questions that a newcomer is asked, and the channels that they start with."""

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    Onboarding,
    PromptOption,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Kind,
    alone,
    audit_triple,
    follow_emoji,
)
from umbra_recovery.structure.mentions import follow_mentions
from umbra_recovery.structure.references import Follow, follow_ids

_FEWEST_DEFAULT_CHANNELS, _DEFAULT_MODE = 7, 0
_LONGEST_DESCRIPTION = 100


def channels_named_by(onboarding: Onboarding) -> set[str]:
    """Discord will not let these be hidden."""
    options = (option for prompt in onboarding.prompts for option in prompt.options)
    return set(onboarding.default_channel_ids).union(*(each.channel_ids for each in options))


class OnboardingKind(Kind[Onboarding]):
    name, shape, section = "onboarding", Onboarding, "onboarding"
    is_single = True

    list_call = staticmethod(alone(name, calls.get_onboarding))
    listing_window_s = 60
    is_fetched_on_news = is_outdated_by_audit = True

    audit_types = dict.fromkeys(
        (
            *audit_triple(AuditType.PROMPT_CREATE),
            AuditType.ONBOARDING_CREATE,
            AuditType.ONBOARDING_UPDATE,
        ),
        "update",
    )

    scope, needs = Scope.ONBOARDING, Permission.MANAGE_GUILD | Permission.MANAGE_ROLES
    writable = ("enabled", "mode", "default_channel_ids", "prompts")
    edit_call = staticmethod(lambda guild_id, _, fields: calls.set_onboarding(guild_id, fields))

    def follow(self, item: Onboarding, follow: Follow) -> Onboarding:
        def followed(option: PromptOption) -> PromptOption:
            return replace(
                follow_emoji(option, follow),
                description=follow_mentions(option.description, follow, _LONGEST_DESCRIPTION),
                role_ids=follow_ids(option.role_ids, follow),
                channel_ids=follow_ids(option.channel_ids, follow),
            )

        return replace(
            item,
            default_channel_ids=follow_ids(item.default_channel_ids, follow),
            prompts=tuple(
                replace(p, options=tuple(map(followed, p.options))) for p in item.prompts
            ),
        )

    def obstacle(self, item: Onboarding) -> str | None:
        """In the advanced mode, the channels of its questions count too."""
        counted = (
            item.default_channel_ids if item.mode == _DEFAULT_MODE else channels_named_by(item)
        )
        return (
            "onboarding_stays_off"
            if item.enabled and len(counted) < _FEWEST_DEFAULT_CHANNELS
            else None
        )


ONBOARDING = OnboardingKind()
