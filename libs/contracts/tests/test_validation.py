import msgspec
import pytest

from umbra_contracts.api.restores import PreviewRequest
from umbra_contracts.api.snapshots import SnapshotImport, TimelineQuery
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.validation import invalid


@pytest.mark.parametrize(
    ("shape", "body", "said"),
    [
        (PreviewRequest, "{}", "guild_id is missing"),
        (PreviewRequest, "[]", "What was sent must be a set of named fields"),
        (PreviewRequest, "{x", "is not well-formed JSON near byte 1"),
        (PreviewRequest, "", "is not well-formed JSON"),
        (PreviewRequest, '{"guild_id": "x"}', "guild_id must be a Discord id"),
        (PreviewRequest, '{"at": 1}', "at must be text"),
        (PreviewRequest, f'{{"at": "{"x" * 101}"}}', "at must have at most 100 characters"),
        (PreviewRequest, '{"snapshot_id": "x"}', "must be an id that Umbra gave"),
        (PreviewRequest, '{"scopes": ["` - at `$.x`"]}', "scopes[0] must be one of "),
        (PreviewRequest, '{"extra_channels": "x"}', "must be one of bin, delete"),
        (TimelineQuery, '{"limit": 501}', "limit must be at most 500"),
        (TimelineQuery, '{"since": "x"}', "since must be a time such as"),
        (SnapshotImport, '{"content": "!"}', "content must be Base64 text"),
        (GuildConfig, '{"antinuke_enabled": "maybe"}', "must be true or false"),
        (GuildConfig, '{"locale": "fr"}', "locale must be one of en, ko"),
        (GuildConfig, '{"antinuke_thresholds": {"a": [{"count": 1}]}}', "seconds is missing"),
        (GuildConfig, '{"antinuke_allowances": [{"until": "2026-01-01T00:00:00"}]}', "a time"),
    ],
)
def test_a_refusal_names_the_field_and_no_type_or_pattern(shape, body, said):
    with pytest.raises(msgspec.DecodeError) as raised:
        msgspec.json.decode(body, type=shape)
    refusal = invalid(raised.value, shape)
    assert said in refusal.detail
    assert not {"`", "^", "$"} & {*refusal.detail, *refusal.data["detail_ko"]}
    assert not refusal.data["detail_ko"].isascii()
