"""Members, with their roles, nicknames and timeouts."""

from datetime import datetime

from msgspec.structs import replace

from umbra_contracts.guild_state import Member
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.references import Follow, follow_ids


def timeout_of(member: Member, now: datetime) -> datetime | None:
    """When the member's timeout ends. None if they have none, or it is over."""
    until = member.communication_disabled_until
    return until if until and until > now else None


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
        has_same_timeout = before.communication_disabled_until == after.communication_disabled_until
        return has_same_timeout and (before.nick, before.roles) == (after.nick, after.roles)

    def is_lapse(self, before: Member, after: Member | None, now: datetime) -> bool:
        if after is None or (before.nick, before.roles) != (after.nick, after.roles):
            return False
        return timeout_of(before, now) == timeout_of(after, now)

    def follow(self, item: Member, follow: Follow) -> Member:
        return replace(item, roles=follow_ids(item.roles, follow))


MEMBER = MemberKind()
