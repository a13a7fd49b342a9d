"""The bytes of a guild's images. Discord stops serving one once it is deleted."""

import asyncio

from umbra_contracts.guild_state import GuildState
from umbra_recovery.context import Context
from umbra_recovery.generated import snapshots as queries

_FOLDERS = {
    "icon": "icons",
    "banner": "banners",
    "splash": "splashes",
    "discovery_splash": "discovery-splashes",
}
_STICKER_EXTENSIONS = {3: "json", 4: "gif"}
_DOWNLOADS_AT_ONCE = 8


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
    guild_id, turns = state.guild_id, asyncio.Semaphore(_DOWNLOADS_AT_ONCE)
    async with context.db.connection() as conn:
        stored = set(await queries.list_image_keys(conn, guild_id=guild_id))

    async def keep(key: str, path: str) -> None:
        async with turns:
            content = await context.rest.download(path)
        if content:
            async with context.db.connection() as conn:
                await queries.save_image(conn, guild_id=guild_id, key=key, content=content)

    await asyncio.gather(
        *(keep(k, path) for k, path in image_paths(state).items() if k not in stored)
    )
