"""What stands between a scenario and its server: nothing, dc-securex or Umbra."""

import asyncio
import json
import subprocess
import sys
from contextlib import asynccontextmanager
from functools import partial

from redis.asyncio import Redis

from bench import arena
from bench.loss.play import Play
from scenarios.scenario import SWITCHES, Scenario
from scenarios.server import delete_channel
from system import owner
from umbra_contracts.api import guild, incidents, restores, shield
from umbra_contracts.base import OPERATOR, GuildPageQuery, GuildRef
from umbra_contracts.shield import ShieldOptions
from umbra_discord.feed.event import PARTITIONS
from umbra_discord.feed.reader import FeedReader
from umbra_stack.protection import until, upgrade
from umbra_testkit.waiting import eventually

PATIENCE_S = 600
QUIET_S = 5
_UNSEARCHED = "SELECT count(*) FROM recovery.mirrors WHERE lacks_origins"
_UNSENT = "SELECT count(*) FROM notification.messages WHERE state = 'pending'"
_UNJUDGED = """SELECT (SELECT count(*) FROM recovery.antinuke_sightings)
    + (SELECT count(*) FROM recovery.waiting_notices)
    + (SELECT count(*) FROM recovery.incidents WHERE is_pending)"""


class Guard:
    """By itself, no bot at all."""

    async def install(self, play):
        play.open(None)

    async def confirm(self, plays):
        """Returns once it stands as it was told to."""

    async def finish(self, plays):
        """Returns once it has done all that it will."""
        for play in plays:
            while await play.quiet_s() < QUIET_S:
                await asyncio.sleep(1)


class Securex(Guard):
    """Each server has its own bot and token, so none waits for another's queue or rate limit."""

    def __init__(self, *, trusts_staff):
        self._trusts_staff, self.servers = trusts_staff, []

    async def install(self, play):
        bot = await play.sandbox.add_bot(play.id, on_top=True, name="SecureX")
        staff = [int(each) for each in play.before.members if play.before.power_of(each)]
        whitelist = staff if self._trusts_staff else []
        self.servers.append({"token": bot.token, "guild_id": int(play.id), "whitelist": whitelist})
        play.open(bot.id)


@asynccontextmanager
async def running_securex(folder, discord, servers):
    """Fails unless it works on the sandbox, so that its figures are its own."""
    packages, listing = folder / "packages", folder / "securex.json"
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts")
    await asyncio.to_thread(
        subprocess.check_call, [*pip, "--target", packages, "dc-securex==3.3.*"]
    )
    trial, guard = Play(discord, Scenario(_trial, (), False)), Securex(trusts_staff=False)
    await trial.prepare()
    await guard.install(trial)
    listing.write_text(json.dumps(servers + guard.servers))
    script = (sys.executable, "-Su", arena.RIVALS / "securex_bots.py", listing)
    with arena.rival(
        folder, "securex", *script, PYTHONPATH=str(packages), DISCORD_URL=discord.url
    ) as process:
        log = folder / "securex.log"
        await eventually(lambda: "all are enabled" in log.read_text() or process.poll(), PATIENCE_S)
        await trial.perform()
        yield
        assert process.poll() is None, "dc-securex ended early"


async def _trial(s):
    await s.step(s.admin, *delete_channel(s.rooms[0]))

    async def is_mended():
        banned = [each["user"]["id"] for each in await s.get("bans")]
        return banned == [s.admin.id] and "room-0" in await s.ids("channels")

    await eventually(is_mended)


class Umbra(Guard):
    """Default settings, with containment and the undo on. `also` is None for no shield."""

    def __init__(self, running, also=None):
        self._running, self._services, self._also = running, running.services, also

    async def install(self, play):
        play.open(await play.sandbox.install(play.id))
        await upgrade(self._services, play.id)
        change = guild.ConfigChange(guild_id=play.id, changes=SWITCHES)
        await self._services.call(guild.UPDATE_CONFIG, change, OPERATOR)
        if self._also is not None:
            await self._raise_shield(play.id)

    async def _raise_shield(self, guild_id):
        call = self._services.call
        asked = shield.ShieldRequest(guild_id=guild_id, options=ShieldOptions(also=self._also))
        preview = await call(shield.PREVIEW_SHIELD, asked, OPERATOR)
        confirmed = restores.PreviewRef(guild_id=guild_id, preview_id=preview.id)
        await owner.finished(self._services, await call(shield.RAISE_SHIELD, confirmed, OPERATOR))

    async def confirm(self, plays):
        """One at a time: a crowd of checkups would use up Umbra's 50 requests a second."""
        level = "reacting" if self._also is None else "shielded"
        for play in plays:
            ref = GuildRef(guild_id=play.id)
            check = partial(self._services.call, incidents.RUN_CHECKUP, ref, OPERATOR)
            await until(f"the level {level}", check, lambda checkup: checkup.level == level)

    async def finish(self, plays):
        async with Redis.from_url(self._running.stack.facts["redis_url"]) as redis:
            for name in ("sync", "antinuke"):
                reader = FeedReader(redis, name, (), None, None)
                for partition in range(PARTITIONS):
                    assert await reader.catch_up(partition, PATIENCE_S)
        await arena.until_none(self._running.database, _UNJUDGED)
        for play in plays:
            await eventually(lambda p=play: self._has_undone(p.id), PATIENCE_S)
        await arena.until_none(self._running.database, _UNSENT)
        await super().finish(plays)

    async def _has_undone(self, guild_id):
        query = GuildPageQuery(guild_id=guild_id)
        found = await self._services.call(incidents.LIST_INCIDENTS, query, OPERATOR)
        return not any(i.report.will_undo or i.report.stage == "undoing" for i in found.items)


async def until_settled_in(running):
    """So that no welcome is taken for an alert."""
    await arena.until_none(running.database, _UNSEARCHED)
    await arena.until_idle(running.stack)
    await arena.until_none(running.database, _UNSENT)
