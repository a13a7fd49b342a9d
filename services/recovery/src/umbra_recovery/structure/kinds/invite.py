"""Permanent invites. Discord can neither edit one nor give a new one the old code."""

from collections.abc import Hashable

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    PermanentInvite,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls
from umbra_discord.calls import Call, Fields, Written
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Action,
    Kind,
)
from umbra_recovery.structure.references import Follow, follow_ids


class InviteKind(Kind[PermanentInvite]):
    name, shape, section = "invite", PermanentInvite, "invites"

    list_call = staticmethod(calls.list_permanent_invites)
    is_fetched_on_news = is_outdated_by_audit = True

    audit_types = {AuditType.INVITE_CREATE: "create", AuditType.INVITE_DELETE: "delete"}

    lives_in_channel = True

    scope, needs = Scope.INVITES, Permission.MANAGE_GUILD | Permission.CREATE_INSTANT_INVITE
    essential = ("channel_id", "temporary", "role_ids")
    fixed = (*essential, "code", "creator_id")

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        """Ignores invites that expire, which members make all day."""
        action = super().action_in(entry)
        return action if action == "delete" or entry.is_permanent_invite else None

    def follow(self, item: PermanentInvite, follow: Follow) -> PermanentInvite:
        channel_id = item.channel_id and follow(item.channel_id)
        return replace(item, channel_id=channel_id, role_ids=follow_ids(item.role_ids, follow))

    def creation(self, guild_id: str, item: PermanentInvite, body: Fields) -> Call[Written]:
        assert item.channel_id is not None
        terms = self.body(item, ("temporary", "role_ids"))
        return calls.create_permanent_invite(item.channel_id, terms)

    def deletion(self, guild_id: str, item: PermanentInvite) -> Call[Written]:
        return calls.delete_invite(item.code)

    def likeness(self, item: PermanentInvite) -> Hashable:
        """No invite stands in for another, which is of no use to those with the old link."""
        return None


INVITE = InviteKind()
