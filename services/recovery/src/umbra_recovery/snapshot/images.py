"""Downloads the images that an imported file links to, and prunes those that nothing needs."""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress

from umbra_chassis.sql import Connection
from umbra_contracts.guild_state import GuildState
from umbra_discord.errors import DiscordUnavailable
from umbra_discord.images import at_full_size
from umbra_recovery.context import Context
from umbra_recovery.generated import images as queries
from umbra_recovery.generated.journal import list_journaled_image_holders
from umbra_recovery.snapshot import store
from umbra_recovery.structure.kinds.kind import Image
from umbra_recovery.structure.objects import WITH_IMAGES, assemble, images_in
from umbra_recovery.sync import journal
from umbra_recovery.sync.images import download

_CDN_URLS = ("https://cdn.discordapp.com", "https://media.discordapp.net")
_IMAGE_PATH = re.compile(
    r"((?:emojis|(?:icons|role-icons|splashes|banners)/[0-9]+)/\w+\.(?:png|jpe?g|gif|webp))(?:\?.*)?",
    re.ASCII,
)


def image_keys(state: GuildState) -> set[str]:
    return {image.key for _, image in images_in(state)}


def cdn_path(url: str, own_cdn_url: str) -> str | None:
    """The path of an image on Discord's CDN. None for any other URL."""
    for base in (*_CDN_URLS, own_cdn_url):
        if url.startswith(f"{base}/") and (path := _IMAGE_PATH.fullmatch(url, len(base) + 1)):
            return path[1]
    return None


async def download_linked(
    context: Context, links: Mapping[str, str]
) -> AsyncIterator[tuple[str, bytes]]:
    """Only a link's path is used, and only on the CDN, so a file cannot aim Umbra elsewhere."""
    cdn_url = context.runtime.settings.discord_cdn_url
    paths = {key: path for key, url in links.items() if (path := cdn_path(url, cdn_url))}
    with suppress(DiscordUnavailable):
        async for key, content in download(
            context, [Image(k, at_full_size(p)) for k, p in paths.items()]
        ):
            yield key, content


async def prune_images(conn: Connection, guild_id: str) -> None:
    """Drops the images that neither the mirror, the journal nor a snapshot names."""
    unused = set(await queries.list_image_keys(conn, guild_id=guild_id))
    if holders := await journal.load(conn, guild_id, (*WITH_IMAGES, "sight")):
        unused -= image_keys(assemble(guild_id, holders))

    def strike_out_those_in(document: bytes) -> None:
        unused.difference_update([key for key in unused if key.encode() in document])

    if unused:
        journaled = await list_journaled_image_holders(conn, guild_id=guild_id, kinds=WITH_IMAGES)
        strike_out_those_in(b"".join(journaled))
    for snapshot in await store.newest_first(conn, guild_id):
        if unused:
            strike_out_those_in(await store.document_of(conn, guild_id, snapshot.id))
    await queries.drop_images(conn, guild_id=guild_id, keys=list(unused))
