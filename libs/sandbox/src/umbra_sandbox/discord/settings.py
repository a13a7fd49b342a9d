"""The switches of `POST /_sandbox/settings`. Each is described in docs/sandbox.md."""

from typing import Annotated, Literal

import msgspec

from umbra_sandbox.discord.model import Guild

Amount = Annotated[float, msgspec.Meta(ge=0)]
Count = Annotated[int, msgspec.Meta(ge=1)]
PerTier = tuple[Count, Count, Count, Count]


class Settings(msgspec.Struct, forbid_unknown_fields=True):
    latency_ms: Amount = 0
    strict_user_agent: bool = False
    record_every_caller: bool = False

    # Rate limits
    rate_limits: bool = True
    global_limit: Count = 50
    invalid_request_limit: Count = 10_000

    # Rations: the slow, special limits. None follows `rate_limits`.
    rations: bool | None = None
    role_creation_limit: Count = 250
    role_creation_seconds: Amount = 48 * 3600
    channel_rename_limit: Count = 2
    channel_rename_seconds: Amount = 600
    emoji_upload_limit: Count = 50
    emoji_upload_seconds: Amount = 3600
    non_member_ban_limit: Count = 2000
    non_member_ban_seconds: Amount = 24 * 3600
    dm_open_limit: Count = 100
    dm_open_seconds: Amount = 60
    member_request_seconds: Amount = 30

    # Gateway
    heartbeat_interval_ms: Count = 41_250
    shards: Count = 1
    guilds_per_shard: Count = 2500
    max_concurrency: Count = 1
    identify_limit: Count = 1000
    resume_seconds: Amount = 180
    privileged_intents: bool = True
    gateway_down: bool = False
    event_delay_ms: Amount = 0
    events_doubled: bool = False
    events_lost: list[str] = []

    # Audit entries
    audit_order: Literal["after", "before"] = "after"
    audit_delay_ms: Amount = 0
    audit_log_delay_ms: Amount = 0
    audit_doubled: bool = False
    audit_lost_from_gateway: bool = False
    audit_lost_from_log: bool = False

    # Interactions and OAuth2
    acknowledge_seconds: Amount = 3
    access_token_seconds: Count = 604_800
    refresh_token_seconds: Amount | None = None
    redirect_uris: list[str] | None = None

    # What Discord does not document, or has not confirmed
    hide_channels: bool = True
    join_omits_unavailable: bool = True
    removed_guild_error: Literal["truthful", "unknown_guild", "missing_access"] = "truthful"
    overwrite_audit_target: Literal["channel", "overwrite"] = "channel"
    administrator_skips_hierarchy: bool = False
    lower_role_id_ranks_higher: bool = True
    new_role_shifts_others: bool = False
    managed_roles_editable: bool = True
    bot_role_leaves_with_bot: bool = True
    role_delete_updates_members: bool = False
    role_delete_updates_channels: bool = False
    new_channel_copies_category: bool = False
    absent_member_overwrites: Literal["keep", "drop", "refuse"] = "keep"
    normalise_channel_names: bool = True
    community_needs_moderation: bool = True
    forums_need_community: bool = False
    gated_channel_error: Literal[50024, 50035] = 50024
    full_category_error: Literal[50035, 30030] = 50035
    emoji_slots: PerTier = (50, 100, 150, 250)
    sticker_slots: PerTier = (5, 15, 30, 60)
    upload_mebibytes: PerTier = (10, 10, 50, 100)
    serve_deleted_assets: bool = False
    nonce_seconds: Amount = 120
    join_applies_roles_to_members: bool = False

    # A state file holds the switches by position, so new ones go at the end.
    bucket_limits: dict[str, tuple[Count, Amount]] = {}
    limits_span_guilds: bool = True
    sticker_upload_limit: Count = 50
    sticker_upload_seconds: Amount = 3600
    thumbnail_pixels: Count | None = 128
    gif_stickers_on_cdn: bool = False
    webp_animations_as_gif: bool = False
    boolean_role_tags: bool = False
    forum_tag_emoji_zero: bool = False
    bulk_ban_actor: Literal["middle", "first", "last", "all", "none"] = "middle"
    large_prune_blames_members: bool = True
    integration_actor: Literal["owner", "member", "discord", "none"] = "owner"
    new_channel_logs_overwrites: bool = True
    moves_logged: bool = False
    audit_null_keys: bool = False
    more_emoji_slots: Count = 200
    more_sticker_slots: Count = 60
    community_makes_mention_rule: bool = True
    mention_rule_deletion: Literal["refused", "not_found", "allowed"] = "refused"
    disabled_onboarding_holds_channels: bool = True
    channel_delete_permission: Literal["either", "guild", "channel"] = "either"
    category_overwrite_allows_create: bool = True
    bot_mfa_field: Literal["owner", "always_true", "always_false"] = "owner"
    sound_slots: PerTier = (8, 24, 36, 48)
    unset_welcome_screen_is_unknown: bool = False
    permanent_invites_reused: bool = False

    @property
    def rationing(self) -> bool:
        return self.rate_limits if self.rations is None else self.rations

    def emoji_limit(self, guild: Guild) -> int:
        more = self.more_emoji_slots if "MORE_EMOJI" in guild.features else 0
        return max(self.emoji_slots[guild.tier], more)

    def sticker_limit(self, guild: Guild) -> int:
        more = self.more_sticker_slots if "MORE_STICKERS" in guild.features else 0
        return max(self.sticker_slots[guild.tier], more)

    def upload_limit(self, guild: Guild | None) -> int:
        """The largest attachment, in bytes."""
        return self.upload_mebibytes[guild.tier if guild else 0] * 1024 * 1024
