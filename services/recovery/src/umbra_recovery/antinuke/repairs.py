"""What Umbra can do, on request, about the things that an undo cannot mend."""

from contextlib import suppress
from datetime import timedelta

from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import ChannelType
from umbra_discord import calls, images
from umbra_discord.errors import DiscordRefused, DiscordUnavailable
from umbra_discord.payloads import Webhook
from umbra_discord.payloads.guild import Pauses
from umbra_discord.permissions import is_private
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.advice import shown
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.context import Context

_INVITE_LIFE = timedelta(days=7)
_PAUSE = timedelta(hours=2)
_INVITE_URL = "https://discord.gg"


class Repairs:
    def __init__(self, context: Context, reporting: Reporting) -> None:
        self._context = context
        self._reporting = reporting

    async def invite(self, ref: api.IncidentRef, actor: Actor) -> api.Invite:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "create_invite")
        async with context.db.connection() as conn:
            record = await records.get(conn, guild_id, ref.incident_id)
        guild.require_installed()
        channels = (await context.rest.send(calls.list_channels(guild_id))).values()
        began_at_ms = record.incident.started_at.timestamp() * 1000
        # An invite dies with its channel, and an undo may remove one that was made in the attack.
        channel = min(
            (
                each
                for each in channels
                if each.type in (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)
            ),
            key=lambda c: (
                created_at_ms(c.id) > began_at_ms,
                is_private(guild_id, c.permission_overwrites),
                c.position,
            ),
            default=None,
        )
        if channel is None:
            raise Conflict(
                "An invite needs a text channel. Undo the damage first.", code="no_channel"
            )
        call = calls.create_invite(channel.id, int(_INVITE_LIFE.total_seconds()))
        try:
            code = await context.rest.send(
                call, reason=f"Umbra incident {ref.incident_id}", max_wait_s=20
            )
        except DiscordRefused as refusal:
            raise Conflict(
                f"Discord refuses to make an invite: {refusal.message}.", code="invite_refused"
            ) from None
        return api.Invite(url=f"{_INVITE_URL}/{code}", expires_at=context.clock() + _INVITE_LIFE)

    async def pause_invites(self, ref: api.IncidentRef, actor: Actor) -> api.InvitePause:
        context, until = self._context, self._context.clock() + _PAUSE
        guild = await context.require_owner(actor, ref.guild_id, "pause_invites")
        async with context.db.connection() as conn:
            await records.get(conn, ref.guild_id, ref.incident_id)
        guild.require_installed()
        try:
            # A longer pause, such as a lockdown's, must not be cut short.
            live = (await context.rest.send(calls.get_guild(ref.guild_id))).pauses
            invites = max(until, live.invites_disabled_until or until)
            dms = max(until, live.dms_disabled_until or until)
            call = calls.set_pauses(
                ref.guild_id, Pauses(invites_disabled_until=invites, dms_disabled_until=dms)
            )
            await context.rest.send(call, reason=f"Umbra incident {ref.incident_id}", max_wait_s=20)
        except DiscordRefused as refusal:
            raise Conflict(
                f"Discord refuses to pause invites: {refusal.message}.", code="pause_refused"
            ) from None
        return api.InvitePause(until=min(invites, dms))

    async def rotate_webhooks(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "rotate_webhooks")
        guild.require_installed()
        record = await self._reporting.refresh(guild_id, ref.incident_id)
        if record.incident.report.armed_ids:
            raise Conflict(
                "Stop the suspects first, or they can read the new URLs too.", code="suspect_armed"
            )
        reason = f"Umbra incident {ref.incident_id}: its URL was exposed"
        try:
            live = await context.rest.send(calls.list_webhooks(guild_id))
            for exposed in record.exposed_webhooks or ():
                if webhook := live.get(exposed.id):
                    await self._replace(webhook, reason)
        except DiscordRefused as refusal:
            raise Conflict(
                f"Discord refuses to replace a webhook: {refusal.message}.", code="rotation_refused"
            ) from None
        return shown(await self._reporting.refresh(guild_id, ref.incident_id), guild, actor.locale)

    async def _replace(self, webhook: Webhook, reason: str) -> None:
        """The old one goes first: it is the danger, and its channel may have no room for two."""
        rest, fields = self._context.rest, {"name": webhook.name or "Webhook"}
        with suppress(DiscordUnavailable):
            source = webhook.avatar and images.avatar(webhook.id, webhook.avatar)
            if source and (avatar := await rest.download_image(source)):
                fields["avatar"] = images.data_uri(avatar)
        await rest.send(calls.delete_webhook(webhook.id), reason=reason)
        if webhook.channel_id:
            await rest.send(calls.create_webhook(webhook.channel_id, fields), reason=reason)
