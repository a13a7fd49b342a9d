"""Files attached to messages and commands, behind signed links that expire."""

import hashlib
import mimetypes
import re
from collections.abc import Mapping

from umbra_sandbox.discord.model import Asset, Json
from umbra_sandbox.discord.world import World

_LINK_SECONDS = 24 * 3600


def _signature(path: str, expiry: str) -> str:
    return hashlib.sha256(f"{path}:{expiry}".encode()).hexdigest()


def store(world: World, origin: str, channel_id: str, filename: str, data: bytes) -> Json:
    attachment_id = world.next_id()
    filename = re.sub(r"[^\w.-]", "_", filename, flags=re.ASCII)
    path = f"attachments/{channel_id}/{attachment_id}/{filename}"
    content_type = mimetypes.guess_type(filename)[0] or "application/octet-stream"
    world.assets[path] = Asset(content_type, data)
    issued = int(world.now())
    expiry = f"{issued + _LINK_SECONDS:x}"
    url = f"{origin}/cdn/{path}?ex={expiry}&is={issued:x}&hm={_signature(path, expiry)}"
    return {
        "id": attachment_id,
        "filename": filename,
        "size": len(data),
        "content_type": content_type,
        "url": url,
        "proxy_url": url,
    }


def link_is_valid(world: World, path: str, query: Mapping[str, str]) -> bool:
    expiry = query.get("ex", "")
    return query.get("hm") == _signature(path, expiry) and int(expiry, 16) > world.now()
