"""Roles and their order."""

from collections import Counter

from umbra_sandbox.discord import forms, images, membership, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, boolean, form, integer, nullable, text
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Json, Role
from umbra_sandbox.discord.permissions import MANAGE_ROLES
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Routes

routes = Routes()

_ROLE = GUILD + "/roles/{role_id}"
_HOLOGRAPHIC = (11127295, 16759788, 16761760)
COLORS = form(primary_color=forms.color, secondary_color=forms.color, tertiary_color=forms.color)
_FIELDS = form(
    name=text(0, 100),
    permissions=forms.bit_set,
    color=forms.color,
    colors=COLORS,
    hoist=boolean,
    mentionable=boolean,
    icon=nullable(images.data_uri(256 * images.KIB)),
    unicode_emoji=nullable(text(0, 100)),
)
_MOVES = array(form(["id"], id=forms.snowflake, position=integer()), 1000)


def read_colors(fields: Json) -> tuple[int, int | None, int | None] | None:
    if colors := fields.get("colors"):
        if "tertiary_color" in colors:
            return _HOLOGRAPHIC
        return colors.get("primary_color", 0), colors.get("secondary_color"), None
    return (fields["color"], None, None) if "color" in fields else None


def _named_role(call: Call) -> Role:
    return find(call.guild.roles, call.path["role_id"], 10011)


def _read_fields(call: Call, already_granted: int) -> Json:
    fields = call.read(_FIELDS)
    if fields.get("permissions", 0) & ~already_granted & ~call.held():
        raise refusal(50013)
    if colors := read_colors(fields):
        if colors[1] is not None and "ENHANCED_ROLE_COLORS" not in call.guild.features:
            raise refusal(50101)
        fields["colors"] = colors
    else:
        fields.pop("colors", None)
    fields.pop("color", None)
    decorated = fields.get("icon") or fields.get("unicode_emoji")
    if decorated and "ROLE_ICONS" not in call.guild.features:
        raise refusal(50101)
    return fields


def _apply(call: Call, role: Role, fields: Json) -> None:
    if "icon" in fields:
        folder = f"role-icons/{role.id}"
        fields["icon"] = images.replace_image(call.world, folder, role.icon, fields["icon"])
    if role.id == call.guild.id or not fields.get("name"):
        fields.pop("name", None)
    for name, value in fields.items():
        setattr(role, name, value)


@routes("GET", f"{GUILD}/roles")
def list_roles(call: Call) -> list[Json]:
    return payloads.roles(call.guild)


@routes("GET", f"{GUILD}/roles/member-counts")
def count_members(call: Call) -> dict[str, int]:
    guild = call.guild
    counts = Counter(role_id for member in guild.members.values() for role_id in member.roles)
    return {role_id: counts[role_id] for role_id in guild.roles if role_id != guild.id}


@routes("GET", _ROLE)
def get_role(call: Call) -> Json:
    return payloads.role(_named_role(call))


@routes("POST", f"{GUILD}/roles", limit=(10, 2), bucket="create_role")
def create_role(call: Call) -> Json:
    guild, settings = call.guild, call.settings
    call.require(MANAGE_ROLES)
    fields = _read_fields(call, already_granted=0)
    if len(guild.roles) >= membership.MOST_ROLES:
        raise refusal(30005)
    ration = Bucket("role creation", settings.role_creation_limit, settings.role_creation_seconds)
    call.spend_ration(ration, guild.id)

    shifted = [r for r in guild.roles.values() if r.position and settings.new_role_shifts_others]
    role = Role(call.world.next_id(), "new role", guild.roles[guild.id].permissions, position=1)
    _apply(call, role, fields)
    guild.roles[role.id] = role
    created = payloads.role(role)
    call.emit("GUILD_ROLE_CREATE", {"role": created})
    for other in shifted:
        _move(call, other, other.position + 1)
    call.audit(Audit.ROLE_CREATE, role.id, changes_between({}, created, ["flags"]))
    return created


@routes("PATCH", _ROLE, limit=(1000, 24 * 3600), bucket="edit_role")
def edit_role(call: Call) -> Json:
    call.require(MANAGE_ROLES)
    role = _named_role(call)
    if role.id != call.guild.id:
        call.require_above(role)
    if role.managed and not call.settings.managed_roles_editable:
        raise refusal(50028)
    before = payloads.role(role)
    _apply(call, role, _read_fields(call, role.permissions))
    after = payloads.role(role)
    if after != before:
        call.emit("GUILD_ROLE_UPDATE", {"role": after})
        call.audit(Audit.ROLE_UPDATE, role.id, changes_between(before, after))
    return after


@routes("DELETE", _ROLE, limit=(10, 1), bucket="delete_role")
def delete_role(call: Call) -> None:
    call.require(MANAGE_ROLES)
    role = _named_role(call)
    if role.id == call.guild.id or role.managed:
        raise refusal(50028)
    call.require_above(role)
    membership.delete_role(call.simulation, call.guild, role)
    call.audit(Audit.ROLE_DELETE, role.id, changes_between(payloads.role(role), {}, ["flags"]))


@routes("PATCH", f"{GUILD}/roles", limit=(5, 2), bucket="move_roles")
def reorder_roles(call: Call) -> list[Json]:
    """Put each named role at its place, close the others up round them, and number all from 1."""
    guild = call.guild
    call.require(MANAGE_ROLES)
    ladder = sorted((r for r in guild.roles.values() if r.id != guild.id), key=call.world.rank)
    movable = [role for role in ladder if call.outranks(role)]
    fixed = ladder[len(movable) :]
    places: dict[str, int] = {}
    for index, move in enumerate(call.read(_MOVES)):
        if move["id"] not in guild.roles:
            raise invalid("GUILD_ROLE_INVALID", "Unknown role.", index, "id")
        role = guild.roles[move["id"]]
        if (place := move.get("position")) is None:
            continue
        if role.id == guild.id:
            if place != 0:
                raise refusal(50028)
        elif not call.outranks(role):
            if place not in (role.position, ladder.index(role) + 1):
                raise refusal(50013)
        elif fixed and place > len(movable) and place >= fixed[0].position:
            raise refusal(50013)
        else:
            places[role.id] = place

    order = [role for role in movable if role.id not in places]
    slot = -1
    for role in sorted((r for r in movable if r.id in places), key=lambda r: places[r.id]):
        slot = max(places[role.id] - 1, slot + 1)
        order.insert(slot, role)
    moved = [(r, place) for place, r in enumerate(order + fixed, start=1) if r.position != place]
    for role, place in moved:
        _move(call, role, place)
    call.audit_moves(Audit.ROLES_MOVED, len(moved))
    return payloads.roles(guild)


def _move(call: Call, role: Role, position: int) -> None:
    if role.position != position:
        role.position = position
        call.emit("GUILD_ROLE_UPDATE", {"role": payloads.role(role)})
