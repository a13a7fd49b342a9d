"""Reading a guild through Discord's API into a form without ids, and comparing two readings.

A recreated role or channel has a new id, so objects go by name instead. Those that share a name
are told apart by their order: the second role called Red is `Red (2)`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from umbra_sandbox import fingerprints
from umbra_sandbox.client import SandboxClient, SandboxUser
from umbra_sandbox.discord.guild_settings import CHANNEL_SETTINGS, IMAGE_SETTINGS, PLAIN_SETTINGS
from umbra_sandbox.discord.model import ChannelType, Json

_PAGE = 1000
_VOCAL = (ChannelType.VOICE, ChannelType.STAGE)
_NOT_CONTENT = ("id", "guild_id", "position", "parent_id", "last_message_id", "user", "creator_id")

Labels = dict[str, str]
"""By id, the name that stands in for it."""


@dataclass
class Reading:
    content: Json
    ids: dict[str, str] = field(compare=False)
    """By `role LABEL` or `channel LABEL`, its id: for checking that survivors kept theirs."""


def _labels(named: Iterable[tuple[str, str]]) -> Labels:
    repeats: Counter[str] = Counter()
    ids_by_label: dict[str, str] = {}
    for object_id, name in named:
        label = name
        # Another object may really be called `Red (2)`.
        while label in ids_by_label:
            repeats[name] += 1
            label = f"{name} ({repeats[name] + 1})"
        ids_by_label[label] = object_id
    return {object_id: label for label, object_id in ids_by_label.items()}


def _content(payload: Json) -> Json:
    return {key: value for key, value in payload.items() if key not in _NOT_CONTENT}


def _named(ids: Iterable[str], labels: Labels) -> list[str]:
    return sorted(labels.get(each, each) for each in ids)


def _sidebar(channels: list[Json]) -> dict[str | None, list[Json]]:
    """By parent, the channels as Discord lists them: text, then voice, then categories."""

    def place(channel: Json) -> tuple[bool, bool, int, int]:
        kind = channel["type"]
        return kind == ChannelType.CATEGORY, kind in _VOCAL, channel["position"], int(channel["id"])

    siblings: dict[str | None, list[Json]] = {None: []}
    for channel in sorted(channels, key=place):
        siblings.setdefault(channel["parent_id"], []).append(channel)
    return siblings


def _channel_labels(sidebar: dict[str | None, list[Json]]) -> Labels:
    top = _labels((channel["id"], channel["name"]) for channel in sidebar[None])
    nested = (
        (child["id"], f"{top[parent_id]}/{child['name']}")
        for parent_id, children in sidebar.items()
        if parent_id is not None
        for child in children
    )
    return _labels((*top.items(), *nested))


def _channel(channel: Json, labels: Labels) -> Json:
    def with_emoji_named(holder: Json) -> Json:
        return _content(holder) | {"emoji_id": labels.get(holder["emoji_id"])}

    content = _content(channel)
    content["permission_overwrites"] = {
        labels.get(each["id"], f"member {each['id']}"): {k: each[k] for k in ("allow", "deny")}
        for each in channel["permission_overwrites"]
    }
    if "available_tags" in channel:
        reaction = channel["default_reaction_emoji"]
        content["default_reaction_emoji"] = reaction and with_emoji_named(reaction)
        content["available_tags"] = [with_emoji_named(tag) for tag in channel["available_tags"]]
    return content


def _rule(rule: Json, labels: Labels) -> Json:
    actions = [
        {"type": action["type"]}
        | {k: labels.get(v) if k == "channel_id" else v for k, v in action["metadata"].items()}
        for action in rule["actions"]
    ]
    exempt = {key: _named(rule[key], labels) for key in ("exempt_roles", "exempt_channels")}
    return _content(rule) | exempt | {"actions": actions}


async def read_guild(client: SandboxClient, guild_id: str, reader: SandboxUser) -> Reading:
    """Read as `reader`, who should be the owner: anyone else may not see everything."""
    base = f"/guilds/{guild_id}"

    async def every(path: str) -> list[Json]:
        found: list[Json] = []
        while True:
            after = found[-1]["user"]["id"] if found else 0
            page = await client.api(reader, "GET", f"{base}/{path}?limit={_PAGE}&after={after}")
            found += page
            if len(page) < _PAGE:
                return found

    async def expressions(kind: str) -> Json:
        content = {}
        for each in guild[kind]:
            if kind == "stickers":
                image = await fingerprints.of_sticker(client, each)
            else:
                path = f"emojis/{each['id']}"
                image = await fingerprints.of_image(client, path, animated=each["animated"])
            content[labels[each["id"]]] = _content(each) | {
                "roles": _named(each.get("roles", ()), labels),
                "image": image,
            }
        return content

    guild = await client.api(reader, "GET", base)
    channels = await client.api(reader, "GET", f"{base}/channels")
    rules = await client.api(reader, "GET", f"{base}/auto-moderation/rules")
    roles = sorted(guild["roles"], key=lambda role: (-role["position"], int(role["id"])))
    sidebar = _sidebar(channels)
    labels = _channel_labels(sidebar)
    for group in (roles, guild["emojis"], guild["stickers"], rules):
        labels |= _labels((each["id"], each["name"]) for each in group)
    for name, (folder, _, _) in IMAGE_SETTINGS.items():
        guild[name] = await fingerprints.of_hash(client, f"{folder}/{guild_id}", guild[name])
    for role in roles:
        role["icon"] = await fingerprints.of_hash(client, f"role-icons/{role['id']}", role["icon"])

    content = {
        "settings": {name: guild[name] for name in (*PLAIN_SETTINGS, *IMAGE_SETTINGS, "features")}
        | {name: labels.get(guild[name]) for name in CHANNEL_SETTINGS},
        "role order": [labels[role["id"]] for role in roles],
        "roles": {labels[role["id"]]: _content(role) for role in roles},
        "channel order": {
            labels.get(parent_id or "", "(top)"): [labels[child["id"]] for child in children]
            for parent_id, children in sidebar.items()
        },
        "channels": {labels[channel["id"]]: _channel(channel, labels) for channel in channels},
        "members": {
            member["user"]["id"]: {"nick": member["nick"], "roles": _named(member["roles"], labels)}
            for member in await every("members")
        },
        "bans": {ban["user"]["id"]: "banned" for ban in await every("bans")},
        "emojis": await expressions("emojis"),
        "stickers": await expressions("stickers"),
        "automod": {labels[rule["id"]]: _rule(rule, labels) for rule in rules},
    }
    ids = {
        f"{noun} {labels[each['id']]}": each["id"]
        for noun, group in (("role", roles), ("channel", channels))
        for each in group
    }
    return Reading(content, ids)


def differences(before: Reading, after: Reading, ignoring_members: Iterable[str] = ()) -> list[str]:
    """One line for each difference; none if the guild is the same but for its ids."""
    ignored = set(ignoring_members)

    def considered(reading: Reading) -> Json:
        members = {k: v for k, v in reading.content["members"].items() if k not in ignored}
        return reading.content | {"members": members}

    return list(_differences((), considered(before), considered(after)))


def _differences(path: tuple[str, ...], before: Json, after: Json) -> Iterator[str]:
    for key in before | after:
        where = " > ".join((*path, key))
        if key not in after:
            yield f"{where}: missing"
        elif key not in before:
            yield f"{where}: extra"
        elif isinstance(before[key], dict) and isinstance(after[key], dict):
            yield from _differences((*path, key), before[key], after[key])
        elif before[key] != after[key]:
            yield f"{where}: was {before[key]!r}, is {after[key]!r}"
