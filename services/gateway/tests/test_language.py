import re
import tomllib
from pathlib import Path
from typing import get_args

import umbra_gateway
from umbra_contracts.api.incidents import Level
from umbra_contracts.entitlement import Feature
from umbra_contracts.events import CATALOGUE
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.guild_config import ANTINUKE_PATTERNS
from umbra_contracts.guild_state import Channel, GuildSettings, Role
from umbra_contracts.incident import Stage
from umbra_contracts.restore import Scope
from umbra_discord.permissions import Permission
from umbra_gateway.language import Language

PACKAGE = Path(umbra_gateway.__file__).parent
KOREAN = tomllib.loads((PACKAGE / "locales/ko.toml").read_text())


def test_the_korean_catalogue_matches_the_templates():
    sources = [*PACKAGE.glob("templates/**/*.html"), PACKAGE / "language.py"]
    text = "".join(source.read_text() for source in sources)
    used = {match[1] for match in re.findall(r"""(?:\b_|say)\((["'])(.+?)\1""", text)}
    assert used == KOREAN["sentences"].keys()
    for english, translated in KOREAN["sentences"].items():
        assert set(re.findall(r"\{\w+}", english)) == set(re.findall(r"\{\w+}", translated))


def test_every_code_that_pages_show_has_a_korean_name():
    fields = {f for kind in (Channel, Role, GuildSettings) for f in kind.__struct_fields__}
    codes = {
        "terms": [*Feature, *Scope],
        "level": get_args(Level),
        "stage": get_args(Stage),
        "event": [name for name, kind in CATALOGUE.items() if issubclass(kind, GuildEvent)],
        "pattern": ANTINUKE_PATTERNS,
        "permission": [name.lower() for name in Permission.__members__],
        "field": fields - {"id", "managed", "permission_overwrites"},
    }
    korean = Language("ko")
    assert not [c for part in codes for c in codes[part] if korean.term(c, part).isascii()]


async def test_the_language_is_the_chosen_one_else_discords_else_the_browsers(
    gateway, connect, sandbox, guild
):
    async def language():
        return re.search(r'<html lang="(\w+)"', await visitor.html("/"))[1]

    visitor = await connect()
    assert await language() == "en"
    visitor.http.headers["Accept-Language"] = "ko-KR,ko;q=0.9"
    assert await language() == "ko"
    await sandbox.set_locale(guild.owner.id, "en-GB")
    await visitor.log_in(guild.owner)
    assert await language() == "en"
    await visitor.html("/language?to=ko&next=/")
    assert await language() == "ko"
