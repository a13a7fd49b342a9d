"""Making guilds, and changing what only Discord or a person can."""

from typing import Literal

from aiohttp import web
from msgspec import Struct

from umbra_sandbox.control.inputs import (
    AgeDays,
    Body,
    bad_request,
    convert,
    credentials,
    guild_of,
    lookup,
    read,
    user_of,
)
from umbra_sandbox.discord import boosts, mention_rule, payloads, templates
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.model import Guild, Json, User
from umbra_sandbox.discord.simulation import SIMULATION, Simulation
from umbra_sandbox.discord.world import YEAR_IN_DAYS, timestamp
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_GUILD = "/_sandbox/guilds/{guild_id}"
_OWNERS_OWN_CHANGES = {"owner_id", "mfa_level", "vanity_url_code"}

Tier = Literal[0, 1, 2, 3]


class GuildOptions(Body):
    owner_id: str | None = None
    name: str | None = None
    premium_tier: Tier = 0
    features: list[str] = []
    age_days: AgeDays | None = None


class _TemplateAge(Struct):
    age_days: AgeDays = YEAR_IN_DAYS


class GuildChanges(Body):
    owner_id: str | None = None
    premium_tier: Tier | None = None
    features: list[str] | None = None
    mfa_level: Literal[0, 1] | None = None
    unavailable: bool | None = None
    raid_detected: bool | None = None
    vanity_url_code: str | None = None
    """Empty takes it away."""


@routes.post("/_sandbox/guilds")
async def create_guild(request: web.Request) -> web.Response:
    world = request.app[SIMULATION].world
    template = await read(request, Json)
    options = convert(template.get("sandbox", {}), GuildOptions)
    age_days = options.age_days
    if age_days is None:
        age_days = convert(template, _TemplateAge).age_days
    if options.owner_id:
        owner = user_of(request, options.owner_id)
    else:
        owner = world.add_user("owner", age_days=age_days)
    _check_may_own(owner)
    guild = templates.build_guild(
        world, template, owner, options.premium_tier, options.features, age_days
    )
    guild.settings["name"] = options.name or guild.settings["name"]
    return json_response({"guild_id": guild.id, "owner": credentials(owner)})


@routes.delete(_GUILD)
async def delete_guild(request: web.Request) -> web.Response:
    simulation, guild = request.app[SIMULATION], guild_of(request)
    for session, _ in simulation.hub.listeners(guild, "GUILD_DELETE"):
        simulation.hub.send(session, "GUILD_DELETE", {"id": guild.id})
    del simulation.world.guilds[guild.id]
    return json_response({})


@routes.patch(_GUILD)
async def change_guild(request: web.Request) -> web.Response:
    simulation, changes = request.app[SIMULATION], await read(request, GuildChanges)
    hub, guild = simulation.hub, guild_of(request)
    before, former_owner = payloads.guild(guild), guild.members[guild.owner_id].user
    if changes.owner_id is not None:
        heir = lookup(guild.members, changes.owner_id, "member").user
        _check_may_own(heir)
        guild.owner_id = heir.id
    if changes.premium_tier is not None:
        boosts.set_tier(guild, changes.premium_tier)
    if changes.features is not None:
        guild.settings["features"] = sorted(set(changes.features))
        mention_rule.provide(simulation.world, guild)
    if changes.premium_tier is not None or changes.features is not None:
        _mark_available(simulation, guild)
    if changes.raid_detected is not None:
        guild.settings["incidents_data"] = {
            "invites_disabled_until": None,
            "dms_disabled_until": None,
            **(guild.settings["incidents_data"] or {}),
            "raid_detected_at": timestamp() if changes.raid_detected else None,
        }
    if changes.vanity_url_code is not None:
        guild.settings["vanity_url_code"] = changes.vanity_url_code or None
    if changes.mfa_level is not None:
        guild.settings["mfa_level"] = changes.mfa_level
    after = payloads.guild(guild)
    if after != before:
        hub.emit(guild, "GUILD_UPDATE", after)
        hub.refresh_visibility(guild)
    logged = changes_between(before, after, ignoring=after.keys() - _OWNERS_OWN_CHANGES)
    simulation.audit(guild, former_owner, Audit.GUILD_UPDATE, guild.id, logged)
    if changes.unavailable not in (None, guild.unavailable):
        _toggle_outage(simulation, guild)
    return json_response(after)


def _check_may_own(user: User) -> None:
    if user.bot:
        raise bad_request("a bot cannot own a guild")


def _mark_available(simulation: Simulation, guild: Guild) -> None:
    """Emoji and stickers past the guild's slots stay, but cannot be used."""
    settings = simulation.world.settings
    for name, expressions, slots in (
        ("emojis", list(guild.emojis.values()), settings.emoji_limit(guild)),
        ("stickers", list(guild.stickers.values()), settings.sticker_limit(guild)),
    ):
        before = [each["available"] for each in expressions]
        for animated in (False, True):
            alike = (each for each in expressions if each.get("animated", False) == animated)
            for index, expression in enumerate(alike):
                expression["available"] = index < slots
        if before != [each["available"] for each in expressions]:
            simulation.hub.emit(guild, f"GUILD_{name.upper()}_UPDATE", {name: expressions})


def _toggle_outage(simulation: Simulation, guild: Guild) -> None:
    hub = simulation.hub
    for session, _ in hub.listeners(guild, "GUILD_DELETE"):
        hub.send(session, "GUILD_DELETE", {"id": guild.id, "unavailable": True})
    guild.unavailable = not guild.unavailable
    for session, _ in hub.listeners(guild, "GUILD_CREATE"):
        hub.send(session, "GUILD_CREATE", hub.guild_create(session, guild))
