"""Enrolling an authenticator app, and proving by its code or by a recovery code."""

from umbra_chassis.database import Database
from umbra_contracts.errors import Conflict, Forbidden, UmbraError
from umbra_discord.words import utc
from umbra_gateway.factors import codes, rules
from umbra_gateway.factors.account import Login, locked_login
from umbra_gateway.factors.models import Code, NewFactor, Proven, TotpEnrolment
from umbra_gateway.factors.totp_secrets import Secrets
from umbra_gateway.generated import factors as queries
from umbra_gateway.session import Session


class TooManyGuesses(UmbraError):
    status = 429
    default_code = "too_many_guesses"


class CodeProofs:
    def __init__(self, db: Database, secrets: Secrets) -> None:
        self._db = db
        self._secrets = secrets

    async def begin_enrolment(self, session: Session, new: NewFactor) -> TotpEnrolment:
        async with locked_login(self._db, session) as login:
            login.require_may_enrol()
            enrolment = codes.new_totp(session.name)
            sealed = self._secrets.seal(enrolment.secret, login.user_id)
            await login.begin("new_totp", sealed, new.name)
        return enrolment

    async def prove(self, session: Session, given: Code) -> Proven:
        async with locked_login(self._db, session) as login:
            if proven := await self._judge(login, codes.tidy(given.code)):
                return proven
            await queries.add_wrong_code(login.tx.conn, user_id=login.user_id, tried_at=login.now)
        # Raised only now, since an error inside would roll back the count.
        raise Forbidden("That code is wrong, or is no longer valid.", code="bad_code")

    async def prune(self) -> None:
        before = self._db.clock() - max(rules.MOST_WRONG_CODES)
        async with self._db.connection() as conn:
            await queries.delete_old_wrong_codes(conn, before=before)

    async def _judge(self, login: Login, code: str) -> Proven | None:
        """None for a wrong guess."""
        conn, user_id = login.tx.conn, login.user_id
        # Nobody can guess a recovery code, so a thief's guesses must not shut that way in.
        hashed = codes.recovery_hash(user_id, code)
        if await queries.spend_recovery_code(conn, user_id=user_id, code_hash=hashed):
            return await login.mark_proven(None)
        begun = await login.begun("new_totp")
        if not begun and not login.factors:
            raise Conflict(
                "You have no second factor, and this login is not adding one. Start again.",
                code="no_enrolment",
            )
        wrong_at = await queries.list_wrong_codes(conn, user_id=user_id)
        until = rules.blocked_until(wrong_at, login.now)
        if begun and (login.proof or not until):
            secret = self._secrets.open(begun.value, user_id)
            if secret and (step := codes.step_of(code, secret, login.now)):
                return await login.add("totp", begun.factor_name, begun.value, step)
        if until:
            raise TooManyGuesses(
                f"There have been too many wrong codes. Try again at {utc(until)}. "
                "Passkeys and recovery codes still work.",
                retry_at=until.isoformat(),
            )
        return await self._use_authenticator(login, code)

    async def _use_authenticator(self, login: Login, code: str) -> Proven | None:
        apps = [factor for factor in login.factors if factor.kind == "totp"]
        secrets = [self._secrets.open(app.key, login.user_id) for app in apps]
        for app, secret in zip(apps, secrets, strict=True):
            if secret and (step := codes.step_of(code, secret, login.now)):
                if step <= app.counter:
                    raise Forbidden(
                        "That code has been used. Wait for the next one.", code="code_used"
                    )
                return await login.use(app, step)
        # With one secret left to test, an answer that went uncounted would be a free guess.
        if apps and not any(secrets):
            raise Conflict(
                "Umbra has lost the key to your authenticator's secret. Tell the operator, "
                "or use a passkey or a recovery code.",
                code="secret_unreadable",
            )
        return None
