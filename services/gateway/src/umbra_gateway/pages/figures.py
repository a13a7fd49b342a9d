"""The geometry of the timeline's chart, and the order of the channel tree and role list."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from umbra_contracts.api.snapshots import Activity
from umbra_contracts.guild_state import Channel, ChannelType, GuildState, Role
from umbra_discord.permissions import role_rank


@dataclass(frozen=True)
class Bar:
    """Lengths are percentages of the chart."""

    x: float
    width: float
    start: datetime
    end: datetime
    total: int
    parts: list[tuple[str, float, float]]
    """Action, top and height."""


@dataclass(frozen=True)
class Mark:
    kind: str
    id: object
    at: datetime


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    marks: list[tuple[float, Mark]]
    peak: int


def chart(activity: Activity, since: datetime, until: datetime, marks: Iterable[Mark]) -> Chart:
    buckets = activity.buckets
    peak = max((b.created + b.updated + b.deleted for b in buckets), default=0)
    bars = []
    for index, bucket in enumerate(buckets):
        counts = {"delete": bucket.deleted, "update": bucket.updated, "create": bucket.created}
        top, parts = 100.0, []
        for action, count in counts.items():
            if count:
                # One change beside a thousand must still be seen.
                height = max(count / peak * 84, 1.5)
                top -= height
                parts.append((action, top, height))
        if parts:
            slot, end = 100 / len(buckets), bucket.start + (until - since) / len(buckets)
            total = sum(counts.values())
            bars.append(Bar((index + 0.1) * slot, slot * 0.8, bucket.start, end, total, parts))
    placed = [((m.at - since) / (until - since) * 100, m) for m in marks if since <= m.at <= until]
    return Chart(bars, placed, peak)


def channel_tree(state: GuildState) -> list[tuple[Channel | None, list[Channel]]]:
    """As Discord shows it: loose channels first, and voice below text in each category."""

    def order(channel: Channel) -> tuple[bool, int, int, str]:
        is_voice = channel.type in (ChannelType.VOICE, ChannelType.STAGE)
        return is_voice, channel.position, len(channel.id), channel.id

    channels = sorted(state.channels.values(), key=order)
    categories = {c.id: c for c in channels if c.type == ChannelType.CATEGORY}
    children: dict[str | None, list[Channel]] = {None: [], **{key: [] for key in categories}}
    for channel in channels:
        if channel.id not in categories:
            children[channel.parent_id if channel.parent_id in categories else None].append(channel)
    return [(categories[key] if key else None, inside) for key, inside in children.items()]


def role_list(state: GuildState) -> list[Role]:
    return sorted(state.roles.values(), key=role_rank, reverse=True)
