"""Bans."""

from umbra_sandbox.discord import forms, membership, payloads
from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.errors import ApiError, refusal
from umbra_sandbox.discord.forms import array, form, integer
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.permissions import BAN_MEMBERS, MANAGE_GUILD
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Routes
from umbra_sandbox.discord.world import created_at

routes = Routes()

_BAN = GUILD + "/bans/{user_id}"
_PURGE = integer(0, 604_800)


def _payload(call: Call, user_id: str) -> Json:
    reason = find(call.guild.bans, user_id, 10026)
    return {"user": payloads.user(call.world.users[user_id]), "reason": reason}


@routes("GET", f"{GUILD}/bans", limit=(10, 10), bucket="list_bans")
def list_bans(call: Call) -> list[Json]:
    call.require(BAN_MEMBERS)
    query = call.query(limit=integer(1, 1000), before=forms.snowflake, after=forms.snowflake)
    banned, limit = sorted(map(int, call.guild.bans)), query.get("limit", 1000)
    if "before" in query:
        page = [each for each in banned if each < int(query["before"])][-limit:]
    else:
        page = [each for each in banned if each > int(query.get("after", 0))][:limit]
    return [_payload(call, str(user_id)) for user_id in page]


@routes("GET", _BAN)
def get_ban(call: Call) -> Json:
    call.require(BAN_MEMBERS)
    return _payload(call, call.path["user_id"])


@routes("PUT", _BAN, limit=None, bucket="ban")
def ban(call: Call) -> None:
    call.require(BAN_MEMBERS)
    fields = call.read(form(delete_message_seconds=_PURGE))
    if call.path["user_id"] not in call.guild.bans:
        _ban(call, call.path["user_id"], fields.get("delete_message_seconds", 0))
        call.audit(Audit.BAN, call.path["user_id"])


@routes("POST", f"{GUILD}/bulk-ban", limit=(1, 5), bucket="bulk_ban")
def bulk_ban(call: Call) -> Json:
    call.require(BAN_MEMBERS | MANAGE_GUILD)
    user_ids = array(forms.snowflake, 200, 1)
    fields = call.read(form(["user_ids"], user_ids=user_ids, delete_message_seconds=_PURGE))
    banned, failed = [], []
    for user_id in dict.fromkeys(fields["user_ids"]):
        try:
            _ban(call, user_id, fields.get("delete_message_seconds", 0))
            banned.append(user_id)
        except ApiError:
            failed.append(user_id)
    if not banned:
        raise refusal(500000)
    _audit_bulk_ban(call, banned)
    return {"banned_users": banned, "failed_users": failed}


def _audit_bulk_ban(call: Call, banned: list[str]) -> None:
    signed = {
        "first": banned[:1],
        "middle": [banned[len(banned) // 2]],
        "last": banned[-1:],
        "all": banned,
        "none": [],
    }[call.settings.bulk_ban_actor]
    for user_id in banned:
        actor = call.user if user_id in signed else None
        call.simulation.audit(call.guild, actor, Audit.BAN, user_id, reason=call.reason)


def _ban(call: Call, user_id: str, purge_seconds: int) -> None:
    guild, settings = call.guild, call.settings
    user = find(call.world.users, user_id, 10013)
    if user_id in guild.bans:
        raise refusal(40007)
    if member := guild.members.get(user_id):
        call.require_above(member)
    else:
        ration = Bucket("ban", settings.non_member_ban_limit, settings.non_member_ban_seconds)
        call.spend_ration(ration, guild.id, 30035)

    guild.bans[user_id] = call.reason
    call.emit("GUILD_BAN_ADD", {"user": payloads.user(user)})
    if member:
        membership.remove(call.simulation, guild, member)
    since = call.world.now() - purge_seconds
    for channel_id in (*guild.channels, *guild.threads) if purge_seconds else ():
        messages = call.world.messages.get(channel_id, {})
        for message in list(messages.values()):
            if message["author"]["id"] == user_id and created_at(message["id"]) >= since:
                del messages[message["id"]]


@routes("DELETE", _BAN, limit=None, bucket="unban")
def unban(call: Call) -> None:
    call.require(BAN_MEMBERS)
    user_id = call.path["user_id"]
    lifted = _payload(call, user_id)
    del call.guild.bans[user_id]
    call.emit("GUILD_BAN_REMOVE", {"user": lifted["user"]})
    call.audit(Audit.UNBAN, user_id)
