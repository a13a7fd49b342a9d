"""Joining and leaving a guild, and the roles that come and go with bots."""

import bisect
import itertools
from collections.abc import Iterable

from umbra_sandbox.discord import images, onboarding, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.model import Guild, Integration, Member, Role, User
from umbra_sandbox.discord.simulation import Simulation
from umbra_sandbox.discord.world import days_ago, timestamp

MOST_ROLES = 250


def search_members(guild: Guild, prefix: str, limit: int) -> list[Member]:
    prefix = prefix.casefold()
    matches = (
        member
        for member in guild.members.values()
        if any(n and n.casefold().startswith(prefix) for n in (member.user.name, member.nick))
    )
    return list(itertools.islice(matches, limit))


def join(
    simulation: Simulation,
    guild: Guild,
    user: User,
    roles: Iterable[str] = (),
    nick: str | None = None,
    *,
    pending: bool = False,
    age_days: float = 0,
) -> Member:
    if user.id in guild.bans:
        raise refusal(40007)
    if len(guild.members) >= guild.settings["max_members"]:
        raise refusal(30019)
    joined_at = timestamp(days_ago(age_days))
    member = Member(user, joined_at, tuple(dict.fromkeys(roles)), nick, pending=pending)
    guild.members[user.id] = member
    bisect.insort(guild.member_order, int(user.id))
    hub = simulation.hub
    for session, listener in hub.listeners(guild, "GUILD_CREATE"):
        if listener is member:
            hub.send(session, "GUILD_CREATE", hub.guild_create(session, guild, joined=True))
    hub.emit(guild, "GUILD_MEMBER_ADD", payloads.member(member))
    return member


def remove(simulation: Simulation, guild: Guild, member: Member) -> None:
    """A leave, a kick and a ban all look the same from here."""
    hub = simulation.hub
    for session, listener in hub.listeners(guild, "GUILD_DELETE"):
        if listener is member:
            hub.send(session, "GUILD_DELETE", {"id": guild.id})
    del guild.members[member.id]
    del guild.member_order[bisect.bisect_left(guild.member_order, int(member.id))]
    hub.emit(guild, "GUILD_MEMBER_REMOVE", {"user": payloads.user(member.user)})
    if integration := guild.integrations.pop(member.id, None):
        hub.emit(guild, "INTEGRATION_DELETE", {"id": integration.id, "application_id": member.id})
        hub.emit(guild, "GUILD_INTEGRATIONS_UPDATE", {})
        if simulation.world.settings.bot_role_leaves_with_bot and (
            role := bot_role(guild, member.user)
        ):
            delete_role(simulation, guild, role)


def bot_role(guild: Guild, bot: User) -> Role | None:
    return next((role for role in guild.roles.values() if role.bot_id == bot.id), None)


def add_bot(
    simulation: Simulation,
    guild: Guild,
    bot: User,
    added_by: User,
    granted: int,
    *,
    on_top: bool,
    age_days: float = 0,
) -> Role:
    """Authorise a bot. One that is already there has its role's permissions set anew."""
    if bot.id in guild.bans:
        raise refusal(40007)
    hub, world = simulation.hub, simulation.world
    role = bot_role(guild, bot)
    event = "GUILD_ROLE_UPDATE" if role else "GUILD_ROLE_CREATE"
    role = role or Role(world.next_id(age_days), bot.name, granted, position=1, bot_id=bot.id)
    role.permissions = granted
    if on_top:
        role.position = 1 + max(other.position for other in guild.roles.values() if other != role)
    guild.roles[role.id] = role
    hub.emit(guild, event, {"role": payloads.role(role)})
    if bot.id in guild.members:
        hub.refresh_visibility(guild)
        return role

    join(simulation, guild, bot, [role.id], age_days=age_days)
    integration = guild.integrations[bot.id] = Integration(world.next_id(age_days), bot, added_by)
    hub.emit(guild, "INTEGRATION_CREATE", payloads.integration(integration))
    hub.emit(guild, "GUILD_INTEGRATIONS_UPDATE", {})
    if age_days:
        # An entry would say that the bot came just now.
        return role
    simulation.audit(guild, added_by, Audit.BOT_ADD, bot.id)
    described = changes_between({}, {"type": "discord", "name": bot.name})
    simulation.audit(guild, added_by, Audit.INTEGRATION_CREATE, integration.id, described)
    return role


def delete_role(simulation: Simulation, guild: Guild, role: Role) -> None:
    """Remove a role and every reference to it. By default only the deletion is announced."""
    hub, settings = simulation.hub, simulation.world.settings
    holders = [member for member in guild.members.values() if role.id in member.roles]
    kept = {held: tuple(r for r in held if r != role.id) for held in {m.roles for m in holders}}
    for member in holders:
        member.roles = kept[member.roles]
    channels = [c for c in guild.channels.values() if c.overwrites.pop(role.id, None)]
    for emoji in guild.emojis.values():
        emoji["roles"] = [each for each in emoji["roles"] if each != role.id]
    for rule in guild.automod_rules.values():
        rule["exempt_roles"] = [each for each in rule["exempt_roles"] if each != role.id]
    onboarding.forget(guild, role.id)
    images.retire(simulation.world, f"role-icons/{role.id}/{role.icon}")
    del guild.roles[role.id]

    hub.emit(guild, "GUILD_ROLE_DELETE", {"role_id": role.id})
    for member in holders if settings.role_delete_updates_members else ():
        hub.emit_member_update(guild, member)
    for channel in channels if settings.role_delete_updates_channels else ():
        hub.emit_channel(guild, "CHANNEL_UPDATE", channel)
