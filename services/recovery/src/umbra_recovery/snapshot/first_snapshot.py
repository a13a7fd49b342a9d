"""A guild's first snapshot, taken as soon as its mirror is live."""

from datetime import timedelta

from umbra_chassis.clock import utc_now
from umbra_recovery.context import Context
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.snapshot import store
from umbra_recovery.sync import journal

_AT_ONCE = 4
_WAIT_FOR_IMAGES = timedelta(seconds=10)


class FirstSnapshots:
    def __init__(self, context: Context) -> None:
        self.tasks = GuildTasks("first snapshot", self._find_due, self._take, every_s=1, retry_s=5)
        self._context = context

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            return await queries.list_guilds_due_first_snapshot(
                conn, images_due=utc_now() - _WAIT_FOR_IMAGES, most=_AT_ONCE
            )

    async def _take(self, guild_id: str) -> None:
        async with self._context.db.transaction(guild_id) as tx:
            state = await journal.mirrored(tx.conn, guild_id)
            if state and await queries.claim_first_snapshot(tx.conn, guild_id=guild_id):
                await store.save_if_it_fits(tx, state, "scheduled", self._context.clock())
                tx.after_commit(self.tasks.wake)
