"""The widget that other sites can show of a guild."""

from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    Widget,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.calls import Fields
from umbra_discord.payloads import AuditLogEntry, AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Action,
    Kind,
    alone,
)
from umbra_recovery.structure.references import Follow


class WidgetKind(Kind[Widget]):
    name, shape, section = "widget", Widget, "widget"
    is_single = True

    list_call = staticmethod(alone(name, calls.get_widget))
    is_fetched_on_news = True

    changed_by = (events.GUILD_UPDATE,)
    audit_types = {AuditType.GUILD_UPDATE: "update"}
    audit_names_fields = True

    scope, needs = Scope.WIDGET, Permission.MANAGE_GUILD
    writable = ("widget_enabled", "widget_channel_id")
    edit_call = staticmethod(lambda guild_id, _, fields: calls.edit_widget(guild_id, fields))

    def listed_in(self, guild: Guild) -> Listing[Widget] | None:
        return Listing({self.name: guild.widget}) if guild.widget else None

    def from_event(self, payload: Guild) -> Widget | None:
        return payload.widget

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        return None if set(self.writable).isdisjoint(entry.facets) else "update"

    def follow(self, item: Widget, follow: Follow) -> Widget:
        return replace(
            item, widget_channel_id=item.widget_channel_id and follow(item.widget_channel_id)
        )

    def follow_body(self, body: Fields, follow: Follow) -> dict[str, Any]:
        return {**body, "channel_id": body["channel_id"] and follow(body["channel_id"])}


WIDGET = WidgetKind()
