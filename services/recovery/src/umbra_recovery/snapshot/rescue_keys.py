"""The rescue key, with which another Discord account reaches the snapshots of a lost owner."""

import base64
import hashlib
import re
import secrets
import textwrap
from datetime import timedelta

from umbra_chassis.api import require_user
from umbra_chassis.database import Transaction
from umbra_contracts.api import rescue as api
from umbra_contracts.api.snapshots import CopySource
from umbra_contracts.base import Actor, Empty, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Forbidden, Invalid
from umbra_contracts.events.base import user_key
from umbra_contracts.events.rescue import RescueKeyCreated, RescueKeyRevoked, RescueKeyUsed
from umbra_discord.access import Standing, require_known_owner
from umbra_discord.words import utc
from umbra_recovery.context import Context
from umbra_recovery.generated import rescue as queries
from umbra_recovery.snapshot import copy_access

_KEY_BYTES = 20
_MOST_MISSES = 5
_MISSES_COUNT_FOR = timedelta(hours=1)
_LOOKALIKES = str.maketrans("018", "OIB")


def _hash_of(typed: str) -> bytes:
    """A key has 160 random bits, so a fast hash does. It may have been copied from paper."""
    bare = re.sub(r"[^A-Z2-7]", "", typed.upper().translate(_LOOKALIKES))
    return hashlib.sha256(bare.encode()).digest()


class RescueKeys:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def status(self, ref: GuildRef, actor: Actor) -> api.RescueKeyStatus:
        guild = await self._context.access.require(actor, ref.guild_id, Standing.DELEGATE)
        async with self._context.db.connection() as conn:
            key = await queries.get_rescue_key(
                conn, guild_id=ref.guild_id, owner_id=guild.owner_id or ""
            )
            if key is None:
                return api.RescueKeyStatus()
            use = await queries.get_latest_rescue_key_use(conn, key_hash=key.key_hash)
        return api.RescueKeyStatus(
            created_at=key.created_at,
            last_used_at=use.used_at if use else None,
            last_used_by=use.user_id if use else None,
        )

    async def create(self, ref: GuildRef, actor: Actor) -> api.NewRescueKey:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "create_rescue_key", Standing.OWNER)
        owner_id = require_known_owner(actor, guild)
        guild.require(Feature.RESCUE_KEY)
        await context.runtime.proofs.require_now(actor, guild)
        key = base64.b32encode(secrets.token_bytes(_KEY_BYTES)).decode()
        async with context.db.transaction(guild_id) as tx:
            had_one = await queries.drop_rescue_key(tx.conn, guild_id=guild_id, owner_id=owner_id)
            await queries.add_rescue_key(
                tx.conn,
                key_hash=_hash_of(key),
                guild_id=guild_id,
                owner_id=owner_id,
                created_at=context.clock(),
            )
            await tx.emit(
                RescueKeyCreated(
                    guild_id=guild_id,
                    actor_id=actor.user_id,
                    owner_id=owner_id,
                    replaces_one=bool(had_one),
                )
            )
        return api.NewRescueKey(key="-".join(textwrap.wrap(key, 4)))

    async def revoke(self, ref: GuildRef, actor: Actor) -> Empty:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "revoke_rescue_key", Standing.OWNER)
        owner_id = require_known_owner(actor, guild)
        async with context.db.connection() as conn:
            key = await queries.get_rescue_key(conn, guild_id=guild_id, owner_id=owner_id)
        if key is None:
            return Empty()
        await context.runtime.proofs.require(
            actor, guild, api.REVOKE_RESCUE_KEY, ref, "revoke_rescue_key", basis=key.created_at
        )
        async with context.db.transaction(guild_id) as tx:
            if await queries.drop_rescue_key(tx.conn, guild_id=guild_id, owner_id=owner_id):
                await tx.emit(
                    RescueKeyRevoked(guild_id=guild_id, actor_id=actor.user_id, owner_id=owner_id)
                )
        return Empty()

    async def use(self, request: api.RescueKeyUse, actor: Actor) -> CopySource:
        """It works whatever has become of the old server's plan, and of the bot there."""
        context, user_id = self._context, require_user(actor)
        await context.require_owner(actor, request.guild_id, "use_rescue_key")
        async with context.db.transaction(user_key(user_id)) as tx:
            source = await self._try(tx, request, user_id)
        if source is None:
            raise Invalid(
                "That rescue key does not work. It may have been mistyped, replaced or revoked.",
                code="wrong_rescue_key",
            )
        return source

    async def _try(
        self, tx: Transaction, request: api.RescueKeyUse, user_id: str
    ) -> CopySource | None:
        now = self._context.clock()
        await queries.prune_misses(tx.conn, before=now - _MISSES_COUNT_FOR)
        if len(misses := await queries.list_misses(tx.conn, user_id=user_id)) >= _MOST_MISSES:
            again_at = utc(misses[0] + _MISSES_COUNT_FOR)
            raise Forbidden(
                f"Too many wrong keys. Try again after {again_at}.",
                code="too_many_rescue_keys",
                again_at=again_at,
            )
        key = await queries.find_rescue_key(tx.conn, key_hash=_hash_of(request.key))
        grant = (
            await copy_access.of_key(tx.conn, key.guild_id, key.owner_id, now, now) if key else None
        )
        if key is None or grant is None:
            await queries.note_miss(tx.conn, user_id=user_id, at=now)
            return None
        if key.guild_id == request.guild_id:
            raise Invalid(
                "That is this server's own key. Use it in the new server.", code="own_rescue_key"
            )
        await tx.emit(
            RescueKeyUsed(
                guild_id=key.guild_id,
                actor_id=user_id,
                owner_id=key.owner_id,
                until=grant.until or now,
            )
        )
        await queries.note_rescue_key_use(
            tx.conn, key_hash=key.key_hash, user_id=user_id, used_at=now
        )
        return await copy_access.source_of(self._context, tx.conn, [grant])
