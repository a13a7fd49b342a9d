"""The limits on messages and their embeds."""

from typing import Any

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.component_forms import COMPONENTS, ROW
from umbra_sandbox.discord.errors import invalid
from umbra_sandbox.discord.forms import array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.world import timestamp

EPHEMERAL = 1 << 6
LOADING = 1 << 7
COMPONENTS_V2 = 1 << 15

REPLY, COMMAND_REPLY = 19, 20

_MOST_EMBED_CHARACTERS = 6000


_URL = forms.url(2048)
_EMBED = form(
    title=text(0, 256),
    description=text(0, 4096),
    url=_URL,
    timestamp=lambda value: timestamp(forms.instant(value)),
    color=forms.color,
    footer=form(["text"], text=text(0, 2048), icon_url=_URL),
    author=form(["name"], name=text(0, 256), url=_URL, icon_url=_URL),
    image=form(["url"], url=_URL),
    thumbnail=form(["url"], url=_URL),
    fields=array(
        form(["name", "value"], name=text(0, 256), value=text(0, 1024), inline=boolean), 25
    ),
)


def _embeds(value: Any) -> list[Json]:
    embeds = array(_EMBED, 10)(value)
    size = 0
    for index, embed in enumerate(embeds):
        if not embed.keys() - {"color", "url", "timestamp"}:
            raise forms.required(index, "description")
        embed["type"] = "rich"
        texts = [embed.get("title"), embed.get("description")]
        texts += [embed.get("footer", {}).get("text"), embed.get("author", {}).get("name")]
        for field in embed.get("fields", ()):
            field.setdefault("inline", False)
            texts += [field["name"], field["value"]]
        size += sum(len(each) for each in texts if each)
    if size > _MOST_EMBED_CHARACTERS:
        raise invalid("MAX_EMBED_SIZE_EXCEEDED", "Embed size exceeds maximum size of 6000")
    return embeds


_MENTIONS = form(
    parse=array(one_of("users", "roles", "everyone"), 3),
    users=array(forms.snowflake, 100),
    roles=array(forms.snowflake, 100),
    replied_user=boolean,
)


def _allowed_mentions(value: Any) -> Json:
    allowed = _MENTIONS(value)
    for kind in allowed.get("parse", ()):
        if allowed.get(kind):
            message = f'parse:["{kind}"] and {kind}: [ids...] are mutually exclusive.'
            raise invalid("MESSAGE_ALLOWED_MENTIONS_PARSE_EXCLUSIVE", message)
    return allowed


MESSAGE = form(
    content=nullable(text(0, 2000)),
    embeds=nullable(_embeds),
    components=nullable(COMPONENTS),
    attachments=nullable(array(form(["id"], id=forms.snowflake, filename=text(1, 1024)), 10)),
    allowed_mentions=_allowed_mentions,
    flags=integer(),
    nonce=lambda value: value if type(value) is int else text(0, 25)(value),
    enforce_nonce=boolean,
    message_reference=form(["message_id"], message_id=forms.snowflake, fail_if_not_exists=boolean),
)


def check_layout(message: Json) -> None:
    """The rules that depend on whether the finished message has the components V2 flag."""
    if not message["flags"] & COMPONENTS_V2:
        rows = array(form(type=one_of(ROW)), 5)
        form(components=rows)(message)
    elif message["content"] or message["embeds"]:
        complaint = "Content and embeds cannot be used with IS_COMPONENTS_V2"
        raise invalid("MESSAGE_CANNOT_USE_LEGACY_FIELDS_WITH_COMPONENTS_V2", complaint, "flags")
