"""What the public API takes and gives about second factors."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

import msgspec

from umbra_contracts.base import Model

FactorKind = Literal["totp", "passkey"]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=60)]


class Factor(Model):
    id: UUID
    kind: FactorKind
    name: str | None
    created_at: datetime
    last_used_at: datetime


class Factors(Model):
    """`reset_at` is when a waiting reset removes them all. `proven_until` is this login's."""

    items: list[Factor]
    recovery_codes_left: int
    reset_at: datetime | None
    proven_until: datetime | None


class FactorRef(Model):
    factor_id: UUID


class Renaming(FactorRef):
    name: Name | None


class NewFactor(Model):
    name: Name | None = None


class TotpEnrolment(Model):
    """`secret` is in base32. `qr_svg` is a picture of `uri`, for an authenticator app to scan."""

    secret: str
    uri: str
    qr_svg: str


class Code(Model):
    code: Annotated[str, msgspec.Meta(max_length=64)]


class PasskeyOptions(Model):
    """For `navigator.credentials`, in WebAuthn's JSON form."""

    options: dict[str, Any]


class PasskeyAnswer(Model):
    """What `navigator.credentials` gave, in WebAuthn's JSON form."""

    credential: dict[str, Any]


class Proven(Model):
    """`recovery_codes` come with the first factor, and are never shown again."""

    proven_until: datetime
    factor_id: UUID | None
    recovery_codes: list[str] = []


class RecoveryCodes(Model):
    recovery_codes: list[str]
