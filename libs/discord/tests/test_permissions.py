import hikari
import pytest

from umbra_contracts.guild_state import Overwrite, Role
from umbra_discord.feed.event import INTENTS
from umbra_discord.permissions import (
    EVERYTHING,
    Permission,
    channel_permissions,
    guild_permissions,
    permission_names,
    top_rank,
)
from umbra_discord.text import escape

VIEW, SEND = Permission.VIEW_CHANNEL, Permission.SEND_MESSAGES
ROLES = {
    "1": Role(id="1", name="@everyone", permissions=str(VIEW | SEND)),
    "2": Role(id="2", name="older", position=1),
    "3": Role(id="3", name="admin", position=1, permissions="8"),
}


def overwrite(target, kind=0, allow=0, deny=0):
    return Overwrite(id=target, type=kind, allow=str(int(allow)), deny=str(int(deny)))


def test_the_bits_and_intents_agree_with_hikari():
    theirs = {permission.name: permission.value for permission in hikari.Permissions}
    shared = [permission for permission in Permission if permission.name in theirs]

    assert len(shared) > 40
    assert all(theirs[permission.name] == permission.value for permission in shared)
    assert hikari.Intents(INTENTS) & hikari.Intents.ALL_PRIVILEGED == hikari.Intents.GUILD_MEMBERS


def test_owners_and_administrators_hold_everything():
    assert guild_permissions("1", ROLES, ["2", "deleted"]) == VIEW | SEND
    assert guild_permissions("1", ROLES, ["3"]) == EVERYTHING
    assert guild_permissions("1", ROLES, [], is_owner=True) == EVERYTHING


@pytest.mark.parametrize(
    ("overwrites", "expected"),
    [
        ([overwrite("1", deny=VIEW)], 0),
        ([overwrite("2", allow=VIEW), overwrite("1", deny=VIEW)], VIEW | SEND),
        ([overwrite("2", allow=SEND), overwrite("4", deny=SEND)], VIEW | SEND),
        ([overwrite("9", kind=1, deny=SEND), overwrite("2", allow=SEND)], VIEW),
        ([overwrite("8", kind=1, deny=VIEW), overwrite("5", deny=VIEW)], VIEW | SEND),
    ],
)
def test_overwrites_apply_everyone_then_roles_then_member(overwrites, expected):
    assert channel_permissions("1", VIEW | SEND, overwrites, "9", ["2", "4"]) == expected


def test_the_older_role_wins_a_tie():
    assert top_rank("1", ROLES, ["2"]) > top_rank("1", ROLES, ["3"]) > top_rank("1", ROLES, [])


def test_a_bit_without_a_name_is_still_shown():
    assert permission_names(8 | 1 << 47) == ["ADMINISTRATOR", "BIT_47"]


def test_escaped_text_neither_pings_nor_formats():
    assert escape("@everyone\n# **x** <@1> [a](https://b)") == (
        "@\u200beveryone \\# \\*\\*x\\*\\* \\<@\u200b1\\> \\[a\\]\\(https\\://b\\)"
    )
