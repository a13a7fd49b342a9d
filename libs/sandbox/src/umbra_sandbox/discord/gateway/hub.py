"""Decides which sessions get an event, in what form, and when."""

import asyncio
from collections import deque
from collections.abc import Iterator

from umbra_sandbox.discord import distortions, payloads, permissions
from umbra_sandbox.discord.gateway import intents
from umbra_sandbox.discord.gateway.session import Close, Outbox, Session
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Channel, Guild, Json, Member, User
from umbra_sandbox.discord.world import World

AUDIT_EVENT = "GUILD_AUDIT_LOG_ENTRY_CREATE"
_LARGEST_GUILD_SENT_WHOLE = 75_000

_Delivery = tuple[Session, str, bytes]


class Hub:
    def __init__(self, world: World) -> None:
        self._world = world
        self.sessions: dict[str, Session] = {}
        self.connections: set[Outbox] = set()
        self.identifies = 0
        self.resumes = 0
        self._pending: list[_Delivery] = []
        self._delayed: dict[float, deque[list[_Delivery]]] = {}

    @property
    def identify_allowance(self) -> Bucket:
        return Bucket("identify", self._world.settings.identify_limit, 24 * 3600)

    def sessions_of(self, user: User, guild_id: str | None) -> list[Session]:
        return [s for s in self.sessions.values() if s.user is user and s.covers(guild_id)]

    def listeners(self, guild: Guild, event: str) -> Iterator[tuple[Session, Member]]:
        """The sessions in the guild that have the intent and the permission for an event."""
        if guild.unavailable:
            return
        intent, any_of = intents.needed_for(event)
        for session in self.sessions.values():
            member = guild.members.get(session.user.id)
            if (
                member
                and session.intents & intent
                and session.covers(guild.id)
                and (not any_of or permissions.in_guild(guild, member) & any_of)
            ):
                yield session, member

    def emit(self, guild: Guild, event: str, data: Json) -> None:
        for session, _ in self.listeners(guild, event):
            self.send(session, event, data | {"guild_id": guild.id})

    def emit_member_update(self, guild: Guild, member: Member) -> None:
        data = payloads.member(member) | {"guild_id": guild.id}
        self.emit(guild, "GUILD_MEMBER_UPDATE", data)
        # A bot hears of its own changes without the intent.
        for session in self.sessions_of(member.user, guild.id):
            if not session.intents & intents.MEMBERS:
                self.send(session, "GUILD_MEMBER_UPDATE", data)

    def emit_channel(self, guild: Guild, event: str, channel: Channel) -> None:
        for session, member in self.listeners(guild, event):
            hidden = session.hidden.setdefault(guild.id, set())
            if event != "CHANNEL_DELETE":
                hidden.discard(channel.id)
                if self._hides(guild, member, channel):
                    hidden.add(channel.id)
            self.send(session, event, _channel_view(channel, hidden))

    def refresh_visibility(self, guild: Guild) -> None:
        """After a change of permissions, resend the channels that appeared or vanished."""
        for session, member in self.listeners(guild, "CHANNEL_UPDATE"):
            hidden = self._hidden_from(guild, member)
            for channel_id in sorted(hidden ^ session.hidden.get(guild.id, set())):
                if channel := guild.channels.get(channel_id):
                    self.send(session, "CHANNEL_UPDATE", _channel_view(channel, hidden))
            session.hidden[guild.id] = hidden

    def guild_create(self, session: Session, guild: Guild, *, joined: bool = False) -> Json:
        own = guild.members[session.user.id]
        hidden = session.hidden[guild.id] = self._hidden_from(guild, own)
        whole = (
            session.intents & intents.PRESENCES and len(guild.members) <= _LARGEST_GUILD_SENT_WHOLE
        )
        channels = [_channel_view(channel, hidden) for channel in guild.channels.values()]
        for channel in channels:
            del channel["guild_id"]
        data = payloads.guild(guild) | {
            "joined_at": own.joined_at,
            "large": len(guild.members) > session.large_threshold,
            "member_count": len(guild.members),
            "members": [payloads.member(m) for m in (guild.members.values() if whole else [own])],
            "channels": channels,
            "threads": [payloads.thread(t) for t in permissions.active_threads(guild, own)],
            "voice_states": [],
            "presences": [],
            "stage_instances": [],
            "guild_scheduled_events": list(guild.scheduled_events.values()),
            "soundboard_sounds": list(guild.sounds.values()),
        }
        if not (joined and self._world.settings.join_omits_unavailable):
            data["unavailable"] = False
        return data

    def send(self, session: Session, event: str, data: Json) -> None:
        """Queue an event. What one call causes goes out together, so that it can be reordered."""
        if not self._pending:
            asyncio.get_running_loop().call_soon(self.flush)
        self._pending.append((session, event, self.encode(data)))

    def encode(self, data: Json) -> bytes:
        # The events that carry the guild itself name it as `id`.
        return distortions.encode(self._world, data.get("guild_id") or data.get("id"), data)

    def flush(self) -> None:
        settings = self._world.settings
        pending, self._pending = self._pending, []
        if settings.audit_order == "before":
            pending.sort(key=lambda delivery: delivery[1] != AUDIT_EVENT)
        by_delay: dict[float, list[_Delivery]] = {}
        for delivery in pending:
            is_audit = delivery[1] == AUDIT_EVENT
            if delivery[1] in settings.events_lost or (
                is_audit and settings.audit_lost_from_gateway
            ):
                continue
            delay_ms = settings.audit_delay_ms if is_audit else settings.event_delay_ms
            doubled = settings.audit_doubled if is_audit else settings.events_doubled
            by_delay.setdefault(delay_ms, []).extend([delivery] * (2 if doubled else 1))
        for delay_ms, deliveries in by_delay.items():
            if delay_ms:
                self._delay(delay_ms / 1000, deliveries)
            else:
                _deliver(deliveries)

    def drop_connections(self, close: Close, *, resumable: bool) -> None:
        for outbox in self.connections:
            outbox.put_nowait(close)
        for session in list(self.sessions.values()):
            self.detach(session, resumable=resumable)

    def detach(self, session: Session, *, resumable: bool) -> None:
        if session.outbox is not None:
            session.outbox = None
            session.disconnected_at = self._world.now()
        if not resumable:
            self.sessions.pop(session.id, None)

    def forget_expired_sessions(self) -> None:
        oldest = self._world.now() - self._world.settings.resume_seconds
        for session in list(self.sessions.values()):
            if session.outbox is None and session.disconnected_at < oldest:
                del self.sessions[session.id]

    def _delay(self, seconds: float, deliveries: list[_Delivery]) -> None:
        # Timers due in the same millisecond fire in any order; the queue keeps the events' own.
        queue = self._delayed.setdefault(seconds, deque())
        queue.append(deliveries)
        asyncio.get_running_loop().call_later(seconds, lambda: _deliver(queue.popleft()))

    def _hidden_from(self, guild: Guild, member: Member) -> set[str]:
        hiding = self._world.settings.hide_channels
        return permissions.hidden_channels(guild, member) if hiding else set()

    def _hides(self, guild: Guild, member: Member, channel: Channel) -> bool:
        return self._world.settings.hide_channels and not any(
            permissions.in_channel(guild, member, each)
            for each in (channel, *guild.children(channel.id))
        )


def _deliver(deliveries: list[_Delivery]) -> None:
    for session, event, data in deliveries:
        session.dispatch(event, data)


def _channel_view(channel: Channel, hidden: set[str]) -> Json:
    if channel.id not in hidden:
        return payloads.channel(channel)
    return payloads.obfuscated_channel(channel)
