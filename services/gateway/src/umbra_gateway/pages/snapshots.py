"""A guild's snapshots: the list, what one holds, and how two differ."""

from umbra_contracts.api import rescue, snapshots
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.guild_state import Channel, ChannelType, GuildState, Role
from umbra_discord.permissions import is_private, role_rank
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, attempt, names_of, panels, unnamed
from umbra_gateway.pages.rendering import items_of


def _channel_tree(state: GuildState) -> list[tuple[Channel | None, list[Channel]]]:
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


def _role_list(state: GuildState) -> list[Role]:
    return sorted(state.roles.values(), key=role_rank, reverse=True)


def _is_private(state: GuildState, channel: Channel) -> bool:
    return is_private(state.guild_id, channel.permission_overwrites)


@page(f"{GUILD}/snapshots", "snapshots")
async def snapshot_list(context: RequestContext, query: GuildPageQuery) -> Values:
    ref = GuildRef(guild_id=query.guild_id)
    found = await panels(
        snapshots=context.glance(snapshots.LIST_SNAPSHOTS, query),
        sync=context.glance(snapshots.GET_SYNC_STATUS, ref),
        rescue_key=context.glance(rescue.GET_RESCUE_KEY, ref),
        sources=context.glance(snapshots.LIST_COPY_SOURCES, ref),
    )
    return found | {"sources": items_of(found["sources"])}


@page(GUILD + "/snapshots/{snapshot_id}", "snapshot")
async def snapshot(context: RequestContext, query: snapshots.SnapshotRef) -> Values:
    layout = {"channel_tree": _channel_tree, "role_list": _role_list, "is_private": _is_private}
    return await panels(contents=context.call(snapshots.GET_SNAPSHOT, query)) | layout


@page(f"{GUILD}/snapshot-diff", "compare")
async def compare(context: RequestContext, query: snapshots.SnapshotPair) -> Values:
    diff = await attempt(context.call(snapshots.DIFF_SNAPSHOTS, query))
    changes = diff.changes if isinstance(diff, snapshots.Diff) else []
    return {"diff": diff, "people": await names_of(context, query.guild_id, unnamed(changes))}


PAGES = [snapshot_list, snapshot, compare]
