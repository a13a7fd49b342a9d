"""A user joins a guild by its link."""

import logging
import math
from dataclasses import dataclass

from msgspec.structs import replace

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api.members import JoinPage, JoinRequest, JoinResult, SlugRef
from umbra_contracts.base import Actor
from umbra_contracts.entitlement import Entitlement, Feature
from umbra_contracts.errors import Forbidden, Invalid, NotFound, Unavailable
from umbra_contracts.events.guild import MemberJoinedViaWebJoin
from umbra_contracts.guild_state import Member
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused, RateLimited
from umbra_discord.oauth import GrantRejected, OAuth, Tokens
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.assignable_roles import GuildRoles
from umbra_guild.generated import guilds, members
from umbra_guild.members import member_state
from umbra_guild.members.consents import Consents, set_replacement_consent, token_lock
from umbra_guild.members.join_errors import JoinError, join_error_of
from umbra_guild.records import GuildRecord

log = logging.getLogger(__name__)

_SCOPES = {"identify", "guilds.join"}
_REASON = "Joined by the server's Umbra link"
_LONGEST_WAIT_S = 12
"""Discord adds 10 members in 10 s, so this outlasts one full window."""
_EXPLANATIONS: dict[JoinError, str] = {
    "banned": "You are banned from this server.",
    "cannot_join": "Discord would not add you. You may be in as many servers as it allows.",
    "missing_permission": "Umbra needs the Create Invite permission in this server to add you.",
    "bot_not_in_guild": "Umbra is no longer in this server.",
}


def _page(record: GuildRecord) -> JoinPage:
    profile = record.profile
    return JoinPage(
        guild_id=record.guild_id, name=profile.name, icon_hash=profile.icon_hash, slug=profile.slug
    )


@dataclass(frozen=True)
class WebJoin:
    db: Database
    rest: DiscordRest
    oauth: OAuth
    consents: Consents

    async def page(self, ref: SlugRef, _: Actor) -> JoinPage:
        record, _entitlement = await self._open_guild(ref.slug)
        return _page(record)

    async def join(self, request: JoinRequest, _: Actor) -> JoinResult:
        record, entitlement = await self._open_guild(request.slug)
        tokens = await self.oauth.exchange(request.code, request.redirect_uri)
        if not tokens.scopes >= _SCOPES:
            raise Invalid("Discord was not asked to let Umbra add you.", code="missing_scope")
        user_id = await self._user_id(tokens)
        try:
            member, is_new = await self._admit(record, user_id, tokens.access_token)
        except DiscordRefused as refusal:
            error_code = join_error_of(refusal)
            raise Forbidden(_EXPLANATIONS[error_code], code=error_code) from None
        except RateLimited as limit:
            wait_s = math.ceil(limit.retry_after_s)
            raise Unavailable(
                f"Discord lets only a few people join at a time. Try again in {wait_s} s.",
                code="join_busy",
                wait_s=wait_s,
            ) from None
        remembered = await self._remember(
            record, entitlement, member, tokens, request.to_replacement
        )
        return JoinResult(
            guild=_page(record), user_id=user_id, already_member=not is_new, remembered=remembered
        )

    async def _open_guild(self, slug: str) -> tuple[GuildRecord, Entitlement]:
        async with self.db.connection() as conn:
            guild_id = await guilds.get_slug_holder(conn, slug=slug.lower().replace("\0", ""))
            record = await records.load(conn, guild_id) if guild_id else None
            if record is None or record.status != "active":
                raise NotFound("No server has this link.", code="unknown_slug")
            known = record.known(await get_guild(conn, record.guild_id))
        return record, known.require(Feature.WEB_JOIN)

    async def _user_id(self, tokens: Tokens) -> str:
        try:
            return (await self.oauth.send_as_user(tokens.access_token, calls.get_own_user())).id
        except DiscordRefused:
            raise GrantRejected("Discord did not share your profile. Start again.") from None

    async def _admit(self, record: GuildRecord, user_id: str, token: str) -> tuple[Member, bool]:
        guild_id, role_ids = record.guild_id, await self._auto_roles(record)
        add = calls.add_member(guild_id, user_id, token, role_ids)
        added = await self.rest.send(add, reason=_REASON, max_wait_s=_LONGEST_WAIT_S)
        if added.is_new:
            return added.member or Member(id=user_id, roles=tuple(role_ids)), True
        for role_id in role_ids:
            await self.rest.send(calls.add_member_role(guild_id, user_id, role_id), reason=_REASON)
        return await self.rest.send(calls.get_member(guild_id, user_id)), False

    async def _auto_roles(self, record: GuildRecord) -> list[str]:
        """Checked at every join, since the role may have gained power after it was chosen."""
        if (role_id := record.profile.config.web_join_auto_role_id) is None:
            return []
        if objection := (await GuildRoles.fetch(self.rest, record.guild_id)).objection_to(role_id):
            log.warning("Guild %s: the join role is not given: %s", record.guild_id, objection)
            return []
        return [role_id]

    async def _remember(
        self,
        record: GuildRecord,
        entitlement: Entitlement,
        member: Member,
        tokens: Tokens,
        to_replacement: bool,
    ) -> bool:
        guild_id, user_id, now = record.guild_id, member.id, self.db.clock()
        cap = entitlement.limits.web_join_members
        # The guild's lock comes second, so that a slow token refresh never holds it.
        async with self.db.transaction(token_lock(user_id)) as tx:
            await tx.lock([guild_id])
            elsewhere = await members.list_of_user(tx.conn, user_id=user_id)
            remembered = await member_state.has_room(tx.conn, guild_id, user_id, cap)
            # A new authorisation may end the tokens that other guilds rely on.
            if remembered or elsewhere:
                await self.consents.store(tx, user_id, tokens)
            if remembered:
                roles = next((m.role_ids for m in elsewhere if m.guild_id == guild_id), [])
                row = member_state.newcomer(guild_id, member, now)
                await member_state.save(
                    tx.conn, member_state.present(replace(row, role_ids=roles), member)
                )
                await set_replacement_consent(tx, guild_id, user_id, to_replacement)
            await tx.emit(
                MemberJoinedViaWebJoin(
                    actor_id=user_id,
                    guild_id=guild_id,
                    member_id=user_id,
                    slug=record.profile.slug,
                    remembered=remembered,
                )
            )
        return remembered
