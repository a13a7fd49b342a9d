"""The goal: the whole guild as it will be, given what was chosen and what Discord allows."""

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.goal_channels import goal_channels, surviving_channel_ids
from umbra_recovery.restore.planning.goal_extras import goal_extras
from umbra_recovery.restore.planning.goal_people import goal_bans, goal_members
from umbra_recovery.restore.planning.goal_roles import goal_roles
from umbra_recovery.restore.planning.goal_settings import goal_settings
from umbra_recovery.structure.references import COMMUNITY_CHANNELS


def set_goal(draft: Draft) -> GuildState:
    current = draft.current
    roles = goal_roles(draft)
    channel_ids = surviving_channel_ids(draft)
    settings = goal_settings(draft, channel_ids)
    for name in COMMUNITY_CHANNELS:
        required = current.channels.get(getattr(settings, name))
        if required and required.id not in channel_ids:
            draft.note("community_channel_kept", required)
            channel_ids.add(required.id)
    existing = {*roles, *channel_ids, *current.hidden_channel_ids}
    emojis = goal_extras(draft, "emoji", existing)
    existing.update((draft.target.emojis or ()) if emojis is None else emojis)
    return replace(
        current,
        settings=settings,
        roles=roles,
        channels=goal_channels(draft, channel_ids, roles, settings.features, existing),
        emojis=emojis,
        stickers=goal_extras(draft, "sticker", existing),
        automod_rules=goal_extras(draft, "automod_rule", existing),
        members=goal_members(draft, roles),
        bans=goal_bans(draft),
    )
