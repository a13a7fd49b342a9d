"""The goal: the whole guild as it will be, given what was chosen and what Discord allows."""

from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.channel_objects import goal_in_channels
from umbra_recovery.restore.planning.disposal import disposals_of
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.goal_channels import goal_channels, surviving_channel_ids
from umbra_recovery.restore.planning.goal_objects import goal_objects
from umbra_recovery.restore.planning.goal_people import goal_bans, goal_members
from umbra_recovery.restore.planning.goal_roles import goal_roles
from umbra_recovery.restore.planning.goal_settings import goal_settings
from umbra_recovery.structure.kinds import IN_CHANNELS, PLAIN_KINDS
from umbra_recovery.structure.kinds.settings import COMMUNITY_CHANNELS
from umbra_recovery.structure.objects import objects_of


def set_goal(draft: Draft) -> GuildState:
    current = draft.current
    roles = goal_roles(draft)
    channel_ids = surviving_channel_ids(draft)
    settings = goal_settings(draft, {*channel_ids, *_binned(draft, channel_ids)})
    for name in COMMUNITY_CHANNELS:
        required = current.channels.get(getattr(settings, name))
        if required and required.id not in channel_ids:
            draft.note("community_channel_kept", required)
            channel_ids.add(required.id)
    draft.disposals = disposals_of(draft, channel_ids)
    hidden = (*current.hidden_channel_ids, *_binned(draft, channel_ids))
    existing = {*roles, *channel_ids, *hidden}
    plain: dict[str, Any] = {}
    for kind in PLAIN_KINDS:
        items = plain[kind.section] = goal_objects(draft, kind, existing)
        existing.update(objects_of(draft.target, kind.name) if items is None else items)
    plain |= {kind.section: goal_in_channels(draft, kind, existing) for kind in IN_CHANNELS}
    return replace(
        current,
        settings=settings,
        roles=roles,
        hidden_channel_ids=hidden,
        channels=goal_channels(draft, channel_ids, roles, settings.features, existing),
        members=goal_members(draft, roles),
        bans=goal_bans(draft),
        **plain,
    )


def _binned(draft: Draft, kept: set[str]) -> list[str]:
    """The channels that go to the bin. They go on existing, so references to them stay."""
    return [each for each, how in disposals_of(draft, kept).items() if how != "delete"]
