"""Authenticator codes and recovery codes: making them, and telling whether one is right."""

import base64
import hashlib
import hmac
import re
import secrets
from datetime import datetime
from uuid import UUID

import pyotp

from umbra_gateway.factors.models import TotpEnrolment

_STEP_S = 30
_RECOVERY_CODES = 10


def tidy(code: str) -> str:
    """People type codes in groups, and in either case."""
    return re.sub(r"[\s-]", "", code).lower()


def new_totp(user_name: str) -> TotpEnrolment:
    import segno

    secret = pyotp.random_base32()
    # An app takes what comes before a colon for the issuer.
    label = re.sub(r"[:/]", " ", user_name)
    uri = pyotp.TOTP(secret).provisioning_uri(label, issuer_name="Umbra")
    picture = segno.make(uri, micro=False).svg_inline(omitsize=True, light="#fff")
    return TotpEnrolment(secret=secret, uri=uri, qr_svg=picture)


def step_of(code: str, secret: str, now: datetime) -> int | None:
    """The time step whose code this is. A phone's clock may be one step out."""
    present, generator = int(now.timestamp()) // _STEP_S, pyotp.HOTP(secret)
    for step in (present + 1, present, present - 1):
        if hmac.compare_digest(generator.at(step).encode(), code.encode()):
            return step
    return None


def new_recovery_codes() -> list[str]:
    """Each has 80 bits, so neither guessing nor a copy of its hash finds it."""
    drawn = (base64.b32encode(secrets.token_bytes(10)).decode() for _ in range(_RECOVERY_CODES))
    return ["-".join(re.findall("....", code.lower())) for code in drawn]


def recovery_hash(user_id: UUID, code: str) -> bytes:
    return hashlib.sha256(user_id.bytes + tidy(code).encode()).digest()
