"""Reading and editing the guild object."""

import time

from umbra_sandbox.discord import forms, images, mention_rule, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, form, nullable, text
from umbra_sandbox.discord.guild_settings import (
    CHANNEL_SETTINGS,
    COMMUNITY_CHANNELS,
    IMAGE_SETTINGS,
    PLAIN_SETTINGS,
)
from umbra_sandbox.discord.model import ChannelType, Json
from umbra_sandbox.discord.permissions import ADMINISTRATOR, MANAGE_GUILD
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import GUILD, Routes
from umbra_sandbox.discord.world import optional_timestamp

routes = Routes()

_WRITABLE_FEATURES = {"COMMUNITY", "DISCOVERABLE", "INVITES_DISABLED", "RAID_ALERTS_DISABLED"}
_EDIT = form(
    features=array(text(1, 100), 200),
    **PLAIN_SETTINGS,
    **dict.fromkeys(CHANNEL_SETTINGS, nullable(forms.snowflake)),
    **dict.fromkeys(IMAGE_SETTINGS, nullable(images.data_uri(10 * images.MIB))),
)
_PAUSES = ("invites_disabled_until", "dms_disabled_until")


@routes("GET", GUILD)
def get_guild(call: Call) -> Json:
    counts = payloads.counts(call.guild) if call.flag("with_counts") else {}
    return payloads.guild(call.guild) | counts


@routes("PATCH", GUILD, limit=(5, 2), bucket="edit_guild")
def edit_guild(call: Call) -> Json:
    guild = call.guild
    call.require(MANAGE_GUILD)
    edits = call.read(_EDIT)
    _check_channels(call, edits)
    if "features" in edits:
        edits["features"] = _next_features(call, edits)
    _check_community(call, edits)
    for name, (_, feature, animated_feature) in IMAGE_SETTINGS.items():
        if image := edits.get(name):
            needed = {feature, animated_feature if images.is_animated(image) else None} - {None}
            if not needed <= set(guild.features):
                raise refusal(50101)

    for name in IMAGE_SETTINGS.keys() & edits.keys():
        folder = f"{IMAGE_SETTINGS[name][0]}/{guild.id}"
        edits[name] = images.replace_image(call.world, folder, guild.settings[name], edits[name])
    apply_settings(call, edits)
    if "features" in edits:
        mention_rule.provide(call.world, guild)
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
        after -= {"NEWS", "WELCOME_SCREEN_ENABLED"}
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
        **{name: optional_timestamp(until) for name, until in asked.items()},
    }
    apply_settings(call, {"incidents_data": pauses})
    return pauses
