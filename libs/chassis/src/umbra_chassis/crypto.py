"""AES-256-GCM for secrets at rest, under keys that can be rotated."""

import base64
import hashlib
import os
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from umbra_chassis.settings import Secret, StartupError

EncryptionKeys = Annotated[
    Secret,
    msgspec.Meta(description="Base64 32-byte keys, with commas between. The first one encrypts"),
]

_KEY_ID_BYTES = 4
_NONCE_BYTES = 12


class CannotDecrypt(Exception):
    """The key that sealed this is not in the keyring, or the value was altered."""


def generate_key() -> str:
    return base64.b64encode(os.urandom(32)).decode()


class Keyring:
    """A sealed value is key id, nonce, then ciphertext.

    `context` names the row that holds the value, so that it is useless when copied to another.
    """

    def __init__(self, keys: str) -> None:
        try:
            decoded = [base64.b64decode(key.strip(), validate=True) for key in keys.split(",")]
        except ValueError:
            decoded = []
        if {len(key) for key in decoded} != {32}:
            raise StartupError("UMBRA_ENCRYPTION_KEYS is wrong: a key is 32 bytes in base64.")
        self._ciphers = {hashlib.sha256(k).digest()[:_KEY_ID_BYTES]: AESGCM(k) for k in decoded}
        self._current = next(iter(self._ciphers))

    def seal(self, secret: str, context: str) -> bytes:
        nonce = os.urandom(_NONCE_BYTES)
        cipher = self._ciphers[self._current]
        return self._current + nonce + cipher.encrypt(nonce, secret.encode(), context.encode())

    def open(self, sealed: bytes, context: str) -> str:
        key_id, rest = sealed[:_KEY_ID_BYTES], sealed[_KEY_ID_BYTES:]
        nonce, ciphertext = rest[:_NONCE_BYTES], rest[_NONCE_BYTES:]
        try:
            return self._ciphers[key_id].decrypt(nonce, ciphertext, context.encode()).decode()
        except (KeyError, InvalidTag):
            raise CannotDecrypt(f"No key in UMBRA_ENCRYPTION_KEYS opens {context}.") from None

    def reseal(self, sealed: bytes, context: str) -> bytes:
        return self.seal(self.open(sealed, context), context)

    def is_current(self, sealed: bytes) -> bool:
        return sealed.startswith(self._current)
