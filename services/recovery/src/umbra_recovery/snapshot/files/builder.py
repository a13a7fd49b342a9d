"""Builds a state from what another tool's file states, and declares all the rest unstated."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from umbra_contracts.guild_state import (
    GuildState,
    Omissions,
    Overwrite,
    OverwriteType,
    RoleColors,
)
from umbra_discord.permissions import LOW_PERMISSIONS
from umbra_recovery.snapshot.files.formats import Imported, fresh_ids
from umbra_recovery.snapshot.files.parsing import broken
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.wording import Finding

Number = int | str
Color = Annotated[str, msgspec.Meta(pattern="^#[0-9a-fA-F]{6}$")]
EVERYONE = "@everyone"

_LEVELS = {
    "verification_level": {"NONE": 0, "LOW": 1, "MEDIUM": 2, "HIGH": 3, "VERY_HIGH": 4},
    "explicit_content_filter": {"DISABLED": 0, "MEMBERS_WITHOUT_ROLES": 1, "ALL_MEMBERS": 2},
    "default_message_notifications": {
        "ALL": 0,
        "ALL_MESSAGES": 0,
        "MENTIONS": 1,
        "ONLY_MENTIONS": 1,
    },
}
_FOLDERS = {"icon": "icons", "splash": "splashes", "banner": "banners", "role": "role-icons"}
_LONGEST_URL = 500
_MOST_KILOBITS = 384


def chosen(value: Number, choices: Mapping[str, int], what: str) -> int:
    """discord.js has spelled the same choice as a name and as a number."""
    spellings = {str(number): number for number in choices.values()} | dict(choices)
    if (number := spellings.get(str(value).strip().upper())) is None:
        raise broken(f"{what} is {str(value)[:30]!r}, which Discord does not have")
    return number


def levels(source: object) -> dict[str, int]:
    return {
        name: chosen(value, choices, f"the {name.replace('_', ' ')}")
        for name, choices in _LEVELS.items()
        if (value := getattr(source, name, None)) is not None
    }


def colors(color: str | UnsetType) -> RoleColors | UnsetType:
    return UNSET if color is UNSET else RoleColors(primary_color=int(color[1:], 16))


def bits_a_second(bitrate: int | None) -> int | UnsetType:
    """Some versions of discord.js counted in kilobits."""
    return bitrate * 1000 if bitrate and bitrate <= _MOST_KILOBITS else bitrate or UNSET


def stated(value: Any) -> Any:
    """Turns null into UNSET, for a field in which null means that the file does not say."""
    return UNSET if value is None else value


def role_overwrites(entries: Iterable[tuple[str, int, int]]) -> tuple[Overwrite, ...]:
    return sorted_overwrites(
        Overwrite(id=role_id, type=OverwriteType.ROLE.value, allow=str(allow), deny=str(deny))
        for role_id, allow, deny in entries
    )


class Builder:
    def __init__(self) -> None:
        self.objects: dict[str, dict[str, Any]] = defaultdict(dict)
        self._unstated: dict[str, dict[str, set[str]]] = defaultdict(dict)
        self._fresh_ids = fresh_ids()
        self._images: dict[str, bytes] = {}
        self._links: dict[str, str] = {}
        self._findings: dict[Finding, None] = {}
        self._highest_permissions = 0

    @property
    def has_high_permissions(self) -> bool:
        return self._highest_permissions > LOW_PERMISSIONS

    def new_id(self) -> str:
        return next(self._fresh_ids)

    def note(self, code: str, name: str = "", detail: object = "") -> None:
        self._findings[Finding(code=code, name=name[:100] or None, detail=str(detail))] = None

    def permissions(self, value: Number, holder: str) -> int:
        if not re.fullmatch("[0-9]{1,20}", text := str(value).strip()):
            raise broken(f"{text[:30]!r} in the permissions of {holder[:100]!r} is not a number")
        self._highest_permissions = max(self._highest_permissions, int(text))
        return int(text)

    def add(self, kind: str, guesses: Mapping[str, Any] = {}, /, **fields: Any) -> None:
        """A guess serves an object that must be created, and never changes a live one."""
        given = {name: value for name, value in fields.items() if value is not UNSET}
        self.add_object(kind, KINDS[kind].shape(**{**guesses, **given}), given)

    def add_object(self, kind: str, item: Any, stated_fields: Collection[str]) -> None:
        if (item_id := getattr(item, "id", kind)) in self.objects[kind]:
            raise broken(f"two {KINDS[kind].section} have the id {item_id[:30]!r}")
        self.objects[kind][item_id] = item
        unstated = set(item.__struct_fields__) - {*stated_fields, "id", "unreadable"}
        self._unstated[kind][item_id] = unstated

    def image(self, field: str, url: str | None, content: bytes | None = None) -> str | None:
        """Returns the image's key.

        That is Discord's hash if the URL has it, to match the live image.
        """
        if not url and not content:
            return None
        url = (url or "")[:_LONGEST_URL]
        if found := re.search(rf"(.*/{_FOLDERS[field]}/[0-9]+/(\w+))\.", url, re.ASCII):
            key = found[2]
            url = f"{found[1]}.gif" if key.startswith("a_") else url
        else:
            key = hashlib.sha256(content or url.encode()).hexdigest()[:32]
            key, url = "a_" * _is_animated(url, content) + key, ""
        self._keep(key, url, content)
        return key

    def add_emoji(self, name: str, url: str | None, content: bytes | None = None) -> None:
        url = (url or "")[:_LONGEST_URL]
        found = re.search(r"/emojis/([0-9]{1,20})\.", url)
        is_free = found and all(found[1] not in each for each in self.objects.values())
        emoji_id = found[1] if found and is_free else self.new_id()
        self._keep(emoji_id, url if found else "", content)
        self.add("emoji", {"animated": _is_animated(url, content)}, id=emoji_id, name=name)

    def _keep(self, key: str, url: str, content: bytes | None) -> None:
        if content:
            self._images[key] = content
        else:
            self._links[key] = url

    def finish(self, guild_id: str, omissions: Omissions, **people: Any) -> Imported:
        """A section that got no object is left alone."""
        has_roles = bool(self.objects["role"])
        if guild_id not in self.objects["role"]:
            self.add("role", {"name": EVERYONE}, id=guild_id)
        unstated: dict[str, tuple[str, ...]] = {}
        fields: dict[str, dict[str, tuple[str, ...]]] = {}
        for kind, by_id in self._unstated.items():
            shared = set.intersection(*by_id.values())
            unstated[kind] = tuple(sorted(shared))
            fields[kind] = {i: tuple(sorted(f - shared)) for i, f in by_id.items() if f - shared}
        if not has_roles:
            unstated["role"] = ("*",)
        if people.get("members"):
            known = {"id", "roles", "unreadable"}
            unstated["member"] = tuple(sorted({*KINDS["member"].shape.__struct_fields__} - known))
        sections: dict[str, Any] = {KINDS[k].section: each for k, each in self.objects.items()}
        sections = {name: each or None for name, each in (sections | people).items()}
        sections |= {"settings": self.objects["settings"]["settings"]}
        sections |= {
            "channels": self.objects["channel"],
            "omissions": replace(omissions, fields=fields),
        }
        state = GuildState(guild_id=guild_id, unstated=unstated, **sections)
        return Imported(state, self._images, self._links, list(self._findings))


def _is_animated(url: str, content: bytes | None) -> bool:
    return content.startswith(b"GIF8") if content else ".gif" in url or "animated=true" in url
