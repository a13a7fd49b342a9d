"""The bytes of a guild's images. Discord stops serving one once it is deleted."""

import asyncio
from collections.abc import AsyncIterator, Iterable

from umbra_discord.errors import DiscordUnavailable
from umbra_recovery.context import Context
from umbra_recovery.generated import images as queries
from umbra_recovery.structure.kinds.kind import Image

_DOWNLOADS_AT_ONCE = 8


async def keep_images(context: Context, guild_id: str, images: Iterable[Image]) -> None:
    """Stores those not stored yet. Raises `DiscordUnavailable` after saving what it can."""
    async with context.db.connection() as conn:
        stored = set(await queries.list_full_size_image_keys(conn, guild_id=guild_id))
    async for key, content in download(context, [i for i in images if i.key not in stored]):
        async with context.db.connection() as conn:
            await queries.save_image(
                conn, guild_id=guild_id, key=key, content=content, is_full_size=True
            )


async def download(context: Context, images: list[Image]) -> AsyncIterator[tuple[str, bytes]]:
    """One image's outage holds up no other, but a whole group's ends the attempt."""
    outages: list[BaseException] = []
    for start in range(0, len(images), _DOWNLOADS_AT_ONCE):
        group = images[start : start + _DOWNLOADS_AT_ONCE]
        downloads = (context.rest.download_image(image.source) for image in group)
        results = await asyncio.gather(*downloads, return_exceptions=True)
        for image, result in zip(group, results, strict=True):
            if isinstance(result, BaseException):
                outages.append(result)
            elif result:
                yield image.key, result
        if all(isinstance(result, DiscordUnavailable) for result in results):
            break
    if outages:
        raise outages[0]
