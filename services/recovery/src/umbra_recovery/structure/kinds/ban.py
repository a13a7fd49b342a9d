"""Bans."""

from umbra_contracts.guild_state import Ban
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Kind


class BanKind(Kind[Ban]):
    name, shape, section = "ban", Ban, "bans"
    is_people = True

    list_call = staticmethod(calls.list_bans)

    changed_by = (events.BAN_ADD,)
    removed_by = (events.BAN_REMOVE,)
    audit_types = {AuditType.BAN: "create", AuditType.UNBAN: "delete"}

    scope, needs = Scope.BANS, Permission.BAN_MEMBERS

    def merged(self, known: Ban, announced: Ban) -> Ban:
        """The event lacks the reason."""
        return known

    def is_side_effect(self, before: Ban, after: Ban) -> bool:
        """All that can change is its reason, or its user's name."""
        return True


BAN = BanKind()
