"""Discord's server templates. The older spelling has whole permission sets under `*_new`."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_recovery.snapshot.files.checks import check_count
from umbra_recovery.snapshot.files.formats import Imported, fresh_ids
from umbra_recovery.snapshot.files.parsing import broken, convert, misshapen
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


def from_template(raw: Any, place: str) -> Imported:
    """A template numbers its roles and channels separately from 0, so each gets a unique id."""
    guild, fresh = convert(raw, _Guild, place), fresh_ids()
    if not guild.roles:
        raise broken(f"{place}.roles lacks @everyone")

    def numbered(section: str, items: Sequence[_Role | _Channel]) -> dict[str, str]:
        check_count(section, len(items))
        ids: dict[str, str] = {}
        for index, item in enumerate(items):
            if str(item.id) in ids:
                raise broken(f"{place}.{section}[{index}] repeats an id")
            ids[str(item.id)] = next(fresh)
        return ids

    def read(kind: str, payload: dict[str, Any], where: str) -> Any:
        try:
            return _strictly(kind, payload)
        except msgspec.ValidationError as error:
            raise misshapen(error, where) from None

    role_ids, channel_ids = numbered("roles", guild.roles), numbered("channels", guild.channels)
    roles, channels = [], []
    for index, role in enumerate(guild.roles):
        translated: dict[str, Any] = {"id": role_ids[str(role.id)], "position": index, "icon": None}
        translated["permissions"] = str(role.permissions_new or role.permissions)
        roles.append(read("role", raw["roles"][index] | translated, f"{place}.roles[{index}]"))
    for index, channel in enumerate(guild.channels):
        where = f"{place}.channels[{index}]"
        translated = {
            "id": channel_ids[str(channel.id)],
            "parent_id": channel_ids.get(str(channel.parent_id)),
            "permission_overwrites": _overwrites(channel, role_ids, where),
            "available_tags": [tag | {"id": None} for tag in channel.available_tags or ()],
        }
        channels.append(read("channel", raw["channels"][index] | translated, where))
    named = {name: channel_ids.get(str(getattr(guild, name))) for name in CHANNEL_SETTINGS}
    silent_on = [n for n in KINDS["settings"].writable if n not in raw or n in IMAGE_SETTINGS]
    state = GuildState(
        guild_id=roles[0].id,
        settings=read("settings", raw | named | dict.fromkeys(IMAGE_SETTINGS), place),
        roles={role.id: role for role in roles},
        channels={channel.id: channel for channel in channels},
        unstated={"settings": tuple(silent_on), "role": ("icon",)},
    )
    return Imported(state)


def _strictly(kind: str, payload: dict[str, Any]) -> Any:
    """Unlike Discord, whoever brings a file can be told what is wrong with it."""
    fields = {k: v for k, v in payload.items() if v is not None and k != "unreadable"}
    if kind == "role":
        fields.setdefault("colors", {"primary_color": fields.get("color", 0)})
    item = msgspec.convert(fields, KINDS[kind].shape, strict=False)
    if kind == "channel":
        return replace(item, permission_overwrites=sorted_overwrites(item.permission_overwrites))
    return replace(item, features=tuple(sorted(item.features))) if kind == "settings" else item


def _overwrites(channel: _Channel, role_ids: dict[str, str], place: str) -> list[dict[str, Any]]:
    """One that is passed over could leave a private channel open, so a doubtful one is refused."""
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
