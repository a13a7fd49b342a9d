"""Roles."""

from collections.abc import Hashable

from umbra_contracts.guild_state import Role
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Image, Kind, audit_triple

MOST_ROLES = 250


def bot_of(role: Role) -> str | None:
    return role.tags.get("bot_id") if role.managed else None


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
