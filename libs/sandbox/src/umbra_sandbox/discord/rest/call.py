"""What a route's handler is given: the request, the caller, and the checks on the caller."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import unquote

from aiohttp import web
from msgspec import Struct

from umbra_sandbox.discord import permissions
from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.errors import http_error, invalid, rate_limited, refusal
from umbra_sandbox.discord.forms import Check, form
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Channel, Grant, Guild, Json, Member, Role, Thread, User
from umbra_sandbox.discord.simulation import Simulation

T = TypeVar("T")


class File(Struct):
    name: str
    content_type: str
    data: bytes


def find(objects: Mapping[str, T], object_id: str, unknown_code: int) -> T:
    if object_id not in objects:
        raise refusal(unknown_code)
    return objects[object_id]


class Call:
    def __init__(self, simulation: Simulation, request: web.Request) -> None:
        self.simulation = simulation
        self.world = simulation.world
        self.settings = simulation.world.settings
        self.hub = simulation.hub
        self.request = request
        self.path = request.match_info
        self.body: Any = None
        self.files: dict[str, File] = {}
        self.caller: User | None = None
        self.grant: Grant | None = None
        """Set when the caller used an OAuth2 access token."""

    @property
    def user(self) -> User:
        if self.caller is None:
            raise http_error(401)
        return self.caller

    @property
    def caller_id(self) -> str | None:
        return self.caller.id if self.caller else None

    @property
    def guild_id(self) -> str | None:
        """The guild that the path names, directly or through something that is or was in it."""
        path = self.path
        inner = path.get("channel_id") or path.get("webhook_id") or path.get("code") or ""
        return path.get("guild_id") or self.world.guild_ids.get(inner)

    @cached_property
    def guild(self) -> Guild:
        guild = self.world.guilds.get(self.guild_id or "")
        if guild and guild.unavailable:
            raise http_error(503)
        if guild and self.user.id in guild.members:
            return guild
        if "channel_id" in self.path:
            if self.path["channel_id"] in self.world.direct_channels:
                raise refusal(50003)
            exists = guild and guild.channel_or_thread(self.path["channel_id"])
            raise refusal(50001 if exists else 10003)
        told = {"unknown_guild": 10004, "missing_access": 50001}
        raise refusal(told.get(self.settings.removed_guild_error, 50001 if guild else 10004))

    @cached_property
    def member(self) -> Member:
        return self.guild.members[self.user.id]

    @cached_property
    def channel(self) -> Channel:
        if isinstance(self.channel_or_thread, Thread):
            raise refusal(50024)
        return self.channel_or_thread

    @cached_property
    def channel_or_thread(self) -> Channel:
        channel = self.guild.channel_or_thread(self.path["channel_id"])
        if channel is None:
            raise refusal(10003)
        if not self.held(channel):
            raise refusal(50001)
        return channel

    @cached_property
    def reason(self) -> str | None:
        reason = unquote(self.request.headers.get("X-Audit-Log-Reason", ""), errors="replace")
        if len(reason) > 512:
            raise invalid("BASE_TYPE_MAX_LENGTH", "Must be 512 or fewer in length.", "reason")
        return reason or None

    def webhook(self) -> tuple[Guild, Json]:
        guild = find(self.world.guilds, self.guild_id or "", 10015)
        return guild, find(guild.webhooks, self.path["webhook_id"], 10015)

    def webhook_by_token(self) -> tuple[Guild, Json]:
        guild, webhook = self.webhook()
        if webhook.get("token") != self.path["token"]:
            raise refusal(50027)
        return guild, webhook

    def read(self, check: Callable[[Any], T]) -> T:
        return check({} if self.body is None else self.body)

    def query(self, **fields: Check) -> Json:
        return form(**fields)(dict(self.request.query))

    def flag(self, name: str) -> bool:
        return self.request.query.get(name, "").lower() in ("true", "1")

    def held(self, channel: Channel | None = None) -> int:
        if channel is None:
            return permissions.in_guild(self.guild, self.member)
        return permissions.in_channel(self.guild, self.member, channel)

    def require(self, needed: int, channel: Channel | None = None) -> None:
        if needed & ~self.held(channel):
            raise refusal(50013)
        guarded = self.guild.settings["mfa_level"] and needed & permissions.NEEDING_MFA
        if guarded and not self.user.mfa_enabled:
            raise refusal(60003)

    def outranks(self, role: Role) -> bool:
        if self.user.id == self.guild.owner_id:
            return True
        if self.settings.administrator_skips_hierarchy and self.held() & permissions.ADMINISTRATOR:
            return True
        own_top = self.world.top_role(self.guild, self.member)
        return self.world.rank(own_top) > self.world.rank(role)

    def outranks_member(self, target: Member) -> bool:
        is_owner = target.id == self.guild.owner_id
        return not is_owner and self.outranks(self.world.top_role(self.guild, target))

    def require_above(self, target: Role | Member) -> None:
        above = self.outranks(target) if isinstance(target, Role) else self.outranks_member(target)
        if not above:
            raise refusal(50013)

    def spend_ration(self, ration: Bucket, key: Hashable, code: int = 0) -> None:
        """But for uploads, no header announces a ration: a client first hears of it by a 429."""
        if self.settings.rationing and (wait := self.world.limiter.take(ration, key)):
            raise rate_limited(wait, "shared", code)

    def audit_moves(self, action: Audit, count: int) -> None:
        if count and self.settings.moves_logged:
            self.audit(action, None, options={"count": str(count)})

    def emit(self, event: str, data: Json) -> None:
        self.hub.emit(self.guild, event, data)

    def audit(
        self,
        action: Audit,
        target_id: str | None,
        changes: list[Json] | None = None,
        options: dict[str, str] | None = None,
    ) -> None:
        self.simulation.audit(
            self.guild, self.user, action, target_id, changes, options, self.reason
        )
