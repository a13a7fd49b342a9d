"""Members, with their roles and nicknames."""

from msgspec.structs import replace

from umbra_contracts.guild_state import Member
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.references import Follow, follow_ids


class MemberKind(Kind[Member]):
    name, shape, section = "member", Member, "members"
    is_people = True

    list_call = staticmethod(calls.list_members)
    comes_in_chunks = True
    # Joining and leaving.
    changes_unlogged = True

    changed_by = (events.MEMBER_ADD, events.MEMBER_UPDATE)
    removed_by = (events.MEMBER_REMOVE,)
    audit_types = {
        AuditType.MEMBER_UPDATE: "update",
        AuditType.MEMBER_ROLES: "update",
        AuditType.KICK: "delete",
        AuditType.PRUNE: "delete",
        AuditType.BAN: "delete",
    }
    audit_names_fields = True

    scope, needs = Scope.MEMBER_ROLES, Permission.MANAGE_ROLES
    writable = ("roles", "nick")

    def merged(self, known: Member, announced: Member) -> Member:
        """An update may lack the time of joining."""
        return announced if announced.joined_at else replace(announced, joined_at=known.joined_at)

    def is_side_effect(self, before: Member, after: Member) -> bool:
        """Their user's name has changed, or Umbra has learnt when they joined."""
        return (before.nick, before.roles) == (after.nick, after.roles)

    def follow(self, item: Member, follow: Follow) -> Member:
        return replace(item, roles=follow_ids(item.roles, follow))


MEMBER = MemberKind()
