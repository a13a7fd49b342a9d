"""The vanity URL. No bot can set it, so a restore can only say that it differs."""

from umbra_contracts.guild_state import (
    VanityUrl,
)
from umbra_contracts.restore import Scope
from umbra_discord import events
from umbra_discord.payloads import AuditLogEntry, AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Action,
    Kind,
)


class VanityUrlKind(Kind[VanityUrl]):
    name, shape, section = "vanity_url", VanityUrl, "vanity_url"
    is_single = comes_with_guild = True

    changed_by = (events.GUILD_UPDATE,)
    audit_types = {AuditType.GUILD_UPDATE: "update"}
    audit_names_fields = True

    scope, needs = Scope.SETTINGS, Permission.MANAGE_GUILD

    def listed_in(self, guild: Guild) -> Listing[VanityUrl]:
        return Listing({self.name: guild.vanity_url})

    def from_event(self, payload: Guild) -> VanityUrl:
        return payload.vanity_url

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        return "update" if "vanity_url_code" in entry.facets else None


VANITY_URL = VanityUrlKind()
