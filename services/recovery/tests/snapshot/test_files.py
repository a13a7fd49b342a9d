"""Reading each kind of file, however they were saved."""

import json
from itertools import repeat
from pathlib import Path

import pytest

from umbra_contracts.errors import Invalid, TooLarge
from umbra_recovery.snapshot.files import formats, read_file
from umbra_recovery.snapshot.images import cdn_path
from umbra_sandbox import layouts

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAMPLES = {
    "export": json.loads((FIXTURES / "snapshot-v1.json").read_bytes()),
    "backup": json.loads((FIXTURES / "discord-backup.json").read_bytes()),
    "template": layouts.COMMUNITY,
}


def edited(sample, path, value):
    """A step of -1 into an object is its last member."""
    holder = data = json.loads(json.dumps(SAMPLES[sample]))
    for step in path[:-1]:
        holder = [*holder.values()][-1] if step == -1 else holder[step]
    holder[path[-1]] = value
    return json.dumps(data).encode()


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_make_no_difference(sample, encoding, monkeypatch):
    monkeypatch.setattr(formats.secrets, "randbits", lambda _: 1)
    text = json.dumps(SAMPLES[sample], indent=2, ensure_ascii=False)

    assert read_file(text.replace("\n", "\r\n").encode(encoding)) == read_file(text.encode())


SOURCE = "serialized_source_guild"
OVERWRITE = [SOURCE, "channels", 0, "permission_overwrites", 0]
BROKEN = [
    (b"", "it is empty"),
    (b'{"format": ', "cut short at line 1 column 12"),
    ('{"가": 1,\n"나": 2,}'.encode(), "not JSON at line 2 column 8: trailing comma"),
    (b'{"a": "[[[",\n"b":' + b"[" * 100_000, "too deeply at line 2 column 36"),
    ('{\n"name": "café"}'.encode("cp1252"), "line 2 column 13 is not UTF-8"),
    (edited("backup", ["roles", 1, "name"], "a\0"), "the role 'a\\x00' holds a NUL"),
    (edited("backup", ["bans", 0, "reason"], "😀\ud83d"), "holds a NUL or half a character"),
    (b'{"guildID": ' + b"1" * 5000 + b"}", "$.guildID is out of range"),
    (edited("backup", ["verificationLevel"], "HIGHEST"), "verification level is 'HIGHEST'"),
    (edited("backup", ["channels", "others", 0, "type"], "txt"), "'한국어' is 'txt'"),
    (edited("export", ["state", "unstated"], {"\x1b[31m": ["*"]}), "unstated.\\x1b[31m names"),
    (edited("export", ["state", "omissions"], {"fields": {"role": {"1": ["a"]}}}), "fields.role"),
    (b'{"text_channels": [], "voice_channels": [], "roles": []}', "is a Xenon backup"),
    (b'{"guild": {}, "channel": {}, "messages": []}', "is a DiscordChatExporter export"),
    (b"PK\x03\x04\xff", "is a ZIP archive"),
    (b"https://discord.new/abc", "is a link to a template"),
    (b"```json\n{}\n```", "line 1 column 1: remove the code fence"),
    (b"[]", "neither"),
    (edited("export", ["version"], 2), "$.version is 2"),
    (edited("export", ["state", "roles", -1, "permissions"], "all"), "'all' in the permissions of"),
    (edited("export", ["state", "channels", -1, "type"], 99), "'한국어' has the unknown type 99"),
    (edited("export", ["state", "automod_rules", -1, "actions"], [{"metadata": 1}]), "rule 'r'"),
    (
        edited(
            "export",
            ["state", "automod_rules", -1, "trigger_metadata"],
            {"a": json.loads("[" * 200 + "]" * 200)},
        ),
        "rule 'r' is nested too deeply",
    ),
    (edited("export", ["state", "unstated"], {"role": ["height"]}), "unstated.role"),
    (edited("template", [SOURCE, "roles", 2], 7), f"$.{SOURCE}.roles[2]"),
    (edited("template", [SOURCE, "roles", 2, "id"], 1), "roles[2] repeats an id"),
    (edited("template", [SOURCE, "roles", 3, "name"], None), "roles[3].name is missing"),
    (edited("template", [SOURCE, "channels", 4, "nsfw"], []), f"$.{SOURCE}.channels[4].nsfw"),
    (edited("template", [SOURCE, "channels", 2, "parent_id"], 1), "'rules' cannot be inside"),
    (edited("template", [SOURCE, "channels"], [{"id": 1}] * 501), "501 channels"),
    (edited("template", [*OVERWRITE, "type"], "rol"), "overwrites[0] is for neither"),
    (edited("template", [*OVERWRITE, "id"], 99), "overwrites[0] is for a role that"),
    (edited("backup", ["name"], " "), "name is empty"),
    (edited("backup", ["roles", 1, "color"], "red"), "$.roles[1].color"),
    (edited("backup", ["emojis", 0, "base64"], "%"), "$.emojis[0].base64"),
    (edited("backup", ["bans", 0, "id"], "../x"), "'../x' in the ids of bans"),
]


@pytest.mark.parametrize(("content", "cause"), BROKEN, ids=range(len(BROKEN)))
def test_a_broken_file_is_refused_with_its_place(content, cause):
    with pytest.raises(Invalid) as refusal:
        read_file(content)
    assert cause in refusal.value.detail


def test_an_oversized_file_is_refused_unread():
    with pytest.raises(TooLarge, match="128 MB"):
        read_file(repeat(b"[" * (1 << 20)))


def test_nothing_in_a_message_keeps_a_backup_from_being_read():
    messages = [{"content": "cut\ud83d \0 😀", "embeds": [[]] * 1000}]
    content = edited("backup", ["channels", "others", 0, "messages"], messages)
    content = content.replace(b'"Test Server"', rb'"\\u0000 \\ud83d \ud83d\ude00"')

    state = read_file(content[at : at + 7] for at in range(0, len(content), 7)).state

    assert state.settings.name == r"\u0000 \ud83d 😀"


def test_a_crowd_too_large_to_preview_is_left_out_and_the_rest_is_read():
    members = {str(n): {"id": str(n), "roles": ["1"] * 2001} for n in range(1000)}

    imported = read_file(edited("export", ["state", "members"], members))

    assert (imported.state.members, bool(imported.state.channels)) == (None, True)
    assert [finding.code for finding in imported.findings] == ["too_many_members"]


def test_roles_that_share_a_name_each_get_an_overwrite_and_a_warning():
    backup = json.loads(edited("backup", ["roles", 0, "name"], "Moderator"))
    permissions = [
        {"roleName": n, "allow": "1", "deny": "0"} for n in ("Moderator",) * 2 + ("Bot",)
    ]
    backup["channels"]["others"][0]["permissions"] = permissions

    imported = read_file(json.dumps({"id": "1", "data": backup}).encode())

    channel = next(each for each in imported.state.channels.values() if each.name == "한국어")
    *ours, bots = (each.id for each in channel.permission_overwrites)
    assert [imported.state.roles[each].position for each in ours] == [3, 2]
    assert imported.state.omissions.role_names == {bots: "Bot"}
    assert {(finding.code, finding.name) for finding in imported.findings} >= {
        ("backup_role_ambiguous", "Moderator"),
        ("backup_role_unknown", "Bot"),
    }


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("https://cdn.discordapp.com/emojis/1.webp?size=64", "emojis/1.webp"),
        ("https://media.discordapp.net/icons/1/a_ff.gif", "icons/1/a_ff.gif"),
        ("https://images.example/cdn/emojis/1.png", "emojis/1.png"),
        ("https://cdn.discordapp.com.example/emojis/1.png", None),
        ("https://cdn.discordapp.com@example.com/emojis/1.png", None),
        ("https://cdn.discordapp.com/emojis/../attachments/1.png", None),
        ("https://example.com/emojis/1.png", None),
    ],
)
def test_only_an_image_on_the_cdn_has_a_path(url, path):
    assert cdn_path(url, "https://images.example/cdn") == path


def test_numbers_saved_as_text_in_a_rule_are_numbers_again():
    action = {"type": "3", "metadata": {"duration_seconds": "60"}}
    content = edited("export", ["state", "automod_rules", -1, "actions"], [action])

    *_, rule = read_file(content).state.automod_rules.values()

    assert rule.actions == ({"type": 3, "metadata": {"duration_seconds": 60}},)


def test_a_whole_number_written_with_a_point_still_names_its_channel():
    state = read_file(edited("template", [SOURCE, "system_channel_id"], 1.0)).state
    assert state.channels[state.settings.system_channel_id].name == "welcome"
