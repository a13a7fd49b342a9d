"""The messages on record: a user's inbox, and the operator's view of every delivery."""

from dataclasses import dataclass
from datetime import timedelta
from typing import cast
from uuid import UUID

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.loops import Wakeup
from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import notification as api
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import NotFound
from umbra_discord.words import plain
from umbra_notification.alerts import get_alert, readers_of
from umbra_notification.generated import alerts, messages
from umbra_notification.generated.tables import MessagesRow
from umbra_notification.policies import FACTORS, NOTICE
from umbra_notification.settings import NotificationSettings
from umbra_notification.wording.phrases import WORDS
from umbra_notification.wording.writer import Writer, event_of


@dataclass(frozen=True)
class History:
    db: Database
    settings: NotificationSettings
    queued: Wakeup

    async def list(self, query: api.NotificationQuery, actor: Actor) -> Page[api.Notification]:
        async with self.db.connection() as conn:
            rows = await messages.list_newest(
                conn,
                inbox_of=actor.user_id,
                guild_id=query.guild_id,
                state=query.state,
                before=read_cursor(query.cursor, UUID),
                most=query.limit + 1,
            )
            guilds = {each: await get_guild(conn, each) for each in {r.guild_id for r in rows}}
            stored = {each: await get_alert(conn, each) for each in {r.incident_id for r in rows}}

        def text_of(row: MessagesRow) -> str:
            guild = guilds[row.guild_id]
            writer = Writer(WORDS[actor.locale], guild, self.settings)
            if alert := stored[row.incident_id]:
                may_read = actor.user_id in (None, *readers_of(alert.incident, guild))
                write = writer.notice if row.kind == NOTICE else writer.alert
                return write(alert, may_read).text
            if row.kind == FACTORS:
                return writer.to_send(row, None)[0].text
            event = event_of(row)
            return writer.write(event, row.revision).text if event else row.content or ""

        def described(row: MessagesRow) -> api.Notification:
            text = text_of(row)
            title, _, body = plain(text).partition("\n")
            return api.Notification(
                id=row.id,
                guild_id=row.guild_id,
                kind=row.kind,
                recipient_type=cast(api.RecipientType, row.recipient_type),
                recipient_id=row.channel_id if row.recipient_type == "channel" else row.user_id,
                state=cast(api.State, row.state),
                urgent=row.urgent,
                title=title,
                body=body,
                created_at=row.created_at,
                attempts=row.attempts,
                reason=row.reason,
            )

        return page_of(rows, query.limit, item=described, cursor=lambda row: row.id)

    async def retry(self, request: api.Retry, _: Actor) -> api.Retried:
        async with self.db.connection() as conn:
            queued = await messages.retry(conn, id=request.notification_id, now=self.db.clock())
        if request.notification_id and not queued:
            raise NotFound(f"There is no failed message {request.notification_id}.")
        self.queued.set()
        return api.Retried(count=len(queued))

    async def prune(self) -> None:
        kept = timedelta(days=self.settings.notification_retention_days)
        async with self.db.connection() as conn:
            await messages.prune(conn, before=self.db.clock() - kept)
            await alerts.prune_alerts(conn, before=self.db.clock() - kept)
