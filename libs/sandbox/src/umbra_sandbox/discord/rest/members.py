"""Members: listing, editing, roles, kicks, prunes and joins by OAuth2."""

import bisect
import time
from collections.abc import Iterable

from umbra_sandbox.discord import forms, membership, payloads, permissions
from umbra_sandbox.discord.audit import Audit, changes_between, role_changes
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, form, integer, nullable, text
from umbra_sandbox.discord.model import Json, Member
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Created, Routes

routes = Routes()

_MEMBER = GUILD + "/members/{user_id}"
_MEMBER_ROLE = _MEMBER + "/roles/{role_id}"
_DAY = 24 * 3600
_MOST_GUILDS_PER_USER = 100
_PRUNED_PER_ENTRY = 1000
_NICK = nullable(text(0, 32))
_ROLE_IDS = array(forms.snowflake, 350)
_EDIT = form(nick=_NICK, roles=_ROLE_IDS, communication_disabled_until=nullable(forms.instant))
_JOIN = form(["access_token"], access_token=text(1, 10_240), nick=_NICK, roles=_ROLE_IDS)


def _named_member(call: Call) -> Member:
    return find(call.guild.members, call.path["user_id"], 10007)


@routes("GET", f"{GUILD}/members", limit=(10, 10), bucket="list_members")
def list_members(call: Call) -> list[Json]:
    guild = call.guild
    if call.user.bot and not call.settings.privileged_intents:
        raise refusal(50001)
    query = call.query(limit=integer(1, 1000), after=forms.snowflake)
    start = bisect.bisect_right(guild.member_order, int(query.get("after", 0)))
    page = guild.member_order[start : start + query.get("limit", 1)]
    return [payloads.member(guild.members[str(user_id)]) for user_id in page]


@routes("GET", f"{GUILD}/members/search", limit=(10, 1))
def search_members(call: Call) -> list[Json]:
    query = call.query(query=text(1, 100), limit=integer(1, 1000))
    if "query" not in query:
        raise forms.required("query")
    found = membership.search_members(call.guild, query["query"], query.get("limit", 1))
    return [payloads.member(member) for member in found]


@routes("PATCH", f"{GUILD}/members/@me", limit=(10, 1))
def edit_own_member(call: Call) -> Json:
    return _edit(call, call.member, call.read(form(nick=_NICK)))


@routes("GET", _MEMBER, limit=(5, 1), bucket="get_member")
def get_member(call: Call) -> Json:
    return payloads.member(_named_member(call))


@routes("PATCH", _MEMBER, limit=(10, 10), bucket="edit_member")
def edit_member(call: Call) -> Json:
    return _edit(call, _named_member(call), call.read(_EDIT))


def _edit(call: Call, member: Member, edits: Json) -> Json:
    roles = tuple(dict.fromkeys(edits.get("roles", member.roles)))
    # Client libraries list @everyone among a member's roles, and Discord lets that pass.
    roles = tuple(role_id for role_id in roles if role_id != call.guild.id)
    if "roles" in edits:
        check_role_changes(call, set(roles) ^ set(member.roles))
    if "nick" in edits and member is call.member:
        call.require(permissions.CHANGE_NICKNAME)
    elif "nick" in edits:
        call.require(permissions.MANAGE_NICKNAMES)
        call.require_above(member)
    if "communication_disabled_until" in edits:
        _check_timeout(call, member, edits["communication_disabled_until"])

    nick = edits.get("nick", member.nick) or None
    _apply(
        call, member, roles, nick, edits.get("communication_disabled_until", member.timeout_until)
    )
    return payloads.member(member)


def check_role_changes(call: Call, role_ids: Iterable[str]) -> None:
    """The hierarchy bears on each role given or taken, not on the member who holds it."""
    call.require(permissions.MANAGE_ROLES)
    for role_id in role_ids:
        role = find(call.guild.roles, role_id, 10011)
        if role.id == call.guild.id:
            raise refusal(50028)
        if role.managed:
            raise refusal(50013)
        call.require_above(role)


def _check_timeout(call: Call, member: Member, until: float | None) -> None:
    call.require(permissions.MODERATE_MEMBERS)
    call.require_above(member)
    if until is None:
        return
    if permissions.in_guild(call.guild, member) & permissions.ADMINISTRATOR:
        raise refusal(50013)
    if until > time.time() + 28 * _DAY:
        message = "Must be at most 28 days ahead."
        raise invalid("DATE_TIME_TYPE_MAX", message, "communication_disabled_until")


def _apply(
    call: Call, member: Member, roles: tuple[str, ...], nick: str | None, timeout: float | None
) -> None:
    regraded = role_changes(call.guild, member.roles, roles)
    before = payloads.member(member)
    member.roles, member.nick, member.timeout_until = roles, nick, timeout
    other_changes = changes_between(before, payloads.member(member), ["roles"])
    if regraded or other_changes:
        call.hub.emit_member_update(call.guild, member)
    call.audit(Audit.MEMBER_UPDATE, member.id, other_changes)
    call.audit(Audit.MEMBER_ROLES, member.id, regraded)


@routes("PUT", _MEMBER_ROLE, limit=(10, 10), bucket="member_roles")
def give_role(call: Call) -> None:
    member, role_id = _named_member(call), call.path["role_id"]
    check_role_changes(call, [role_id])
    roles = tuple(dict.fromkeys((*member.roles, role_id)))
    _apply(call, member, roles, member.nick, member.timeout_until)


@routes("DELETE", _MEMBER_ROLE, limit=(10, 10), bucket="member_roles")
def take_role(call: Call) -> None:
    member, role_id = _named_member(call), call.path["role_id"]
    check_role_changes(call, [role_id])
    roles = tuple(each for each in member.roles if each != role_id)
    _apply(call, member, roles, member.nick, member.timeout_until)


@routes("DELETE", _MEMBER, limit=(5, 1), bucket="kick")
def kick(call: Call) -> None:
    call.require(permissions.KICK_MEMBERS)
    member = _named_member(call)
    call.require_above(member)
    membership.remove(call.simulation, call.guild, member)
    call.audit(Audit.KICK, member.id)


@routes("PUT", _MEMBER, limit=(10, 10), bucket="add_member")
def add_member(call: Call) -> Created | None:
    guild, world = call.guild, call.world
    call.require(permissions.CREATE_INSTANT_INVITE)
    fields = call.read(_JOIN)
    grant = world.access_tokens.get(fields["access_token"])
    valid = grant and not grant.expired(world.now()) and call.user is world.umbra
    if not grant or not valid or grant.user_id != call.path["user_id"]:
        raise refusal(50025)
    if "guilds.join" not in grant.scopes:
        raise refusal(50026)
    if roles := fields.get("roles", []):
        check_role_changes(call, roles)
    if fields.get("nick"):
        call.require(permissions.MANAGE_NICKNAMES)

    user = world.users[grant.user_id]
    if member := guild.members.get(user.id):
        if call.settings.join_applies_roles_to_members:
            held = tuple(dict.fromkeys((*member.roles, *roles)))
            _apply(call, member, held, member.nick, member.timeout_until)
        return None
    if len(world.guilds_of(user)) >= _MOST_GUILDS_PER_USER:
        raise refusal(30001)
    screened = "MEMBER_VERIFICATION_GATE_ENABLED" in guild.features
    nick = fields.get("nick") or None
    member = membership.join(call.simulation, guild, user, roles, nick, pending=screened)
    return Created(payloads.member(member))


def _prunable(call: Call, included_roles: Iterable[str]) -> list[Member]:
    """Nobody is ever online here, so every member counts as inactive."""
    call.require(permissions.KICK_MEMBERS | permissions.MANAGE_GUILD)
    allowed = set(included_roles)
    return [
        member
        for member in call.guild.members.values()
        if allowed.issuperset(member.roles) and not member.user.bot and call.outranks_member(member)
    ]


@routes("GET", f"{GUILD}/prune", limit=(5, 2))
def count_prunable(call: Call) -> Json:
    call.query(days=integer(1, 30))
    included = ",".join(call.request.query.getall("include_roles", [])).split(",")
    return {"pruned": len(_prunable(call, included))}


@routes("POST", f"{GUILD}/prune", limit=(5, 2))
def prune(call: Call) -> Json:
    fields = call.read(
        form(days=integer(1, 30), compute_prune_count=forms.boolean, include_roles=_ROLE_IDS)
    )
    days = fields.get("days", 7)
    pruned = _prunable(call, fields.get("include_roles", ()))
    for member in pruned:
        membership.remove(call.simulation, call.guild, member)
    _audit_prune(call, pruned, days)
    return {"pruned": len(pruned) if fields.get("compute_prune_count", True) else None}


def _audit_prune(call: Call, pruned: list[Member], days: int) -> None:
    """A large prune is logged in parts, and only the first names the one who pruned."""
    total = max(len(pruned), 1)
    size = _PRUNED_PER_ENTRY if call.settings.large_prune_blames_members else total
    for start in range(0, total, size):
        part = pruned[start : start + size]
        options = {"delete_member_days": str(days), "members_removed": str(len(part))}
        actor = part[0].user if start else call.user
        call.simulation.audit(call.guild, actor, Audit.PRUNE, None, None, options, call.reason)
