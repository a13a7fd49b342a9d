"""Reading a guild through Discord's API into a form without ids, and comparing two readings.

A recreated role or channel has a new id, so objects go by name instead. Those that share a name
are told apart by their order: the second role called Red is `Red (2)`.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from umbra_sandbox import fingerprints
from umbra_sandbox.client import SandboxClient, SandboxUser
from umbra_sandbox.discord.guild_settings import CHANNEL_SETTINGS, IMAGE_SETTINGS, PLAIN_SETTINGS
from umbra_sandbox.discord.model import ChannelType, Json
from umbra_sandbox.discord.world import timestamp

_PAGE = 1000
_VOCAL = (ChannelType.VOICE, ChannelType.STAGE)
_NOT_CONTENT = ("id", "guild_id", "position", "parent_id", "last_message_id", "user", "creator_id")
_NEW_WHEN_REMADE = (
    *("id", "sound_id", "guild_id", "token", "url", "source_guild"),
    *("user", "creator", "creator_id", "application_id"),
)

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


def _by_label(value: Any, labels: Labels, key: str = "") -> Any:
    """A payload without ids of its own, and with names in place of those that it refers to."""
    if isinstance(value, dict):
        kept = {k: v for k, v in value.items() if k not in _NEW_WHEN_REMADE}
        return {k: _by_label(v, labels, k) for k, v in kept.items()}
    if key.endswith("_ids"):
        return _named(value, labels)
    if isinstance(value, list):
        return [_by_label(each, labels) for each in value]
    return labels.get(value, value) if key.endswith("_id") else value


async def _read_the_rest(
    client: SandboxClient, guild_id: str, reader: SandboxUser, labels: Labels
) -> Json:
    async def get(path: str) -> Any:
        return await client.api(reader, "GET", f"/guilds/{guild_id}/{path}")

    def in_any_order(payloads: list[Json]) -> list[Json]:
        return sorted(_by_label(payloads, labels), key=lambda p: json.dumps(p, sort_keys=True))

    onboarding, sounds = await get("onboarding"), (await get("soundboard-sounds"))["items"]
    events, webhooks = await get("scheduled-events"), await get("webhooks")
    for option in (each for prompt in onboarding["prompts"] for each in prompt["options"]):
        option["emoji_id"] = option["emoji"]["id"]
    for sound in sounds:
        content = await client.download(f"/soundboard-sounds/{sound['sound_id']}")
        sound["sound"] = hashlib.sha256(content).hexdigest()
    for holders, folder, name in (
        (events, "guild-events", "image"),
        (webhooks, "avatars", "avatar"),
    ):
        for each in holders:
            each[name] = await fingerprints.of_hash(client, f"{folder}/{each['id']}", each[name])
    for webhook in webhooks:
        webhook["source_channel_id"] = webhook.pop("source_channel", {}).get("id")
    invites = [
        {name: each[name] for name in ("max_uses", "temporary")}
        | {
            "channel_id": each["channel"]["id"],
            "role_ids": [r["id"] for r in each.get("roles", ())],
        }
        for each in await get("invites")
        if not each["max_age"]
    ]
    return {
        "onboarding": _by_label(onboarding, labels),
        "welcome screen": _by_label(await get("welcome-screen"), labels),
        "widget": _by_label(await get("widget"), labels),
        "events": in_any_order(events),
        "sounds": in_any_order(sounds),
        "webhooks": in_any_order(webhooks),
        "invites": in_any_order(invites),
    }


async def read_guild(
    client: SandboxClient, guild_id: str, reader: SandboxUser, *, whole: bool = False
) -> Reading:
    """Read as `reader`, who should be the owner: anyone else may not see everything.

    `whole` adds what is slow to read or soon over: onboarding, the welcome screen, the widget,
    events, sounds, webhooks, permanent invites and timeouts.
    """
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

    members = await every("members")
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
            for member in members
        },
        "bans": {ban["user"]["id"]: "banned" for ban in await every("bans")},
        "emojis": await expressions("emojis"),
        "stickers": await expressions("stickers"),
        "automod": {labels[rule["id"]]: _rule(rule, labels) for rule in rules},
    }
    if whole:
        content |= await _read_the_rest(client, guild_id, reader, labels)
        ends = {each["user"]["id"]: each["communication_disabled_until"] for each in members}
        content["timeouts"] = {i: end for i, end in ends.items() if end and end > timestamp()}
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
