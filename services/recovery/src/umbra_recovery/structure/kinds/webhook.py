"""Webhooks, and the channels that a guild follows through them."""

from collections.abc import Hashable
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    GuildWebhook,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.calls import Call, Fields, Written
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Image,
    Kind,
    audit_triple,
)
from umbra_recovery.structure.references import Follow

_FOLLOWER_CHANNEL = "webhook_channel_id"


class WebhookKind(Kind[GuildWebhook]):
    name, shape, section = "webhook", GuildWebhook, "webhooks"

    list_call = staticmethod(calls.list_webhooks)
    is_fetched_on_news = is_outdated_by_audit = True

    outdated_by = (events.WEBHOOKS_UPDATE,)
    audit_types = audit_triple(AuditType.WEBHOOK_CREATE)

    has_images = lives_in_channel = True

    scope, needs = Scope.WEBHOOKS, Permission.MANAGE_WEBHOOKS
    writable = ("name", "avatar", "channel_id")
    fixed = ("type", "source_channel_id", "creator_id", "guild_id")
    essential = ("name", "type", "channel_id", "source_channel_id")
    edit_call = staticmethod(lambda _, webhook_id, fields: calls.edit_webhook(webhook_id, fields))
    delete_call = staticmethod(lambda _, webhook_id: calls.delete_webhook(webhook_id))

    def follow(self, item: GuildWebhook, follow: Follow) -> GuildWebhook:
        """A source that this guild does not have is another guild's."""
        source = item.source_channel_id
        return replace(
            item,
            channel_id=item.channel_id and follow(item.channel_id),
            source_channel_id=source and (follow(source) or source),
        )

    def images(self, guild_id: str, item: GuildWebhook) -> dict[str, Image]:
        if item.avatar is None or item.managed:
            return {}
        return {"avatar": Image(item.avatar, images.avatar(item.id, item.avatar))}

    def creation(self, guild_id: str, item: GuildWebhook, body: Fields) -> Call[Written]:
        assert item.channel_id is not None
        if item.source_channel_id:
            return calls.follow_channel(item.source_channel_id, item.channel_id)
        call = calls.create_webhook(item.channel_id, {n: body[n] for n in ("name", "avatar")})
        return calls.write(call.method, call.path, call.body)

    def follow_body(self, body: Fields, follow: Follow) -> dict[str, Any]:
        if _FOLLOWER_CHANNEL in body:
            return {_FOLLOWER_CHANNEL: follow(body[_FOLLOWER_CHANNEL])}
        return super().follow_body(body, follow)

    def likeness(self, item: GuildWebhook) -> Hashable:
        return None if item.managed else (item.channel_id, item.source_channel_id or item.name)

    def obstacle(self, item: GuildWebhook) -> str | None:
        """Discord hides the source once whoever followed it has lost sight of it."""
        return None if item.has_url or item.source_channel_id else "follow_by_hand"


WEBHOOK = WebhookKind()
