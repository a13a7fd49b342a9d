import copy
import json
import logging
import random
from types import SimpleNamespace

import msgspec
import pytest

from umbra_discord import calls, events, payloads
from umbra_discord.audit_log import with_true_actors
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.feed.writer import FORWARDED
from umbra_discord.payloads import AuditType, lenient, load_json, was_read
from umbra_discord.payloads.application import read_token_reply
from umbra_discord.payloads.people import permissions_were_read
from umbra_discord.snowflakes import first_id_at

EVENT_TYPES = [
    each
    for each in vars(events).values()
    # These two are the feed's own, and not as Discord sent them.
    if isinstance(each, events.EventType) and each not in (events.READY, events.HEARTBEAT)
]
FETCHED = {
    "rest_get_channel": calls.get_channel("1"),
    "rest_get_channels": calls.list_channels("1"),
    "rest_get_emojis": calls.list_emojis("1"),
    "rest_get_guild": calls.get_guild("1"),
    "rest_get_me": calls.get_own_user(),
    "rest_get_members": calls.list_members("1"),
    "rest_get_roles": calls.list_roles("1"),
}

USER = {"id": "7", "username": "ann", "bot": False, "locale": "ko"}
ROLE = {"id": "2", "name": "r", "permissions": "8", "position": 1, "color": 5, "tags": {"a": None}}
CHANNEL = {
    "id": "3",
    "type": 15,
    "name": "c",
    "parent_id": "4",
    "last_message_id": "7",
    "permission_overwrites": [{"id": "2", "type": 0, "allow": "1", "deny": "0"}],
    "available_tags": [{"id": "5", "name": "t", "emoji_id": "6"}],
    "default_reaction_emoji": {"emoji_id": None, "emoji_name": "x"},
}
MEMBER = {"user": USER, "roles": ["2"], "nick": "n", "joined_at": "2024-01-01T00:00:00+00:00"}
EMOJI = {"id": "8", "name": "e", "roles": ["2"]}
STICKER = {"id": "9", "name": "s", "tags": "t", "format_type": 1}
RULE = {
    "id": "10",
    "name": "r",
    "event_type": 1,
    "trigger_type": 1,
    "trigger_metadata": {"keyword_filter": ["a"]},
    "actions": [{"type": 2, "metadata": {"channel_id": "3"}}],
    "exempt_roles": ["2"],
}
SCHEDULED_EVENT = {
    "id": "12",
    "name": "fair",
    "entity_type": 3,
    "entity_metadata": {"location": "park"},
    "scheduled_start_time": MEMBER["joined_at"],
    "recurrence_rule": {"start": MEMBER["joined_at"], "frequency": 2, "by_weekday": [0]},
}
OPTION = {"id": "2", "title": "o", "emoji": {"id": "8", "name": "e"}, "role_ids": ["2"]}
PROMPT = {"id": "1", "title": "p", "options": [OPTION]}
GUILD = {
    "id": "1",
    "name": "g",
    "owner_id": "7",
    "icon": "abc",
    "features": ["COMMUNITY"],
    "joined_at": MEMBER["joined_at"],
    "roles": [ROLE],
    "channels": [CHANNEL],
    "members": [MEMBER],
    "emojis": [EMOJI],
    "stickers": [STICKER],
}
ENTRY = {
    "id": str(first_id_at(1_700_000_000_000)),
    "action_type": 14,
    "user_id": "7",
    "target_id": "3",
    "reason": "why",
    "options": {"id": "2", "members_removed": "3", "integration_type": "twitch"},
    "changes": [
        {"key": "allow", "old_value": "0", "new_value": "8"},
        {"key": "name", "old_value": "a", "new_value": "b"},
        {"key": "$add", "new_value": [{"id": "2", "name": "r"}]},
    ],
}
LIMIT = {"total": 1000, "remaining": 999, "reset_after": 5, "max_concurrency": 1}


@pytest.fixture
def faults(monkeypatch):
    """What is counted from here on, with nothing logged yet."""
    counted = []
    monkeypatch.setattr(lenient, "_logged", set())
    counter = SimpleNamespace(add=lambda n, labels: counted.extend([tuple(labels.values())] * n))
    monkeypatch.setattr(lenient, "_faults", counter)
    return counted


def event(name, data):
    return GatewayEvent(name, "1", 0, json.dumps(data).encode())


def captured(path):
    content = json.loads(path.read_bytes())
    return content if isinstance(content, list) else [content]


def test_every_captured_event_that_umbra_reads_decodes_whole(shared, faults):
    names = set()
    for path in sorted((shared / "payloads").glob("*/*.json")):
        for frame in captured(path):
            for kind in (each for each in EVENT_TYPES if each.name == frame.get("t")):
                names.add(kind.name)
                assert kind.read(event(kind.name, frame["d"])) is not None, path.name
                assert faults == [], path.name
    read = {each.name for each in EVENT_TYPES}
    # No event of the soundboard has been captured.
    assert names == {name for name in read if "SOUNDBOARD" not in name}
    assert read <= FORWARDED


def test_every_captured_reply_decodes_whole(shared, faults):
    paths = sorted((shared / "payloads").glob("*/rest_*.json"))
    assert {path.stem for path in paths} == FETCHED.keys()
    for path in paths:
        for reply in captured(path):
            found = FETCHED[path.stem].read(reply.get("items", reply))
            assert "items" not in reply or len(found) == len(reply["items"]), path.name
            assert faults == [], path.name


def test_role_tags_may_be_booleans(faults):
    tags = {"is_guild_product_role": True, "is_other": False, "premium": None, "bot_id": "7"}
    role = payloads.read_role(ROLE | {"tags": tags})
    assert role.tags == {"is_guild_product_role": None, "premium": None, "bot_id": "7"}
    assert (role.permissions, faults) == ("8", [])


def test_a_forum_tag_may_have_zero_for_no_emoji(faults):
    tag = {"id": "5", "name": "t", "emoji_id": 0}
    [read] = payloads.read_channel(CHANNEL | {"available_tags": [tag]}).available_tags
    assert (read.name, read.emoji_id, faults) == ("t", None, [])


def test_a_change_without_a_key_hides_no_other():
    changes = [{"key": None, "new_value": 1}, {"key": "permissions", "new_value": "8"}]
    entry = payloads.read_audit_entry(ENTRY | {"action_type": 31, "changes": changes})
    assert (entry.facets, entry.permissions_gained) == (("permissions",), 8)


def test_an_integration_of_an_unreadable_type_is_still_an_integration():
    entry = payloads.read_audit_entry(ENTRY | {"options": {"integration_type": 5}})
    assert entry.integration_type == "unknown"


def test_a_channel_of_an_unknown_type_is_kept_and_marked():
    channel = payloads.read_channel(CHANNEL | {"type": 99})
    assert (channel.type, channel.name, channel.unreadable) == (99, "c", ("type",))


def test_characters_that_postgres_refuses_are_dropped():
    assert load_json(rb'{"a\u0000": ["b\u0000c"]}') == {"a": ["bc"]}
    assert load_json(rb'["cut \ud83d", "whole \ud83d\ude00"]') == ["cut ?", "whole 😀"]


@pytest.mark.parametrize("owner_id", [None, 0, "", "me", []])
def test_an_owner_that_is_no_id_is_unreadable(owner_id):
    settings = payloads.read_guild(GUILD | {"owner_id": owner_id}).settings
    assert not was_read(settings, "owner_id")
    assert was_read(settings, "name", "icon")


def test_an_object_without_an_id_costs_itself_and_the_proof_of_absence():
    roles = calls.list_roles("1").read([ROLE | {"id": "x"}, ROLE, None])
    assert (list(roles), roles.is_whole) == (["2"], False)
    assert calls.list_roles("1").read([ROLE]).is_whole


def test_permissions_are_known_only_if_every_role_that_counts_was_read():
    def known(*roles):
        listed = calls.list_roles("1").read([ROLE | {"id": "1"}, *roles])
        return permissions_were_read("1", listed, payloads.read_member(MEMBER))

    assert known(ROLE, ROLE | {"id": "3", "permissions": "?"})
    assert not known(ROLE | {"permissions": "?"})
    assert not known(ROLE | {"id": None})


def test_a_malformed_guild_does_not_end_the_paging():
    guilds = [{"id": str(n), "name": "g"} for n in range(1, 200)]
    assert calls.list_own_guilds().read([*guilds, {"id": None}]).next_after == 199
    assert calls.list_own_guilds().read(guilds).next_after is None


def test_a_fault_is_counted_each_time_and_logged_once_without_its_value(faults, caplog):
    with caplog.at_level(logging.WARNING):
        for _ in range(3):
            role = payloads.read_role(ROLE | {"permissions": "secret", "newer_field": {}})
    assert (role.permissions, role.unreadable) == ("0", ("permissions",))
    assert faults == [("role", "permissions")] * 3
    [line] = caplog.messages
    assert "permissions" in line
    assert "secret" not in line


def logged(at_ms, actor_id, action_type=AuditType.BAN, **more):
    entry_id = str(first_id_at(1_700_000_000_000 + at_ms))
    return payloads.read_audit_entry(
        {"id": entry_id, "action_type": int(action_type), "user_id": actor_id, **more}
    )


def actors(*entries):
    return [entry.actor_id for entry in with_true_actors(reversed(entries))]


@pytest.mark.parametrize("named", [0, 2, 4])
def test_a_bulk_ban_goes_to_the_one_actor_that_it_names(named):
    assert actors(*(logged(n * 10, "6" if n == named else None) for n in range(5))) == ["6"] * 5


def test_a_bulk_ban_is_not_laid_on_a_moderator_who_bans_beside_it():
    bulk = [logged(500, None), logged(510, None), logged(520, "6")]
    assert actors(logged(0, "5"), *bulk, logged(900, "5")) == ["5", "6", "6", "6", "5"]
    within = logged(505, "5", reason="spam")
    assert actors(bulk[0], within, *bulk[1:]) == ["6", "5", "6", "6"]


def test_bans_that_name_nobody_near_them_stay_without_an_actor():
    assert actors(logged(0, "5"), logged(5000, None), logged(5010, None)) == ["5", None, None]


def test_a_large_prune_goes_to_whoever_began_it():
    def prune(at_s, actor_id, removed):
        options = {"members_removed": str(removed)}
        return logged(at_s * 1000, actor_id, AuditType.PRUNE, options=options)

    large = [prune(0, "6", 1000), prune(5, "71", 1000), prune(10, "72", 300)]
    assert actors(*large, prune(15, "5", 1000), prune(600, "4", 2)) == ["6", "6", "6", "5", "4"]


ODD = [
    *(None, True, False, 0, -1, 1.5, 1e308, 1 << 63, 10**50, "", "0", "-1", "x", "１２", "\0"),
    *("\ud83d", "9" * 5000, str((1 << 63) - 1), "0000-00-00", "2024-01-01T00:00:00"),
    *([], [None], [[]], [{}], {}, {"id": None}, {"id": []}, {"key": []}),
]


def mutated(value, rng):
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.1:
        return copy.deepcopy(rng.choice(ODD))
    value = copy.copy(value)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.15:
        del value[key]
    else:
        value[key] = mutated(value[key], rng)
    return value


def mutations(sound, seed):
    rng = random.Random(seed)
    for _ in range(500):
        value = sound
        for _ in range(rng.randint(1, 3)):
            value = mutated(value, rng)
        yield value


def sound_event(name):
    by_word = {
        "AUDIT": ENTRY,
        "ROLE": {"role": ROLE, "role_id": "2"},
        "CHANNEL": CHANNEL,
        "MEMBER": MEMBER,
        "BAN": {"user": USER},
        "EMOJIS": {"emojis": [EMOJI]},
        "STICKERS": {"stickers": [STICKER]},
        "RULE": RULE,
        "SOUNDBOARD": {"guild_id": "1", "sound_id": "11", "name": "horn", "volume": 0.5},
        "SCHEDULED": SCHEDULED_EVENT,
        "WEBHOOKS": {"channel_id": "3"},
    }
    return next((data for word, data in by_word.items() if word in name), GUILD)


@pytest.mark.parametrize("kind", EVENT_TYPES, ids=lambda kind: kind.name)
def test_no_mutation_of_an_event_raises_or_gives_what_cannot_be_stored(kind, faults):
    sound = sound_event(kind.name)
    assert kind.read(event(kind.name, sound)) is not None
    assert faults == []
    for data in mutations(sound, kind.name):
        read = kind.read(event(kind.name, data))
        stored = msgspec.json.encode(read)
        assert b"\\u0000" not in stored
        if isinstance(read, msgspec.Struct):
            assert msgspec.json.decode(stored, type=type(read)) == read, data
    assert faults


REPLIES = [
    (calls.get_guild("1"), GUILD),
    (calls.list_audit_log("1"), {"audit_log_entries": [ENTRY], "users": [USER]}),
    (calls.list_audit_log("1"), {"audit_log_entries": [ENTRY | {"action_type": 10}]}),
    (calls.list_bans("1"), [{"user": USER, "reason": "why"}]),
    (calls.list_webhooks("1"), [{"id": "1", "name": "w", "channel_id": "3"}]),
    (calls.list_permanent_invites("1"), [{"code": "abc", "max_age": 0, "channel": {"id": "3"}}]),
    (calls.list_scheduled_events("1"), [SCHEDULED_EVENT]),
    (calls.get_onboarding("1"), {"enabled": True, "default_channel_ids": [], "prompts": [PROMPT]}),
    (
        calls.get_welcome_screen("1"),
        {"welcome_channels": [{"channel_id": "3", "description": "d"}]},
    ),
    (calls.count_role_holders("1"), {"2": 5}),
    (calls.create_role("1", {}), ROLE),
    (calls.add_member("1", "7", "token", []), MEMBER),
    (calls.list_messages("3", 0), [{"id": "1", "author": USER, "content": "hello"}]),
    (calls.list_own_guilds(), [{"id": "1", "name": "g", "owner": True, "permissions": "8"}]),
    (calls.get_own_user(), USER),
    (calls.get_own_application(), {"id": "1", "name": "a", "flags": 1 << 14}),
    (calls.get_gateway(), {"url": "wss://a.test", "shards": 1, "session_start_limit": LIMIT}),
]


@pytest.mark.parametrize(("call", "sound"), REPLIES, ids=[call.path for call, _ in REPLIES])
def test_a_mutated_reply_is_read_or_else_counts_as_no_reply(call, sound, faults):
    call.read(sound)
    assert faults == []
    were_read = 0
    for data in mutations(sound, call.path):
        try:
            call.read(load_json(json.dumps(data)))
        except ValueError:
            continue
        were_read += 1
    assert were_read > 10


def test_a_token_reply_keeps_its_tokens_whatever_else_is_odd():
    for odd in ODD:
        raw = {"access_token": "a", "refresh_token": "r", "expires_in": odd, "scope": odd}
        reply = read_token_reply(raw)
        assert (reply.access_token, reply.refresh_token) == ("a", "r")
