"""Enrols a passkey, and checks a proof by one. Failures are not counted: none is a guess."""

import secrets

from umbra_chassis.database import Database
from umbra_contracts.errors import Conflict
from umbra_gateway.factors.account import Login, Purpose, locked_login
from umbra_gateway.factors.models import NewFactor, PasskeyAnswer, PasskeyOptions, Proven
from umbra_gateway.factors.relying_party import RelyingParty
from umbra_gateway.generated import factors as queries
from umbra_gateway.generated.tables import ChallengesRow
from umbra_gateway.session import Session


async def _spend(login: Login, purpose: Purpose) -> ChallengesRow:
    begun = await login.begun(purpose)
    if begun is None:
        raise Conflict("This login is not waiting for a passkey. Start again.", code="no_challenge")
    await queries.delete_challenge(login.tx.conn, session_id=login.session_id, purpose=purpose)
    return begun


class PasskeyProofs:
    def __init__(self, db: Database, party: RelyingParty) -> None:
        self._db = db
        self.party = party

    async def begin_enrolment(self, session: Session, new: NewFactor) -> PasskeyOptions:
        self.party.require_usable()
        challenge = secrets.token_bytes(32)
        async with locked_login(self._db, session) as login:
            login.require_may_enrol()
            await login.begin("new_passkey", challenge, new.name)
        options = self.party.creation_options(challenge, session, login.factors)
        return PasskeyOptions(options=options)

    async def enrol(self, session: Session, answer: PasskeyAnswer) -> Proven:
        async with locked_login(self._db, session) as login:
            begun = await _spend(login, "new_passkey")
            made = self.party.verify_new(answer.credential, begun.value, login.factors)
            key, count = made.credential_public_key, made.sign_count
            return await login.add("passkey", begun.factor_name, key, count, made.credential_id)

    async def begin_proof(self, session: Session) -> PasskeyOptions:
        self.party.require_usable()
        challenge = secrets.token_bytes(32)
        async with locked_login(self._db, session) as login:
            if not any(factor.kind == "passkey" for factor in login.factors):
                raise Conflict("You have no passkey.", code="no_passkey")
            await login.begin("passkey", challenge)
        return PasskeyOptions(options=self.party.request_options(challenge, login.factors))

    async def prove(self, session: Session, answer: PasskeyAnswer) -> Proven:
        async with locked_login(self._db, session) as login:
            begun = await _spend(login, "passkey")
            factor, count = self.party.verify(answer.credential, begun.value, login.factors)
            return await login.use(factor, count)
