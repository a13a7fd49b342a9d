"""Reads settings from a `.env` file, however an editor or a shell saved it."""

import codecs
import io
import os
import re
from pathlib import Path

from dotenv.parser import parse_stream

from umbra_chassis.settings import StartupError

OWN_PREFIXES = ("UMBRA_", "DISCORD_", "TOSS_", "OTEL_")
_USUAL_FILE = Path(".env")
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_UNDECODED = re.compile("[\ud800-\udfff]")
_CURLY_QUOTES = tuple("\u2018\u2019\u201c\u201d\u201e")


def load_env_file(file: Path | None) -> None:
    """Without a file, takes `.env` if there is one. What the environment has set wins."""
    if file is None and not _USUAL_FILE.is_file():
        return
    for name, value in read_env_file(file or _USUAL_FILE).items():
        if value and not os.environ.get(name, "").strip():
            # As UTF-8, even under an ASCII locale.
            os.environ[name] = os.fsdecode(value.encode())


def read_env_file(file: Path) -> dict[str, str]:
    """A line that cannot be read is refused by its number alone, since it may hold a secret."""
    settings = {}
    for name, value, (source, first_line), is_broken in parse_stream(_text_of(file)):
        if is_broken or (name and (value is None or not name.isidentifier())):
            fault = "is not of the form NAME=value. Check its = and its quotes"
        elif name is None or value is None:
            continue
        elif _UNDECODED.search(value):
            fault = "is not in UTF-8. Save the file as UTF-8"
        elif value.startswith(_CURLY_QUOTES):
            fault = "has curly quotes. Use straight ones, or none"
        elif "\n" in value.strip() and name.upper().startswith(OWN_PREFIXES):
            fault = "opens a quote and does not close it"
        else:
            settings[name.upper() if name.upper().startswith(OWN_PREFIXES) else name] = value
            continue
        blank_lines = source.removesuffix(source.lstrip()).count("\n")
        raise StartupError(f"Line {first_line + blank_lines} of {file} {fault}.")
    return settings


def _text_of(file: Path) -> io.StringIO:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise StartupError(f"Cannot read {file}: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    try:
        # Comments may be in any code page.
        text = content.decode(encoding, errors="surrogateescape")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise StartupError(f"The encoding of {file} is mixed or unknown. Save it as UTF-8.")
    return io.StringIO(_INVISIBLE.sub("", text), newline=None)
