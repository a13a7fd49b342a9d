"""Answers to opcode 8, the request for a guild's members."""

from collections.abc import Iterator
from typing import Any

from umbra_sandbox.discord import forms, payloads
from umbra_sandbox.discord.gateway import intents
from umbra_sandbox.discord.gateway.session import Session
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.membership import search_members
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.world import World

_CHUNK_SIZE = 1000
_MOST_MATCHES = 100


def _user_ids(value: Any) -> list[str]:
    return forms.array(forms.snowflake, 100)(value if isinstance(value, list) else [value])


_REQUEST = forms.form(
    ["guild_id"],
    guild_id=forms.snowflake,
    query=forms.text(0, 100),
    limit=forms.integer(),
    user_ids=_user_ids,
    nonce=forms.anything,
)


def member_chunks(world: World, session: Session, data: Any) -> Iterator[tuple[str, Json]]:
    request = _REQUEST(data)
    guild = world.guilds.get(request["guild_id"])
    if not guild or guild.unavailable or session.user.id not in guild.members:
        return
    if not session.covers(guild.id):
        return
    common: Json = {"guild_id": guild.id}
    if isinstance(nonce := request.get("nonce"), str) and len(nonce.encode()) <= 32:
        common["nonce"] = nonce

    if user_ids := request.get("user_ids"):
        members = [guild.members[each] for each in user_ids if each in guild.members]
        common["not_found"] = [each for each in user_ids if each not in guild.members]
    elif request.get("query") or request.get("limit"):
        limit = min(request.get("limit") or _MOST_MATCHES, _MOST_MATCHES)
        members = search_members(guild, request.get("query", ""), limit)
    elif not session.intents & intents.MEMBERS:
        return
    else:
        ration = Bucket("all members", 1, world.settings.member_request_seconds)
        key = (session.user.id, guild.id)
        if world.settings.rationing and (wait := world.limiter.take(ration, key)):
            yield "RATE_LIMITED", {"opcode": 8, "retry_after": wait, "meta": common}
            return
        members = list(guild.members.values())

    starts = range(0, max(len(members), 1), _CHUNK_SIZE)
    for index, start in enumerate(starts):
        page = [payloads.member(member) for member in members[start : start + _CHUNK_SIZE]]
        chunk = {"members": page, "chunk_index": index, "chunk_count": len(starts)}
        yield "GUILD_MEMBERS_CHUNK", common | chunk
