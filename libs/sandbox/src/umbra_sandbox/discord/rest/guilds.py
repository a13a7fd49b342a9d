"""The guild object, its audit log and its integrations."""

import bisect
import itertools
import time

from umbra_sandbox.discord import forms, images, membership, payloads
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import Check, array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.model import WEBHOOK_SECRETS, ChannelType, Json
from umbra_sandbox.discord.permissions import ADMINISTRATOR, MANAGE_GUILD, VIEW_AUDIT_LOG
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Routes
from umbra_sandbox.discord.simulation import Audit, changes_between
from umbra_sandbox.discord.world import created_at, timestamp

routes = Routes()

PLAIN_SETTINGS: dict[str, Check] = {
    "name": text(2, 100),
    "description": nullable(text(0, 300)),
    "verification_level": one_of(0, 1, 2, 3, 4),
    "default_message_notifications": one_of(0, 1),
    "explicit_content_filter": one_of(0, 1, 2),
    "afk_timeout": one_of(60, 300, 900, 1800, 3600),
    "system_channel_flags": integer(),
    "preferred_locale": one_of(*forms.LOCALES),
    "premium_progress_bar_enabled": boolean,
}
COMMUNITY_CHANNELS = ("rules_channel_id", "public_updates_channel_id")
CHANNEL_SETTINGS = (
    "afk_channel_id",
    "system_channel_id",
    "safety_alerts_channel_id",
    *COMMUNITY_CHANNELS,
)
# The CDN folder, the feature needed, and the feature needed for an animated one.
_IMAGES = {
    "icon": ("icons", None, "ANIMATED_ICON"),
    "banner": ("banners", "BANNER", "ANIMATED_BANNER"),
    "splash": ("splashes", "INVITE_SPLASH", None),
    "discovery_splash": ("discovery-splashes", "DISCOVERABLE", None),
}
_WRITABLE_FEATURES = {"COMMUNITY", "DISCOVERABLE", "INVITES_DISABLED", "RAID_ALERTS_DISABLED"}
_EDIT = form(
    features=array(text(1, 100), 200),
    **PLAIN_SETTINGS,
    **dict.fromkeys(CHANNEL_SETTINGS, nullable(forms.snowflake)),
    **dict.fromkeys(_IMAGES, nullable(images.data_uri(10 * images.MIB))),
)
_PAUSES = ("invites_disabled_until", "dms_disabled_until")
_AUDIT_LOG_SECONDS = 45 * 24 * 3600


@routes("GET", GUILD)
def get_guild(call: Call) -> Json:
    counts = payloads.counts(call.guild) if call.flag("with_counts") else {}
    return payloads.guild(call.guild) | counts


@routes("PATCH", GUILD, limit=(5, 2))
def edit_guild(call: Call) -> Json:
    guild = call.guild
    call.require(MANAGE_GUILD)
    edits = call.read(_EDIT)
    _check_channels(call, edits)
    if "features" in edits:
        edits["features"] = _next_features(call, edits)
    _check_community(call, edits)
    for name, (_, feature, animated_feature) in _IMAGES.items():
        if image := edits.get(name):
            needed = {feature, animated_feature if images.is_animated(image) else None} - {None}
            if not needed <= set(guild.features):
                raise refusal(50101)

    for name in _IMAGES.keys() & edits.keys():
        folder = f"{_IMAGES[name][0]}/{guild.id}"
        edits[name] = images.replace_image(call.world, folder, guild.settings[name], edits[name])
    apply_settings(call, edits)
    return payloads.guild(guild)


def apply_settings(call: Call, edits: Json) -> None:
    before = dict(call.guild.settings)
    call.guild.settings.update(edits)
    if call.guild.settings != before:
        call.emit("GUILD_UPDATE", payloads.guild(call.guild))
        call.audit(Audit.GUILD_UPDATE, call.guild.id, changes_between(before, call.guild.settings))


def _check_channels(call: Call, edits: Json) -> None:
    for name in CHANNEL_SETTINGS:
        if edits.get(name) is None:
            continue
        channel = call.guild.channels.get(edits[name])
        if channel and name in COMMUNITY_CHANNELS and channel.type != ChannelType.TEXT:
            raise refusal(50086)
        wanted = ChannelType.VOICE if name == "afk_channel_id" else ChannelType.TEXT
        if channel is None or channel.type != wanted:
            message = f"Must be a {wanted.name.lower()} channel of this guild."
            raise invalid("GUILD_INVALID_CHANNEL", message, name)


def _next_features(call: Call, edits: Json) -> list[str]:
    before = set(call.guild.features)
    after = before - _WRITABLE_FEATURES | set(edits["features"]) & _WRITABLE_FEATURES
    if (before ^ after) & {"COMMUNITY", "DISCOVERABLE"}:
        call.require(ADMINISTRATOR)
    if "COMMUNITY" in after - before:
        if not all(edits.get(name) for name in COMMUNITY_CHANNELS):
            raise refusal(40006)
        after.add("NEWS")
    if "COMMUNITY" in before - after:
        after.discard("NEWS")
    return sorted(after)


def _check_community(call: Call, edits: Json) -> None:
    after = call.guild.settings | edits
    if "COMMUNITY" not in after["features"]:
        return
    unmet = [name for name in COMMUNITY_CHANNELS if after[name] is None]
    if call.settings.community_needs_moderation:
        unmet += ["verification_level"] * (after["verification_level"] < 1)
        unmet += ["explicit_content_filter"] * (after["explicit_content_filter"] != 2)
    for name in unmet:
        if name in edits or "COMMUNITY" not in call.guild.features:
            message = "This value is not allowed in a community server."
            raise invalid("GUILD_COMMUNITY_REQUIREMENT", message, name)


@routes("PUT", f"{GUILD}/incident-actions", limit=(5, 2))
def pause_invites_or_dms(call: Call) -> Json:
    call.require(MANAGE_GUILD)
    asked = call.read(form(**dict.fromkeys(_PAUSES, nullable(forms.instant))))
    for name, until in asked.items():
        if until and until > time.time() + 24 * 3600:
            raise invalid("DATE_TIME_TYPE_MAX", "Must be at most 24 hours ahead.", name)
    pauses: Json = {
        **(call.guild.settings["incidents_data"] or dict.fromkeys(_PAUSES)),
        **{name: until and timestamp(until) for name, until in asked.items()},
    }
    apply_settings(call, {"incidents_data": pauses})
    return pauses


@routes("GET", f"{GUILD}/audit-logs", limit=(10, 1))
def get_audit_log(call: Call) -> Json:
    call.require(VIEW_AUDIT_LOG)
    ids = dict.fromkeys(("user_id", "target_id", "before", "after"), forms.snowflake)
    query = call.query(limit=integer(1, 100), action_type=integer(), **ids)
    log = call.guild.audit_log
    start, end = 0, len(log)
    if "after" in query:
        start = bisect.bisect_right(log, int(query["after"]), key=lambda entry: int(entry["id"]))
    if "before" in query:
        end = bisect.bisect_left(log, int(query["before"]), key=lambda entry: int(entry["id"]))
    oldest = call.world.now() - _AUDIT_LOG_SECONDS
    newest = time.time() - call.settings.audit_log_delay_ms / 1000
    filters = query.keys() & {"user_id", "target_id", "action_type"}
    matches = (
        entry
        for entry in (log[start:end] if "after" in query else reversed(log[start:end]))
        if oldest <= created_at(entry["id"]) <= newest
        and all(entry[name] == query[name] for name in filters)
    )
    entries = list(itertools.islice(matches, query.get("limit", 50)))
    named = sorted({entry[key] or "" for entry in entries for key in ("user_id", "target_id")})
    guild, users = call.guild, call.world.users
    return {
        "audit_log_entries": entries,
        "users": [payloads.user(users[each]) for each in named if each in users],
        "webhooks": [
            {
                key: value
                for key, value in guild.webhooks[each].items()
                if key not in WEBHOOK_SECRETS
            }
            for each in named
            if each in guild.webhooks
        ],
        "auto_moderation_rules": [
            guild.automod_rules[each] for each in named if each in guild.automod_rules
        ],
        "integrations": [],
        "threads": [],
        "application_commands": [],
        "guild_scheduled_events": [],
    }


@routes("GET", f"{GUILD}/integrations")
def list_integrations(call: Call) -> list[Json]:
    call.require(MANAGE_GUILD)
    return [payloads.integration(each) for each in call.guild.integrations.values()][:50]


@routes("DELETE", GUILD + "/integrations/{integration_id}", limit=(5, 2))
def delete_integration(call: Call) -> None:
    guild = call.guild
    call.require(MANAGE_GUILD)
    by_id = {each.id: each for each in guild.integrations.values()}
    integration = find(by_id, call.path["integration_id"], 10005)
    bot = integration.bot
    for webhook in [w for w in guild.webhooks.values() if w["application_id"] == bot.id]:
        del guild.webhooks[webhook["id"]]
        call.emit("WEBHOOKS_UPDATE", {"channel_id": webhook["channel_id"]})
    membership.remove(call.simulation, guild, guild.members[bot.id])
    described = changes_between({"type": "discord", "name": bot.name}, {})
    call.audit(Audit.INTEGRATION_DELETE, integration.id, described)
    call.audit(Audit.KICK, bot.id, options={"integration_type": "discord"})
