"""Keeps users' Discord tokens, encrypted, for as long as some guild remembers them."""

import asyncio
import logging
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from umbra_chassis.api import require_user
from umbra_chassis.crypto import CannotDecrypt, Keyring
from umbra_chassis.database import Database, Transaction
from umbra_contracts.api.members import Consent, ConsentChange, ConsentWithdrawal, TokenRotation
from umbra_contracts.base import Actor, Empty, Page
from umbra_contracts.errors import NotFound, UmbraError, Unavailable
from umbra_contracts.events.guild import (
    MemberConsentChanged,
    MemberConsentNeeded,
    MemberConsentWithdrawn,
)
from umbra_discord.oauth import GrantRejected, OAuth, Tokens
from umbra_guild import records
from umbra_guild.generated import authorizations, members, replacements
from umbra_guild.members.member_state import with_states

log = logging.getLogger(__name__)

_RENEW_AHEAD = timedelta(days=1)
_FORGET_LEAVERS_AFTER = timedelta(days=30)
_FORGET_STALE_AFTER = timedelta(days=30)
_FAILURES_IN_AN_OUTAGE = 10


def token_lock(user_id: str) -> str:
    return f"tokens:{user_id}"


async def set_replacement_consent(
    tx: Transaction, guild_id: str, user_id: str, agrees: bool
) -> None:
    change = replacements.give_consent if agrees else replacements.take_back_consent
    if await change(tx.conn, guild_id=guild_id, user_id=user_id):
        await tx.emit(
            MemberConsentChanged(
                actor_id=user_id, guild_id=guild_id, member_id=user_id, to_replacement=agrees
            )
        )


@dataclass(frozen=True)
class Consents:
    db: Database
    oauth: OAuth
    keyring: Keyring

    async def list(self, _: Empty, actor: Actor) -> Page[Consent]:
        user_id = require_user(actor)
        async with self.db.connection() as conn:
            own = await members.list_of_user(conn, user_id=user_id)
            agreed = await replacements.list_consents_of_user(conn, user_id=user_id)
            used_by = {each.guild_id: each.used_by_guild_id for each in agreed}
            held = await authorizations.get_authorization(conn, user_id=user_id)
            items = []
            for member, state in await with_states(conn, own):
                profile = (await records.existing(conn, member.guild_id)).profile
                consent = Consent(
                    guild_id=member.guild_id,
                    guild_name=profile.name,
                    consented_at=member.consented_at,
                    role_ids=member.role_ids,
                    state=state,
                    to_replacement=member.guild_id in used_by,
                    replacement_guild_id=used_by.get(member.guild_id),
                    consent_again_at=f"/join/{profile.slug}" if held and held.stale_since else None,
                )
                items.append(consent)
            return Page(items=items)

    async def change(self, change: ConsentChange, actor: Actor) -> Empty:
        guild_id, user_id = change.guild_id, require_user(actor)
        async with self.db.transaction(guild_id) as tx:
            if await members.get_member(tx.conn, guild_id=guild_id, user_id=user_id) is None:
                raise NotFound("Umbra does not remember you in that server.", code="not_remembered")
            await set_replacement_consent(tx, guild_id, user_id, change.to_replacement)
        return Empty()

    async def withdraw(self, withdrawal: ConsentWithdrawal, actor: Actor) -> Empty:
        await self._forget(require_user(actor), withdrawal.guild_id)
        return Empty()

    async def store(self, tx: Transaction, user_id: str, tokens: Tokens) -> None:
        """The transaction holds the user's `token_lock`."""
        await authorizations.save_authorization(
            tx.conn,
            user_id=user_id,
            access_token=self.keyring.seal(tokens.access_token, token_lock(user_id)),
            refresh_token=self.keyring.seal(tokens.refresh_token, token_lock(user_id)),
            expires_at=self.db.clock() + timedelta(seconds=tokens.expires_in_s),
        )

    async def access_token(self, user_id: str, *, refused: str | None = None) -> str | None:
        """A token other than `refused`, or None if the user has withdrawn or must consent again."""
        try:
            # A stop between Discord's answer and the commit would lose the only refresh token.
            return await asyncio.shield(self._renewed(user_id, refused))
        except GrantRejected:
            await self._forget(user_id, None)
            return None

    async def rotate_keys(self, _: Empty, __: Actor) -> TokenRotation:
        resealed, unreadable = 0, []
        async with self.db.connection() as conn:
            for held in await authorizations.list_authorizations(conn):
                if self.keyring.is_current(held.refresh_token):
                    continue
                context = token_lock(held.user_id)
                try:
                    resealed += await authorizations.reseal(
                        conn,
                        user_id=held.user_id,
                        access_token=self.keyring.reseal(held.access_token, context),
                        refresh_token=self.keyring.reseal(held.refresh_token, context),
                        old_refresh_token=held.refresh_token,
                    )
                except CannotDecrypt:
                    unreadable.append(held.user_id)
        return TokenRotation(resealed=resealed, unreadable=unreadable)

    async def upkeep(self) -> None:
        """Renewing tokens also finds the users who have removed Umbra on Discord."""
        now = self.db.clock()
        async with self.db.connection() as conn:
            absent = await members.list_long_absent(conn, before=now - _FORGET_LEAVERS_AFTER)
            for member, state in await with_states(conn, absent):
                if state != "kicked":
                    await members.delete_member(
                        conn, guild_id=member.guild_id, user_id=member.user_id
                    )
            await authorizations.delete_stale(conn, before=now - _FORGET_STALE_AFTER)
            unused = await authorizations.list_unused(conn)
            expiring = await authorizations.list_expiring(conn, before=now + _RENEW_AHEAD)
        for user_id in unused:
            await self._drop_unused_tokens(user_id)
        await self._renew_each(expiring)

    async def _renew_each(self, user_ids: Sequence[str]) -> None:
        """One user's failure does not stop the rest. Many in a row are an outage."""
        failures = 0
        for user_id in random.sample(user_ids, len(user_ids)):
            try:
                await self.access_token(user_id)
                failures = 0
            except CannotDecrypt as error:
                log.error("%s", error)
            except Unavailable as error:
                log.warning("The tokens of user %s are not renewed yet: %s", user_id, error)
                if (failures := failures + 1) >= _FAILURES_IN_AN_OUTAGE:
                    raise

    async def _renewed(self, user_id: str, refused: str | None) -> str | None:
        # A refresh token works once, so the lock is held across the call. No handler takes it.
        context = token_lock(user_id)
        async with self.db.transaction(context) as tx:
            held = await authorizations.get_authorization(tx.conn, user_id=user_id)
            if held is None or held.stale_since:
                return None
            token = self.keyring.open(held.access_token, context)
            if token != refused and held.expires_at > self.db.clock() + _RENEW_AHEAD:
                return token
            try:
                tokens = await self.oauth.refresh(self.keyring.open(held.refresh_token, context))
            except GrantRejected:
                if await self._ask_again(tx, user_id):
                    return None
                raise
            await self.store(tx, user_id, tokens)
            return tokens.access_token

    async def _ask_again(self, tx: Transaction, user_id: str) -> bool:
        """A backup's refresh token may have been used since, so its refusal is no withdrawal."""
        now = self.db.clock()
        if not await authorizations.mark_stale(tx.conn, user_id=user_id, stale_since=now):
            return False
        guild_ids = [m.guild_id for m in await members.list_of_user(tx.conn, user_id=user_id)]
        await tx.lock(guild_ids)
        for guild_id in guild_ids:
            await tx.emit(MemberConsentNeeded(guild_id=guild_id, member_id=user_id))
        return True

    async def _forget(self, user_id: str, only_guild_id: str | None) -> None:
        async with self.db.connection() as conn:
            guild_ids = [m.guild_id for m in await members.list_of_user(conn, user_id=user_id)]
        for guild_id in [g for g in guild_ids if only_guild_id in (None, g)]:
            async with self.db.transaction(guild_id) as tx:
                if await members.delete_member(tx.conn, guild_id=guild_id, user_id=user_id):
                    await tx.emit(
                        MemberConsentWithdrawn(
                            actor_id=user_id, guild_id=guild_id, member_id=user_id
                        )
                    )
        if token := await self._drop_unused_tokens(user_id):
            with suppress(UmbraError):
                await self.oauth.revoke(token)

    async def _drop_unused_tokens(self, user_id: str) -> str | None:
        async with self.db.transaction(token_lock(user_id)) as tx:
            held = await authorizations.delete_if_unused(tx.conn, user_id=user_id)
        with suppress(CannotDecrypt):
            return self.keyring.open(held.refresh_token, token_lock(user_id)) if held else None
        return None
