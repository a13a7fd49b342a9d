"""Adds to an action what Umbra knows of its target and its actor. No I/O."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import Member
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke.read.actions import Action, seclusion
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.read.origins import Origin

OF_MEMBERS = frozenset({"kick", "ban", "timeout", "role_strip", "handout", "admin_grant", "rename"})
"""The kinds whose target may be a member."""
_SETTLED_S = 7 * 86_400
_IDLE_S = 3600


@dataclass
class Knowledge:
    cache: GuildCache
    origins: Mapping[str, Origin]
    bot_id: str
    suspect_ids: Collection[str] = ()
    people: Mapping[str, Member] = field(default_factory=dict)
    """The action's target and actor, as the mirror has them or had them a moment ago."""
    knows_members: bool = True
    """So whoever is not among `people` is no member."""


def with_facts(action: Action, known: Knowledge) -> Action:
    cache, target_id = known.cache, action.target_id
    actor = cache.members.get(action.actor_id or "") or known.people.get(action.actor_id or "")
    found: dict[str, Any] = {"guild_size": max(cache.size, 1)}
    if actor and actor.bot:
        is_settled = bool(actor.joined_at and action.at - actor.joined_at.timestamp() > _SETTLED_S)
        found |= {"by_bot": True, "by_settled_bot": is_settled}
    if target_id and target_id.isdecimal():
        is_thing = target_id in cache.holders or target_id in cache.channels
        if action.kind == "bot_add":
            role = cache.role_of_bot(target_id)
            found |= {"is_bot": True, "power": cache.power_of([role.id] if role else [])}
        elif action.kind in OF_MEMBERS and not is_thing:
            found |= _of_member(action, target_id, known)
        else:
            found |= _of_thing(action, target_id, known)
    return replace(action, facts=replace(action.facts, **found))


def _of_member(action: Action, user_id: str, known: Knowledge) -> dict[str, Any]:
    member, origin = known.people.get(user_id), known.origins.get(user_id)
    joined_at = member.joined_at.timestamp() if member and member.joined_at else None
    # Without the day of joining, a new account is still a newcomer.
    since = (origin and origin.born_at) or joined_at or created_at_ms(user_id) / 1000
    found = {
        "age_s": max(action.at - since, 0),
        "is_stranger": member is None and known.knows_members,
        "is_suspect": user_id in known.suspect_ids,
        "is_bot": bool(member and member.bot),
    }
    if member and action.kind in ("kick", "ban", "timeout"):
        found["power"] = known.cache.power_of(member.roles)
    return found


def _of_thing(action: Action, item_id: str, known: Knowledge) -> dict[str, Any]:
    cache, origin, found = known.cache, known.origins.get(item_id), dict[str, Any]()
    # What Umbra has made stands for something older, even before the link to that is stored.
    if not (origin and origin.maker_id == known.bot_id and origin.born_at is None):
        born_at = (origin and origin.born_at) or created_at_ms(item_id) / 1000
        found["age_s"] = max(action.at - born_at, 0)
        if origin:
            is_own = origin.maker_id is not None and origin.maker_id == action.actor_id
            found |= {"is_own": is_own, "is_bot_made": origin.is_bot_made}
    if (role_id := action.subject_id or item_id) in cache.holders:
        found |= {
            "holders": cache.size if role_id == cache.guild_id else cache.holders[role_id],
            "is_wide": cache.is_wide(role_id),
            "is_bot": role_id in cache.managed_ids,
        }
        if action.subject_id:
            found["power"] = cache.power_of([role_id])
    if (channel := cache.channels.get(item_id)) and not action.facts.is_secluded:
        was = seclusion(cache.guild_id, channel.type, channel.permission_overwrites)
        found |= {"is_secluded": was.is_secluded, "is_personal": was.is_personal}
    if item_id in cache.last_written:
        found["is_idle"] = cache.last_written[item_id] < action.at - _IDLE_S
    return found
