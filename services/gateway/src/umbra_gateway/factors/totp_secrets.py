"""Encrypts the secrets of authenticator apps, and rotates their keys."""

from uuid import UUID

from umbra_chassis.crypto import CannotDecrypt, Keyring
from umbra_chassis.database import Database
from umbra_contracts.api.factors import SecretRotation
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Conflict
from umbra_gateway.generated import factors as queries


def _context(user_id: UUID) -> str:
    return f"an authenticator of user {user_id}"


class Secrets:
    def __init__(self, db: Database, keys: str) -> None:
        self._db = db
        self._given = Keyring(keys) if keys else None

    @property
    def _keyring(self) -> Keyring:
        if self._given is None:
            raise Conflict(
                "Authenticator codes are off until the operator gives the gateway "
                "UMBRA_ENCRYPTION_KEYS.",
                code="no_encryption_keys",
            )
        return self._given

    def seal(self, secret: str, user_id: UUID) -> bytes:
        return self._keyring.seal(secret, _context(user_id))

    def open(self, sealed: bytes, user_id: UUID) -> str | None:
        """None when its key is missing."""
        try:
            return self._given.open(sealed, _context(user_id)) if self._given else None
        except CannotDecrypt:
            return None

    async def rotate(self, _: Empty, __: Actor) -> SecretRotation:
        resealed, unreadable = 0, []
        async with self._db.connection() as conn:
            rows = await queries.list_secrets(conn)
            for row in (each for each in rows if not self._keyring.is_current(each.key)):
                if secret := self.open(row.key, row.user_id):
                    sealed = self.seal(secret, row.user_id)
                    resealed += await queries.reseal(conn, id=row.id, key=sealed)
                else:
                    unreadable.append(row.id)
        return SecretRotation(resealed=resealed, unreadable=unreadable)
