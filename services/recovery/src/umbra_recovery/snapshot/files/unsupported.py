"""Files that people may well bring and that Umbra does not read. Each is refused by its name."""

import re
from collections.abc import Collection

from umbra_contracts.errors import Invalid

_INSTEAD = (
    "Make a template of the server in Discord and import that.",
    "Discord에서 서버 템플릿을 만들어 가져오세요.",
)
_NO_STRUCTURE = (
    "It holds messages, and no permissions to restore.",
    "이 파일에는 메시지만 있고 복구할 권한 정보가 없습니다.",
)
_UNPACK = (
    "Unpack it, and import the JSON file inside.",
    "압축을 풀고 안의 JSON 파일을 가져오세요.",
)
_SAVE_TEMPLATE = (
    "Save what discord.com/api/guilds/templates/CODE gives, and import that.",
    "discord.com/api/guilds/templates/CODE의 응답을 저장해 가져오세요.",
)
_Words = tuple[str, str]

_BY_KEYS: list[tuple[set[str], _Words, _Words]] = [
    ({"text_channels", "voice_channels"}, ("a Xenon backup", "Xenon 백업"), _INSTEAD),
    (
        {"guild", "channel", "messages"},
        ("a DiscordChatExporter export", "DiscordChatExporter 내보내기 파일"),
        _NO_STRUCTURE,
    ),
    (
        {"id", "owner_id", "roles"},
        ("a server object from Discord's API", "Discord API의 서버 객체"),
        _INSTEAD,
    ),
]
_BY_START: list[tuple[bytes, _Words, _Words]] = [
    (rb"PK\x03\x04", ("a ZIP archive", "ZIP 압축 파일"), _UNPACK),
    (rb"\x1f\x8b", ("a gzip archive", "gzip 압축 파일"), _UNPACK),
    (
        rb"\s*https://(discord\.new|discord(app)?\.com/template)/",
        ("a link to a template", "템플릿 링크"),
        _SAVE_TEMPLATE,
    ),
]


def refuse_by_keys(keys: Collection[str]) -> None:
    for signs, name, advice in _BY_KEYS:
        if all(sign in keys for sign in signs):
            raise _refusal(name, advice)


def refuse_by_start(start: bytes) -> None:
    for sign, name, advice in _BY_START:
        if re.match(sign, start):
            raise _refusal(name, advice)


def _refusal(name: _Words, advice: _Words) -> Invalid:
    return Invalid(
        f"The file is {name[0]}, which Umbra does not read. {advice[0]}",
        code="unsupported_file",
        detail_ko=f"Umbra가 읽지 않는 파일입니다: {name[1]}. {advice[1]}",
    )
