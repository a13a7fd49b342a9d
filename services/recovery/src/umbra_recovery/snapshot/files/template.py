"""Discord's server templates. The older spelling has whole permission sets under `*_new`."""

from collections.abc import Collection, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.base import Model
from umbra_contracts.guild_state import ChannelType, Omissions
from umbra_discord.permissions import LOW_PERMISSIONS
from umbra_recovery.snapshot.files.builder import Builder
from umbra_recovery.snapshot.files.checks import check_count
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.parsing import Keys, broken, convert, decode, misshapen
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.kinds.settings import CHANNEL_SETTINGS, IMAGE_SETTINGS

_Number = int | str
_OF_ROLE, _OF_MEMBER = ("0", "role"), ("1", "member")


class _Overwrite(Model):
    id: _Number
    type: _Number = 0
    allow: _Number = 0
    deny: _Number = 0
    allow_new: _Number | None = None
    deny_new: _Number | None = None


class _Role(Model):
    id: _Number
    permissions: _Number = 0
    permissions_new: _Number | None = None


class _Channel(Model):
    id: _Number
    parent_id: _Number | None = None
    permission_overwrites: list[_Overwrite] | None = None
    available_tags: list[dict[str, Any]] | None = None


class _Guild(Model):
    """Only what needs translating. The rest is spelled as in Discord's other payloads."""

    roles: list[_Role]
    channels: list[_Channel]
    afk_channel_id: _Number | None = None
    system_channel_id: _Number | None = None
    safety_alerts_channel_id: _Number | None = None
    rules_channel_id: _Number | None = None
    public_updates_channel_id: _Number | None = None


def from_template(source: msgspec.Raw, place: str) -> Imported:
    """A template numbers its roles and channels separately from 0, so each gets a unique id."""
    raw, built = _known_fields(source, place), Builder()
    guild = convert(raw, _Guild, place)
    if not guild.roles:
        raise broken(f"{place}.roles lacks @everyone")

    def numbered(section: str, items: Sequence[_Role | _Channel]) -> dict[str, str]:
        ids: dict[str, str] = {}
        for index, item in enumerate(items):
            if str(item.id) in ids:
                raise broken(f"{place}.{section}[{index}] repeats an id")
            ids[str(item.id)] = built.new_id()
        return ids

    def add(kind: str, payload: dict[str, Any], where: str, unstated: Collection[str]) -> None:
        try:
            built.add_object(kind, _strictly(kind, payload), payload.keys() - unstated)
        except msgspec.ValidationError as error:
            raise misshapen(error, where) from None

    role_ids, channel_ids = numbered("roles", guild.roles), numbered("channels", guild.channels)
    for index, role in enumerate(guild.roles):
        translated: dict[str, Any] = {"id": role_ids[str(role.id)], "position": index, "icon": None}
        payload = {"managed": False} | raw["roles"][index]
        if "color" in payload and not payload.get("colors"):
            translated["colors"] = {"primary_color": payload["color"] or 0}
        translated["permissions"] = str(role.permissions_new or role.permissions)
        add("role", payload | translated, f"{place}.roles[{index}]", ["icon"])
    # Without an announcement channel, nothing shows that the template can tell one from text.
    has_news = any(each.get("type") == ChannelType.ANNOUNCEMENT for each in raw["channels"])
    for index, channel in enumerate(guild.channels):
        where = f"{place}.channels[{index}]"
        translated = {
            "id": channel_ids[str(channel.id)],
            "parent_id": channel_ids.get(str(channel.parent_id)),
            "permission_overwrites": _overwrites(channel, role_ids, where),
        }
        if channel.available_tags:
            translated["available_tags"] = [tag | {"id": None} for tag in channel.available_tags]
        payload = {"position": 0} | raw["channels"][index] | translated
        add("channel", payload, where, [] if has_news else ["type"])
    named = {n: channel_ids.get(str(getattr(guild, n))) for n in CHANNEL_SETTINGS if n in raw}
    add("settings", raw | named | dict.fromkeys(IMAGE_SETTINGS), place, IMAGE_SETTINGS)
    omissions = Omissions(
        high_permissions=all(map(_has_short_permissions, guild.roles)),
        gradients=not any(each.get("colors") for each in raw["roles"]),
    )
    return built.finish(role_ids[str(guild.roles[0].id)], omissions)


def _known_fields(source: msgspec.Raw, place: str) -> dict[str, Any]:
    def known(keys: Keys, kind: str, where: str) -> dict[str, Any]:
        names = (*KINDS[kind].shape.__struct_fields__, "color", "permissions_new")
        return {n: decode(keys[n], object, f"{where}.{n}") for n in names if n in keys}

    keys = decode(source, Keys, place)
    guild = known(keys, "settings", place)
    for kind, section in (("role", "roles"), ("channel", "channels")):
        if section in keys:
            items = decode(keys[section], list[Keys], where := f"{place}.{section}")
            check_count(section, len(items))
            guild[section] = [known(each, kind, f"{where}[{n}]") for n, each in enumerate(items)]
    return guild


def _has_short_permissions(role: _Role) -> bool:
    is_short = isinstance(role.permissions, int) and role.permissions <= LOW_PERMISSIONS
    return is_short and role.permissions_new is None


def _strictly(kind: str, payload: dict[str, Any]) -> Any:
    """Unlike Discord, whoever brings a file can be told what is wrong with it."""
    fields = {k: v for k, v in payload.items() if v is not None and k != "unreadable"}
    item = msgspec.convert(fields, KINDS[kind].shape, strict=False)
    if kind == "channel":
        return replace(item, permission_overwrites=sorted_overwrites(item.permission_overwrites))
    return replace(item, features=tuple(sorted(item.features))) if kind == "settings" else item


def _overwrites(channel: _Channel, role_ids: dict[str, str], place: str) -> list[dict[str, Any]]:
    """Refuses a doubtful overwrite, since skipping one could leave a private channel open."""
    overwrites = []
    for index, each in enumerate(channel.permission_overwrites or ()):
        kind, where = str(each.type).strip().lower(), f"{place}.permission_overwrites[{index}]"
        if kind not in (*_OF_ROLE, *_OF_MEMBER):
            raise broken(f"{where} is for neither a role nor a member")
        if kind in _OF_ROLE:
            if str(each.id) not in role_ids:
                raise broken(f"{where} is for a role that the template lacks")
            allow, deny = str(each.allow_new or each.allow), str(each.deny_new or each.deny)
            overwrites.append(
                {"id": role_ids[str(each.id)], "type": 0, "allow": allow, "deny": deny}
            )
    return overwrites
