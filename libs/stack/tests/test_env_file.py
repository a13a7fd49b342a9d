import os
from pathlib import Path

import pytest

from umbra_chassis.settings import StartupError
from umbra_stack.env_file import load_env_file, read_env_file

TEXT = """DISCORD_TOKEN=a.b-c
# 설정
export UMBRA_LOG_LEVEL = "debug"  # for now

UMBRA_SMTP_PASSWORD='p#ss ${word}'
umbra_public_url=https://a.example/#top
UMBRA_SMTP_HOST= # none yet
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp949"])
def test_it_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / ".env").write_text(TEXT, encoding, newline=newline)

    assert read_env_file(tmp_path / ".env") == {
        "DISCORD_TOKEN": "a.b-c",
        "UMBRA_LOG_LEVEL": "debug",
        "UMBRA_SMTP_PASSWORD": "p#ss ${word}",
        "UMBRA_PUBLIC_URL": "https://a.example/#top",
        "UMBRA_SMTP_HOST": "",
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"hunter22", "Line 3 .* NAME=value"),
        (b"DISCORD_TOKEN: hunter22", "Line 3 .* NAME=value"),
        (b"$env:DISCORD_TOKEN=hunter22", "Line 3 .* NAME=value"),
        (b'DISCORD_TOKEN="hunter22', "Line 3 .* quotes"),
        (b'DISCORD_TOKEN="hunter22\nB=2"', "Line 3 .* does not close"),
        ("DISCORD_TOKEN=\u201chunter22\u201d".encode(), "Line 3 .* curly"),
        (b"UMBRA_SMTP_PASSWORD=hunter22\xe9", "Line 3 .* UTF-8"),
        ("DISCORD_TOKEN=hunter22".encode("utf-16-le"), "mixed"),
    ],
)
def test_a_bad_line_is_named_and_not_shown(tmp_path, line, cause):
    (tmp_path / ".env").write_bytes(b"A=1\n\n" + line)

    with pytest.raises(StartupError, match=cause) as raised:
        read_env_file(tmp_path / ".env")

    assert "hunter22" not in str(raised.value)


def test_the_environment_wins_unless_it_is_blank(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {"UMBRA_LOG_LEVEL": "ERROR", "DISCORD_TOKEN": ""})
    load_env_file(None)
    (tmp_path / ".env").write_text(TEXT, "utf-8")

    load_env_file(None)

    assert (os.environ["UMBRA_LOG_LEVEL"], os.environ["DISCORD_TOKEN"]) == ("ERROR", "a.b-c")
    with pytest.raises(StartupError, match=r"Cannot read other\.env"):
        load_env_file(Path("other.env"))
