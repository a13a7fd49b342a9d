"""Users and their sessions. No Discord token is kept."""

import hashlib
import hmac
import secrets
from collections.abc import Collection
from datetime import timedelta

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_contracts.base import locale_of
from umbra_contracts.events.base import user_key
from umbra_contracts.events.identity import UserErased, UserRegistered, UserSessionCreated
from umbra_discord.payloads import User
from umbra_discord.payloads.guild import PartialGuild
from umbra_discord.permissions import Permission
from umbra_gateway.factors.rules import fresh_proof
from umbra_gateway.generated import logins as queries
from umbra_gateway.session import ManagedGuild, Session

_MANAGES = Permission.ADMINISTRATOR | Permission.MANAGE_GUILD


def is_managed(guild: PartialGuild) -> bool:
    return guild.owner or bool(int(guild.permissions) & _MANAGES)


def _hash(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()


class Logins:
    def __init__(self, db: Database, lifetime: timedelta) -> None:
        self._db = db
        self.lifetime = lifetime

    async def log_in(
        self, user: User, guilds: list[PartialGuild], also_managed: Collection[str] = ()
    ) -> str:
        """Takes Discord's user and their guilds. Gives the secret for the cookie."""
        secret, now = secrets.token_urlsafe(32), self._db.clock()
        discord_id, locale = user.id, locale_of(user.locale)
        unused_id, session_id = new_id(), new_id()
        async with self._db.transaction(user_key(discord_id)) as tx:
            user_id = await queries.save_user(
                tx.conn,
                id=unused_id,
                discord_user_id=discord_id,
                name=user.global_name or user.username or user.id,
                locale=locale,
                created_at=now,
            )
            assert user_id is not None
            await queries.add_session(
                tx.conn,
                id=session_id,
                user_id=user_id,
                secret_hash=_hash(secret),
                managed_guilds=[
                    ManagedGuild(id=guild.id, name=guild.name or guild.id)
                    for guild in guilds
                    if is_managed(guild) or guild.id in also_managed
                ],
                expires_at=now + self.lifetime,
            )
            if user_id == unused_id:
                await tx.emit(
                    UserRegistered(discord_user_id=discord_id, user_id=user_id, locale=locale)
                )
            await tx.emit(
                UserSessionCreated(
                    discord_user_id=discord_id,
                    user_id=user_id,
                    locale=locale,
                    session_id=session_id,
                )
            )
        return secret

    async def find(self, secret: str) -> Session | None:
        async with self._db.connection() as conn:
            row = await queries.find_session(conn, secret_hash=_hash(secret), now=self._db.clock())
        if row is None:
            return None
        return Session(
            id=row.id,
            user_id=row.user_id,
            discord_user_id=row.discord_user_id,
            name=row.name,
            locale=locale_of(row.locale),
            managed_guilds=msgspec.json.decode(row.managed_guilds, type=list[ManagedGuild]),
            expires_at=row.expires_at,
            csrf_token=hmac.new(secret.encode(), b"csrf", "sha256").hexdigest(),
            has_factor=row.has_factor,
            proof=fresh_proof(row.proven_at, row.factor_id, self._db.clock()),
        )

    async def log_out(self, session: Session, *, everywhere: bool = False) -> None:
        async with self._db.transaction(user_key(session.discord_user_id)) as tx:
            if everywhere:
                await queries.delete_sessions_of_user(tx.conn, user_id=session.user_id)
            else:
                await queries.delete_session(tx.conn, id=session.id)

    async def erase_user(self, tx: Transaction, session: Session) -> None:
        await queries.delete_user(tx.conn, id=session.user_id)
        await tx.emit(UserErased(discord_user_id=session.discord_user_id, user_id=session.user_id))

    async def prune(self) -> None:
        async with self._db.connection() as conn:
            await queries.delete_expired_sessions(conn, now=self._db.clock())
