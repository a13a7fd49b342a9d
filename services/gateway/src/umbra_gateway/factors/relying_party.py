"""Umbra as WebAuthn's relying party. The library is large, so it is loaded on first use."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from umbra_contracts.errors import Conflict, Forbidden
from umbra_gateway.generated.tables import FactorsRow
from umbra_gateway.session import Session

if TYPE_CHECKING:
    from webauthn.helpers.structs import PublicKeyCredentialDescriptor
    from webauthn.registration.verify_registration_response import VerifiedRegistration

_DEFAULT_PORTS = {"http": 80, "https": 443}
_LONGEST_CREDENTIAL_ID = 1023


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _descriptors(factors: list[FactorsRow]) -> "list[PublicKeyCredentialDescriptor]":
    from webauthn.helpers.structs import PublicKeyCredentialDescriptor

    return [PublicKeyCredentialDescriptor(id=f.credential_id) for f in factors if f.credential_id]


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # The library lets its parsers' own errors through, and they are of many kinds.
        raise Forbidden("That passkey was not accepted.", code="bad_passkey") from error


class RelyingParty:
    def __init__(self, public_url: str) -> None:
        url = urlsplit(public_url)
        self._host = url.hostname or ""
        port = "" if url.port in (None, _DEFAULT_PORTS[url.scheme]) else f":{url.port}"
        self._origin = f"{url.scheme}://{self._host}{port}"
        self.obstacle: Conflict | None = None
        """Why no browser would use a passkey here."""
        if _is_address(self._host):
            self.obstacle = Conflict(
                "Passkeys need a host name, and this Umbra is reached by a bare address.",
                code="passkeys_need_host_name",
            )
        elif url.scheme != "https" and self._host.rpartition(".")[2] != "localhost":
            self.obstacle = Conflict(
                "Passkeys need HTTPS, and this Umbra is reached without it.",
                code="passkeys_need_https",
            )

    def require_usable(self) -> None:
        if self.obstacle:
            raise Conflict(self.obstacle.detail, code=self.obstacle.code)

    def creation_options(
        self, challenge: bytes, session: Session, factors: list[FactorsRow]
    ) -> dict[str, Any]:
        from webauthn import generate_registration_options, helpers

        options = generate_registration_options(
            rp_id=self._host,
            rp_name="Umbra",
            user_id=session.user_id.bytes,
            user_name=session.name,
            challenge=challenge,
            exclude_credentials=_descriptors(factors),
        )
        return helpers.options_to_json_dict(options)

    def request_options(self, challenge: bytes, factors: list[FactorsRow]) -> dict[str, Any]:
        from webauthn import generate_authentication_options, helpers

        options = generate_authentication_options(
            rp_id=self._host, challenge=challenge, allow_credentials=_descriptors(factors)
        )
        return helpers.options_to_json_dict(options)

    def verify_new(
        self, credential: dict[str, Any], challenge: bytes, factors: list[FactorsRow]
    ) -> "VerifiedRegistration":
        from webauthn import verify_registration_response

        with _refusing():
            made = verify_registration_response(
                credential=credential,
                expected_challenge=challenge,
                expected_rp_id=self._host,
                expected_origin=self._origin,
            )
            if len(made.credential_id) > _LONGEST_CREDENTIAL_ID:
                raise ValueError("The credential's id is too long.")
        if any(each.credential_id == made.credential_id for each in factors):
            raise Conflict("You have added this passkey already.", code="passkey_exists")
        return made

    def verify(
        self, credential: dict[str, Any], challenge: bytes, factors: list[FactorsRow]
    ) -> tuple[FactorsRow, int]:
        """Gives the passkey that signed, and its new count of signatures."""
        from webauthn import helpers, verify_authentication_response

        with _refusing():
            answer = helpers.parse_authentication_credential_json(credential)
            [factor] = [each for each in factors if each.credential_id == answer.raw_id]
            verified = verify_authentication_response(
                credential=answer,
                expected_challenge=challenge,
                expected_rp_id=self._host,
                expected_origin=self._origin,
                credential_public_key=factor.key,
                credential_current_sign_count=factor.counter,
            )
        return factor, verified.new_sign_count
