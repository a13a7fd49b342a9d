"""A scenario's server under a test, which can see inside Umbra and waits for its judge."""

from scenarios.server import Server
from umbra_contracts.api import incidents, restores, snapshots
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_testkit.waiting import eventually


class WatchedServer(Server):
    def __init__(self, stage, pace):
        super().__init__(stage.sandbox)
        self.umbra, self._db, self._pace = stage.umbra, stage.runtime.db, pace

    async def pause(self):
        await self.judged()

    async def await_warning(self, kind, holds):
        async def is_told():
            return any(map(holds, await self.emitted(kind)))

        await eventually(is_told)

    async def judged(self, *readers):
        (newest,) = (await self.get("audit-logs?limit=1"))["audit_log_entries"]
        await self._pace.handled(self.id, newest["id"], *readers)

    async def finds(self, query):
        """Whether the query, of guild ids, gives this one."""
        async with self._db.connection() as conn:
            own = f"SELECT 1 FROM ({query}) AS found WHERE guild_id = %s"
            return bool(await (await conn.execute(own, [self.id])).fetchone())

    async def is_known(self):
        status = await self.umbra.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=self.id))
        unsearched = "SELECT guild_id FROM mirrors WHERE lacks_origins"
        return status.live and not await self.finds(unsearched)

    async def incidents(self):
        query = GuildPageQuery(guild_id=self.id)
        return (await self.umbra.call(incidents.LIST_INCIDENTS, query)).items

    async def emitted(self, kind):
        return [e for e in await self.umbra.emitted("recovery", kind) if e.guild_id == self.id]

    async def undo(self, incident):
        """As the owner's press of the button."""
        asked = restores.PreviewRequest(guild_id=self.id, incident_id=incident.id)
        preview = await self.umbra.call(restores.PREVIEW_RESTORE, asked)
        confirmed = restores.PreviewRef(guild_id=self.id, preview_id=preview.id)
        job = await self.umbra.call(restores.START_RESTORE, confirmed)
        ref = restores.RestoreRef(guild_id=self.id, job_id=job.id)

        async def has_ended():
            return (await self.umbra.call(restores.GET_RESTORE, ref)).finished_at

        await eventually(has_ended)
