"""Reads from the mirror what is too large to hold in memory: members, and threads' makers."""

from collections import ChainMap
from collections.abc import Sequence
from datetime import timedelta

from umbra_chassis.clock import moment
from umbra_recovery.antinuke.guarded_guild import GuardedGuild
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.read.facts import OF_MEMBERS, Knowledge
from umbra_recovery.antinuke.read.joins import Joins
from umbra_recovery.antinuke.read.origins import load_origins
from umbra_recovery.context import Context
from umbra_recovery.generated import origins as queries
from umbra_recovery.structure.objects import decode

_JUST_BEFORE = timedelta(minutes=2)


async def knowledge_for(
    context: Context, guarded: GuardedGuild, actions: Sequence[Action], joins: Joins
) -> Knowledge:
    """Discord is never asked. Nor is Postgres, for channels and roles known to have holders."""
    cache, bot_id = guarded.cache, context.rest.bot_id
    known = Knowledge(cache, guarded.origins, bot_id, guarded.suspect_ids)
    user_ids, thread_ids, role_ids = set[str](), set[str](), set[str]()
    for action in actions:
        target_id = action.target_id
        if action.actor_id and guarded.stored.watched_since is None:
            user_ids.add(action.actor_id)
        if target_id and action.kind == "role_delete" and not cache.holders.get(target_id):
            # It may have gone between the cache's reading of the roles and of their holders.
            role_ids.add(target_id)
        if not target_id or target_id in cache.holders or target_id in cache.channels:
            continue
        if action.kind in OF_MEMBERS:
            user_ids.add(target_id)
        elif action.kind in ("thread_delete", "purge"):
            thread_ids.add(target_id)
    if not (user_ids or thread_ids or role_ids):
        return known
    guild_id, since = cache.guild_id, moment(min(each.at for each in actions)) - _JUST_BEFORE
    async with context.db.connection() as conn:
        rows = await queries.find_people(
            conn, guild_id=guild_id, user_ids=[*user_ids, bot_id], since=since
        )
        known.people = {row.item_id: decode("member", row.body) for row in rows}
        known.knows_members = bot_id in known.people
        if not user_ids <= known.people.keys():
            known.people = {**joins.members_of(guild_id), **known.people}
        if user_ids or thread_ids:
            found = await load_origins(conn, guild_id, [*user_ids, *thread_ids])
            known.origins = ChainMap(found, guarded.origins)
        for role_id in role_ids:
            holders = await queries.count_holders(
                conn, guild_id=guild_id, role_id=role_id, since=since
            )
            if holders is not None and known.knows_members:
                cache.holders[role_id] = holders
    return known
