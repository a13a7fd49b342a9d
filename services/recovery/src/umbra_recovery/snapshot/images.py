"""The bytes of a guild's images. Discord stops serving one once it is deleted."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping

from umbra_chassis.sql import Connection
from umbra_contracts.guild_state import GuildState
from umbra_recovery.context import Context
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.generated.journal import list_journaled_image_holders
from umbra_recovery.snapshot import store
from umbra_recovery.structure.objects import WITH_IMAGES, assemble
from umbra_recovery.sync import journal

_FOLDERS = {
    "icon": "icons",
    "banner": "banners",
    "splash": "splashes",
    "discovery_splash": "discovery-splashes",
}
_STICKER_EXTENSIONS = {3: "json", 4: "gif"}
_DOWNLOADS_AT_ONCE = 8
_CDN_URLS = ("https://cdn.discordapp.com", "https://media.discordapp.net")
_IMAGE_PATH = re.compile(
    r"((?:emojis|(?:icons|splashes|banners)/[0-9]+)/\w+\.(?:png|jpe?g|gif|webp))(?:\?.*)?", re.ASCII
)


def image_paths(state: GuildState) -> dict[str, str]:
    """By the key that it is stored under, each image's path on Discord's CDN."""
    paths = {}
    for name, folder in _FOLDERS.items():
        if key := getattr(state.settings, name):
            paths[key] = f"{folder}/{state.guild_id}/{key}.{'gif' if key[:2] == 'a_' else 'png'}"
    paths |= {r.icon: f"role-icons/{r.id}/{r.icon}.png" for r in state.roles.values() if r.icon}
    for emoji in (state.emojis or {}).values():
        paths[emoji.id] = f"emojis/{emoji.id}.{'gif' if emoji.animated else 'png'}"
    for sticker in (state.stickers or {}).values():
        extension = _STICKER_EXTENSIONS.get(sticker.format_type, "png")
        paths[sticker.id] = f"stickers/{sticker.id}.{extension}"
    return paths


async def keep_images(context: Context, state: GuildState) -> None:
    """Downloads those that are not stored yet."""
    guild_id = state.guild_id
    async with context.db.connection() as conn:
        stored = set(await queries.list_image_keys(conn, guild_id=guild_id))
    missing = {key: path for key, path in image_paths(state).items() if key not in stored}
    async for key, content in _download(context, missing):
        async with context.db.connection() as conn:
            await queries.save_image(conn, guild_id=guild_id, key=key, content=content)


def cdn_path(url: str, own_cdn_url: str) -> str | None:
    """The path of an image on Discord's CDN. None for any other URL."""
    for base in (*_CDN_URLS, own_cdn_url):
        if url.startswith(f"{base}/") and (path := _IMAGE_PATH.fullmatch(url, len(base) + 1)):
            return path[1]
    return None


async def download_linked(context: Context, links: Mapping[str, str]) -> dict[str, bytes]:
    """Only a link's path is used, and only on the CDN, so a file cannot aim Umbra elsewhere."""
    cdn_url = context.runtime.settings.discord_cdn_url
    paths = {key: path for key, url in links.items() if (path := cdn_path(url, cdn_url))}
    return {key: content async for key, content in _download(context, paths)}


async def _download(context: Context, paths: Mapping[str, str]) -> AsyncIterator[tuple[str, bytes]]:
    keys = list(paths)
    for start in range(0, len(keys), _DOWNLOADS_AT_ONCE):
        group = keys[start : start + _DOWNLOADS_AT_ONCE]
        contents = await asyncio.gather(*(context.rest.download(paths[key]) for key in group))
        for key, content in zip(group, contents, strict=True):
            if content:
                yield key, content


async def prune_images(conn: Connection, guild_id: str) -> None:
    """Drops those that neither the mirror, the journal nor a snapshot names."""
    unused = set(await queries.list_image_keys(conn, guild_id=guild_id))
    if holders := await journal.load(conn, guild_id, (*WITH_IMAGES, "sight")):
        unused -= image_paths(assemble(guild_id, holders)).keys()

    def strike_out_those_in(document: bytes) -> None:
        unused.difference_update([key for key in unused if key.encode() in document])

    if unused:
        strike_out_those_in(b"".join(await list_journaled_image_holders(conn, guild_id=guild_id)))
    for snapshot in await store.newest_first(conn, guild_id):
        if unused:
            strike_out_those_in(await store.document_of(conn, guild_id, snapshot.id))
    await queries.drop_images(conn, guild_id=guild_id, keys=list(unused))
