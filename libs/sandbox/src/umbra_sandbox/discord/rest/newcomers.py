"""How newcomers come in: invites, onboarding, the welcome screen and the widget."""

import secrets
import time

from umbra_sandbox.discord import forms, onboarding, payloads, permissions
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.forms import array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.model import Json, Member
from umbra_sandbox.discord.permissions import MANAGE_CHANNELS, MANAGE_GUILD, MANAGE_ROLES
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.guilds import apply_settings
from umbra_sandbox.discord.rest.members import check_role_changes
from umbra_sandbox.discord.rest.routing import CHANNEL, GUILD, Routes
from umbra_sandbox.discord.world import timestamp

routes = Routes()

_INVITE_TERMS = form(
    max_age=integer(0, 604_800),
    max_uses=integer(0, 100),
    temporary=boolean,
    unique=boolean,
    role_ids=array(forms.snowflake, 250),
)
_SHOWN_TO_INVITEES = (
    *("name", "icon", "banner", "splash", "description", "features", "verification_level"),
    *("vanity_url_code", "nsfw", "nsfw_level", "premium_subscription_count"),
)
_NO_ONBOARDING: Json = {"prompts": [], "default_channel_ids": [], "enabled": False, "mode": 0}
_ONBOARDING = form(
    prompts=onboarding.PROMPTS,
    default_channel_ids=array(forms.snowflake, 500),
    enabled=boolean,
    mode=one_of(0, 1),
)
_WELCOME_CHANNEL = form(
    ["channel_id", "description"],
    channel_id=forms.snowflake,
    description=text(1, 50),
    emoji_id=forms.snowflake,
    emoji_name=text(0, 100),
)
_WELCOME_SCREEN = form(
    enabled=boolean, description=nullable(text(0, 140)), welcome_channels=array(_WELCOME_CHANNEL, 5)
)
_NO_WELCOME_SCREEN: Json = {"description": None, "welcome_channels": []}
_WELCOMES = "WELCOME_SCREEN_ENABLED"


@routes("POST", f"{CHANNEL}/invites", limit=(5, 15), bucket="create_invite", per="caller")
def create_invite(call: Call) -> Json:
    guild, channel = call.guild, call.channel
    call.require(permissions.CREATE_INSTANT_INVITE, channel)
    terms: Json = {"max_age": 86_400, "max_uses": 0, "temporary": False} | call.read(_INVITE_TERMS)
    if terms.get("role_ids"):
        check_role_changes(call, terms["role_ids"])
    may_reuse = not terms.pop("unique", False) and call.settings.permanent_invites_reused
    if may_reuse and (similar := _similar_invite(call, terms)):
        return payloads.invite(guild, similar)
    code = secrets.token_hex(4)
    terms |= {"code": code, "uses": 0}
    details = terms | {
        "inviter": payloads.user(call.user),
        "created_at": timestamp(),
        "expires_at": timestamp(time.time() + terms["max_age"]) if terms["max_age"] else None,
    }
    guild.invites[code] = details | {
        "type": 0,
        "guild_id": guild.id,
        "guild": {"id": guild.id, **{name: guild.settings[name] for name in _SHOWN_TO_INVITEES}},
        "channel": {"id": channel.id, "type": channel.type, "name": channel.name},
    }
    call.world.guild_ids[code] = guild.id
    call.emit("INVITE_CREATE", details | {"channel_id": channel.id})
    call.audit(Audit.INVITE_CREATE, None, changes_between({}, terms | {"channel_id": channel.id}))
    return payloads.invite(guild, guild.invites[code])


def _similar_invite(call: Call, terms: Json) -> Json | None:
    """The caller's permanent invite with the same terms."""
    for each in () if terms["max_age"] else call.guild.invites.values():
        is_own = (each["inviter"]["id"], each["channel"]["id"]) == (call.user.id, call.channel.id)
        if is_own and all(each.get(name) == terms.get(name) for name in {*terms, "role_ids"}):
            return each
    return None


@routes("GET", f"{GUILD}/invites")
def list_invites(call: Call) -> list[Json]:
    call.require(MANAGE_GUILD)
    return [payloads.invite(call.guild, each) for each in call.guild.invites.values()]


@routes("GET", "/invites/{code}")
def get_invite(call: Call) -> Json:
    guild = find(call.world.guilds, call.guild_id or "", 10006)
    return payloads.invite(guild, find(guild.invites, call.path["code"], 10006))


@routes("DELETE", "/invites/{code}", limit=(5, 1))
def delete_invite(call: Call) -> Json:
    invite = get_invite(call)
    if not call.held() & MANAGE_GUILD:
        call.require(MANAGE_CHANNELS, call.guild.channels[invite["channel"]["id"]])
    del call.guild.invites[invite["code"]]
    summary = {"code": invite["code"], "channel_id": invite["channel"]["id"]}
    call.emit("INVITE_DELETE", summary)
    call.audit(Audit.INVITE_DELETE, None, changes_between(summary, {}))
    return invite


@routes("GET", f"{GUILD}/onboarding", limit=(5, 60), bucket="get_onboarding")
def get_onboarding(call: Call) -> Json:
    return _NO_ONBOARDING | call.guild.onboarding | {"guild_id": call.guild.id}


@routes("PUT", f"{GUILD}/onboarding", limit=(5, 2))
def set_onboarding(call: Call) -> Json:
    guild = call.guild
    call.require(MANAGE_GUILD | MANAGE_ROLES)
    before = get_onboarding(call)
    edits = call.read(_ONBOARDING)
    if "prompts" in edits:
        edits["prompts"] = onboarding.stored_prompts(call.world, guild, edits["prompts"])
    after = before | edits
    channels = [find(guild.channels, each, 10003) for each in after["default_channel_ids"]]
    newcomer = Member(call.world.umbra, timestamp())
    writable = sum(
        bool(permissions.in_channel(guild, newcomer, channel) & permissions.SEND_MESSAGES)
        for channel in channels
    )
    if after["enabled"] and (len(channels) < 7 or writable < 5):
        raise refusal(350000)
    if not all(onboarding.everyone_can_view(guild, each.overwrites) for each in channels):
        raise refusal(350003)
    action = Audit.ONBOARDING_UPDATE if guild.onboarding else Audit.ONBOARDING_CREATE
    guild.onboarding = after
    _audit_prompts(call, before["prompts"], after["prompts"])
    call.audit(action, None, changes_between(before, after))
    return after


def _audit_prompts(call: Call, before: list[Json], after: list[Json]) -> None:
    old, new = ({prompt["id"]: prompt for prompt in side} for side in (before, after))
    for prompt_id in old | new:
        action = Audit.PROMPT_UPDATE if prompt_id in old else Audit.PROMPT_CREATE
        changes = changes_between(old.get(prompt_id, {}), new.get(prompt_id, {}))
        call.audit(action if prompt_id in new else Audit.PROMPT_DELETE, prompt_id, changes)


@routes("GET", f"{GUILD}/welcome-screen")
def get_welcome_screen(call: Call) -> Json:
    if _WELCOMES not in call.guild.features:
        call.require(MANAGE_GUILD)
    if not call.guild.welcome_screen and call.settings.unset_welcome_screen_is_unknown:
        raise refusal(10069)
    return _NO_WELCOME_SCREEN | call.guild.welcome_screen


@routes("PATCH", f"{GUILD}/welcome-screen", limit=(5, 2))
def edit_welcome_screen(call: Call) -> Json:
    """Only switching it on or off leaves a trace, as a change of the guild's features."""
    guild = call.guild
    call.require(MANAGE_GUILD)
    if "COMMUNITY" not in guild.features:
        raise refusal(50001)
    edits = call.read(_WELCOME_SCREEN)
    for each in edits.get("welcome_channels", ()):
        find(guild.channels, each["channel_id"], 10003)
        if each.setdefault("emoji_id", None):
            find(guild.emojis, each["emoji_id"], 10014)
        each.setdefault("emoji_name", None)
    is_on = edits.pop("enabled", _WELCOMES in guild.features)
    guild.welcome_screen = _NO_WELCOME_SCREEN | guild.welcome_screen | edits
    others = [each for each in guild.features if each != _WELCOMES]
    if is_on != (_WELCOMES in guild.features):
        apply_settings(call, {"features": sorted(others + [_WELCOMES] * is_on)})
    return guild.welcome_screen


@routes("GET", f"{GUILD}/vanity-url")
def get_vanity_url(call: Call) -> Json:
    call.require(MANAGE_GUILD)
    return {"code": call.guild.settings["vanity_url_code"], "uses": 0}


@routes("GET", f"{GUILD}/widget")
def get_widget(call: Call) -> Json:
    call.require(MANAGE_GUILD)
    return {name: call.guild.settings[f"widget_{name}"] for name in ("enabled", "channel_id")}


@routes("PATCH", f"{GUILD}/widget", limit=(5, 2))
def edit_widget(call: Call) -> Json:
    call.require(MANAGE_GUILD)
    edits = call.read(form(enabled=boolean, channel_id=nullable(forms.snowflake)))
    if edits.get("channel_id"):
        find(call.guild.channels, edits["channel_id"], 10003)
    apply_settings(call, {f"widget_{name}": value for name, value in edits.items()})
    return get_widget(call)
