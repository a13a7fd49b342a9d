"""AutoMod rules. They are stored and checked, but never run against messages."""

from umbra_sandbox.discord import forms, mention_rule
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import http_error, invalid
from umbra_sandbox.discord.forms import array, boolean, form, integer, one_of, text
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.permissions import MANAGE_GUILD, MODERATE_MEMBERS
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import GUILD, Routes

routes = Routes()

_RULES = f"{GUILD}/auto-moderation/rules"
_RULE = _RULES + "/{rule_id}"
_KEYWORD, _SPAM, _PRESET, _MENTION_SPAM, _PROFILE = 1, 3, 4, 5, 6
_BLOCK, _ALERT, _TIMEOUT, _BLOCK_INTERACTION = 1, 2, 3, 4
_WORD_LISTS: Json = {"keyword_filter": [], "regex_patterns": [], "allow_list": []}
_METADATA_DEFAULTS: dict[int, Json] = {
    _KEYWORD: _WORD_LISTS,
    _SPAM: {},
    _PRESET: {"presets": [], "allow_list": []},
    _MENTION_SPAM: {"mention_total_limit": 20, "mention_raid_protection_enabled": False},
    _PROFILE: _WORD_LISTS,
}
_ACTION_METADATA = {
    _BLOCK: form(custom_message=text(0, 150)),
    _ALERT: form(["channel_id"], channel_id=forms.snowflake),
    _TIMEOUT: form(["duration_seconds"], duration_seconds=integer(0, 2_419_200)),
    _BLOCK_INTERACTION: form(),
}


def _action(value: Json) -> Json:
    kind = form(["type"], type=one_of(*_ACTION_METADATA))(value)["type"]
    metadata = form(metadata=_ACTION_METADATA[kind])({"metadata": value.get("metadata") or {}})
    return {"type": kind} | metadata


_FIELDS: dict[str, forms.Check] = {
    "name": text(1, 100),
    "event_type": one_of(1, 2),
    "trigger_type": one_of(*_METADATA_DEFAULTS),
    "trigger_metadata": form(
        keyword_filter=array(text(1, 60), 1000),
        regex_patterns=array(text(1, 260), 10),
        allow_list=array(text(1, 60), 1000),
        presets=array(one_of(1, 2, 3), 3),
        mention_total_limit=integer(0, 50),
        mention_raid_protection_enabled=boolean,
    ),
    "actions": array(_action, 5, 1),
    "enabled": boolean,
    "exempt_roles": array(forms.snowflake, 20),
    "exempt_channels": array(forms.snowflake, 50),
}


def _checked(call: Call, rule: Json, fields: Json) -> Json:
    guild = call.guild
    rule = rule | fields
    trigger = rule["trigger_type"]
    for index, action in enumerate(fields.get("actions", ())):
        if action["type"] == _ALERT:
            channel = guild.channels.get(action["metadata"]["channel_id"])
            if channel is None or not channel.is_textual:
                path = ("actions", index, "metadata", "channel_id")
                raise invalid("AUTO_MODERATION_INVALID_CHANNEL", "Invalid channel.", *path)
        if action["type"] == _TIMEOUT:
            if trigger not in (_KEYWORD, _MENTION_SPAM):
                message = "This trigger cannot time members out."
                raise invalid("AUTO_MODERATION_ACTION_TYPE_DISALLOWED", message, "actions", index)
            call.require(MODERATE_MEMBERS)
    given = rule.get("trigger_metadata", {})
    return rule | {
        "trigger_metadata": {k: given.get(k, v) for k, v in _METADATA_DEFAULTS[trigger].items()},
        "exempt_roles": [each for each in rule.get("exempt_roles", ()) if each in guild.roles],
        "exempt_channels": [c for c in rule.get("exempt_channels", ()) if c in guild.channels],
    }


def _announce(call: Call, action: Audit, before: Json, after: Json) -> None:
    rule = after or before
    call.emit(action.name.replace("AUTOMOD", "AUTO_MODERATION_RULE"), rule)
    call.audit(action, rule["id"], changes_between(before, after, ["creator_id"]))


@routes("GET", _RULES, limit=(5, 10), bucket="list_rules", per="caller")
def list_rules(call: Call) -> list[Json]:
    call.require(MANAGE_GUILD)
    return list(call.guild.automod_rules.values())


@routes("GET", _RULE)
def get_rule(call: Call) -> Json:
    call.require(MANAGE_GUILD)
    if call.path["rule_id"] not in call.guild.automod_rules:
        raise http_error(404)
    return call.guild.automod_rules[call.path["rule_id"]]


@routes("POST", _RULES, limit=(5, 30), bucket="create_rule", per="caller")
def create_rule(call: Call) -> Json:
    rules = call.guild.automod_rules
    call.require(MANAGE_GUILD)
    fields = call.read(form(["name", "event_type", "trigger_type", "actions"], **_FIELDS))
    trigger = fields["trigger_type"]
    if trigger in (_PRESET, _PROFILE) and "trigger_metadata" not in fields:
        raise forms.required("trigger_metadata")
    most = 6 if trigger == _KEYWORD else 1
    if sum(rule["trigger_type"] == trigger for rule in rules.values()) >= most:
        message = f"Maximum number of rules of this type reached ({most})"
        raise invalid("AUTO_MODERATION_MAX_RULES_OF_TYPE_EXCEEDED", message)
    ids = {"id": call.world.next_id(), "guild_id": call.guild.id, "creator_id": call.user.id}
    rule = _checked(call, {**ids, "enabled": False}, fields)
    rules[rule["id"]] = rule
    _announce(call, Audit.AUTOMOD_CREATE, {}, rule)
    return rule


@routes("PATCH", _RULE, limit=(5, 2), bucket="edit_rule")
def edit_rule(call: Call) -> Json:
    before, fields = get_rule(call), call.read(form(**_FIELDS))
    if fields.get("trigger_type", before["trigger_type"]) != before["trigger_type"]:
        raise invalid("BASE_TYPE_READ_ONLY", "This field cannot be changed.", "trigger_type")
    after = call.guild.automod_rules[before["id"]] = _checked(call, before, fields)
    _announce(call, Audit.AUTOMOD_UPDATE, before, after)
    return after


@routes("DELETE", _RULE, limit=(5, 30), bucket="delete_rule", per="caller")
def delete_rule(call: Call) -> None:
    rule = get_rule(call)
    mention_rule.check_deletable(call.settings, call.guild, rule)
    del call.guild.automod_rules[rule["id"]]
    _announce(call, Audit.AUTOMOD_DELETE, rule, {})
