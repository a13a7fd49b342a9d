"""The caller's own account, application and gateway details."""

import math

from umbra_sandbox.discord import forms, membership, payloads, permissions
from umbra_sandbox.discord.errors import http_error, refusal
from umbra_sandbox.discord.gateway.connection import url_for
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import Routes

routes = Routes()

_GUILDS_PER_RECOMMENDED_SHARD = 1000


def _require_scope(call: Call, scope: str) -> None:
    if call.grant and scope not in call.grant.scopes:
        raise http_error(401)


@routes("GET", "/gateway", auth="none")
def get_gateway(call: Call) -> Json:
    return {"url": url_for(call.request)}


@routes("GET", "/gateway/bot", limit=(10, 1))
def get_bot_gateway(call: Call) -> Json:
    allowance = call.hub.identify_allowance
    remaining, reset_after = call.world.limiter.standing(allowance, call.user.id)
    needed = math.ceil(len(call.world.guilds_of(call.user)) / _GUILDS_PER_RECOMMENDED_SHARD)
    return {
        "url": url_for(call.request),
        "shards": max(call.settings.shards, needed),
        "session_start_limit": {
            "total": allowance.limit,
            "remaining": remaining,
            "reset_after": round(reset_after * 1000),
            "max_concurrency": call.settings.max_concurrency,
        },
    }


@routes("GET", "/applications/@me")
@routes("GET", "/oauth2/applications/@me")
def get_application(call: Call) -> Json:
    return payloads.application(call.world, call.user)


@routes("GET", "/users/@me", auth="bot_or_bearer")
def get_own_user(call: Call) -> Json:
    _require_scope(call, "identify")
    return payloads.own_user_in(call.world, call.user)


@routes("GET", "/users/@me/guilds", limit=(5, 1), auth="bot_or_bearer")
def list_own_guilds(call: Call) -> list[Json]:
    _require_scope(call, "guilds")
    query = call.query(limit=forms.integer(1, 200), before=forms.snowflake, after=forms.snowflake)
    after, before = int(query.get("after", 0)), int(query.get("before", 2**63))
    guilds = [guild for guild in call.world.guilds_of(call.user) if after < int(guild.id) < before]
    guilds.sort(key=lambda guild: int(guild.id))
    limit = query.get("limit", 200)
    return [
        {
            "id": guild.id,
            **{name: guild.settings[name] for name in ("name", "icon", "banner", "features")},
            "owner": guild.owner_id == call.user.id,
            "permissions": str(permissions.in_guild(guild, guild.members[call.user.id])),
            **(payloads.counts(guild) if call.flag("with_counts") else {}),
        }
        for guild in (guilds[-limit:] if "before" in query else guilds[:limit])
    ]


@routes("GET", "/users/@me/guilds/{guild_id}/member", auth="bot_or_bearer")
def get_own_member(call: Call) -> Json:
    if call.grant is None:
        raise refusal(20001)
    _require_scope(call, "guilds.members.read")
    return payloads.member(call.member)


@routes("DELETE", "/users/@me/guilds/{guild_id}", limit=(5, 1))
def leave_guild(call: Call) -> None:
    if call.guild.owner_id == call.user.id:
        raise refusal(50055)
    membership.remove(call.simulation, call.guild, call.member)


@routes("POST", "/users/@me/channels")
def open_direct_channel(call: Call) -> Json:
    world, settings = call.world, call.settings
    fields = call.read(forms.form(["recipient_id"], recipient_id=forms.snowflake))
    recipient = find(world.users, fields["recipient_id"], 50033)
    if recipient is call.user:
        raise refusal(50033)
    if frozenset((recipient.id, call.user.id)) not in world.direct_channel_ids:
        ration = Bucket("open DM", settings.dm_open_limit, settings.dm_open_seconds)
        call.spend_ration(ration, call.user.id, 40003)
    return payloads.direct_channel(world.direct_channel(call.user, recipient), call.user)


@routes("GET", "/users/{user_id}")
def get_user(call: Call) -> Json:
    return payloads.user(find(call.world.users, call.path["user_id"], 10013))
