"""The short name of a guild in its web-join link."""

import re
import secrets
import string

from anyascii import anyascii

from umbra_chassis.database import Transaction
from umbra_contracts.errors import Conflict, Invalid
from umbra_guild.generated import guilds


def _random(length: int) -> str:
    return "".join(secrets.choice(string.ascii_lowercase) for _ in range(length))


async def _is_free(tx: Transaction, guild_id: str, slug: str) -> bool:
    await tx.lock(["slugs"])
    return await guilds.get_slug_holder(tx.conn, slug=slug) in (None, guild_id)


async def slug_from_name(tx: Transaction, guild_id: str, name: str) -> str:
    """Korean is romanised, and emoji go by their names."""
    base = re.sub("[^a-z0-9]+", "-", anyascii(name).lower()).strip("-")[:30].strip("-")
    suffixed = [f"{base[:25].strip('-')}-{_random(4)}" for _ in range(3)]
    for slug in (base, *suffixed) if base else ():
        if len(slug) >= 3 and await _is_free(tx, guild_id, slug):
            return slug
    return "-".join(_random(3) for _ in range(3))


async def chosen_slug(tx: Transaction, guild_id: str, text: str) -> str:
    slug = text.strip().lower()
    if not re.fullmatch("[a-z0-9][a-z0-9-]{1,28}[a-z0-9]", slug):
        raise Invalid("A slug is 3 to 30 letters, digits and inner hyphens.", code="bad_slug")
    if not await _is_free(tx, guild_id, slug):
        raise Conflict(f"Another server has the slug {slug}.", code="slug_taken")
    return slug
