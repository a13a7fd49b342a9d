"""Roles."""

from collections.abc import Container, Hashable, Mapping

from umbra_contracts.guild_state import Role
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_recovery.structure.kinds.kind import Image, Kind, audit_triple

MOST_ROLES = 250


def bot_of(role: Role) -> str | None:
    return role.tags.get("bot_id") if role.managed else None


def roles_of_bots(roles: Mapping[str, Role], user_ids: Container[str]) -> set[str]:
    """The ids of the roles that Discord manages for the bots among these users."""
    return {role.id for role in roles.values() if (bot_id := bot_of(role)) and bot_id in user_ids}


def dangerous_roles(roles: Mapping[str, Role]) -> set[str]:
    return {role.id for role in roles.values() if int(role.permissions) & int(DANGEROUS)}


class RoleKind(Kind[Role]):
    name, shape, section = "role", Role, "roles"

    list_call = staticmethod(calls.list_roles)
    comes_with_guild = True

    changed_by = (events.ROLE_CREATE, events.ROLE_UPDATE)
    removed_by = (events.ROLE_DELETE,)
    audit_types = audit_triple(AuditType.ROLE_CREATE)
    audit_names_fields = True

    has_images = True

    scope, needs = Scope.ROLES, Permission.MANAGE_ROLES
    writable = ("name", "permissions", "colors", "hoist", "mentionable", "icon", "unicode_emoji")
    essential = ("name", "permissions", "managed")
    create_call = staticmethod(calls.create_role)
    edit_call = staticmethod(calls.edit_role)
    delete_call = staticmethod(calls.delete_role)

    def listed_in(self, guild: Guild) -> Listing[Role]:
        return guild.roles

    def images(self, guild_id: str, item: Role) -> dict[str, Image]:
        return {"icon": Image(item.icon, images.role_icon(item.id, item.icon))} if item.icon else {}

    def identity(self, item: Role) -> Hashable:
        """An integration that is added again gets a new role."""
        if not item.managed:
            return None
        return item.tags.get("bot_id") or tuple(sorted(item.tags.items())) or None


ROLE = RoleKind()
