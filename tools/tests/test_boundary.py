"""Services reach Discord only through the typed calls, events and payloads of `umbra_discord`."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RAW_NAMES = {"each_user", "get_as_user", "read_audit_log"}
ROUTE = re.compile(
    r"(\{\})?/("
    r"(guilds|channels|webhooks|users|interactions|applications|invites)/(\{\}|\d+|@me|%s)"
    r"|gateway/bot|oauth2/)"
)
TOSS_CLIENT = ("billing", "session")
# Umbra's own pages and API share some of Discord's words.
OWN_ROUTES = {
    "gateway": re.compile(r"/guilds/\{\}|\{\}/channels/\{\}$"),
    **dict.fromkeys(("bot", "notification"), re.compile(r"\{\}/guilds/\{\}")),
}
ONLY_DISCORDS = re.compile(r"/guilds/\{\}/(roles|channels|bans|emojis|audit-logs|members/\{\})")


def last_name(node):
    return getattr(node, "attr", None) or getattr(node, "id", "")


def is_raw_call(call, service):
    if not isinstance(call.func, ast.Attribute):
        return False
    method, owner = call.func.attr, last_name(call.func.value).lstrip("_")
    return (
        (method == "request" and (service, owner) != TOSS_CLIENT)
        or (method == "get" and owner in ("rest", "discord"))
        or (method == "data" and not call.args)
    )


def is_route(node, service):
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    text = "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in parts)
    text = re.sub(r"\{[\w:]+\}", "{}", text)
    is_own = service in OWN_ROUTES and OWN_ROUTES[service].match(text)
    return bool(ONLY_DISCORDS.search(text) or (ROUTE.match(text) and not is_own))


def breaches(source, service):
    """The numbers of the lines that go round the boundary."""
    nodes = list(ast.walk(ast.parse(source)))
    pieces = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    found = set()
    for node in nodes:
        match node:
            case ast.Call() if is_raw_call(node, service):
                found.add(node.lineno)
            # The audit service has an `AuditEntry` of its own, from the contracts.
            case ast.ImportFrom(module="umbra_discord.audit_log", names=names):
                found |= {each.lineno for each in names if each.name == "AuditEntry"}
            case ast.Attribute(attr="AuditEntry") if last_name(node.value) == "audit_log":
                found.add(node.lineno)
            case ast.Name(id=name) | ast.Attribute(attr=name) | ast.alias(name=name):
                found |= {node.lineno} if name in RAW_NAMES else set()
            case ast.JoinedStr() | ast.Constant(value=str()) if node not in pieces:
                found |= {node.lineno} if is_route(node, service) else set()
    return sorted(found)


@pytest.mark.parametrize("service", sorted(p.parent.name for p in ROOT.glob("services/*/src")))
def test_no_service_goes_round_the_boundary(service):
    paths = sorted((ROOT / "services" / service / "src").rglob("*.py"))
    assert paths
    assert [
        f"{path.relative_to(ROOT)}:{line}"
        for path in paths
        for line in breaches(path.read_text(), service)
    ] == []


@pytest.mark.parametrize("service", ["guild", "gateway", "bot"])
@pytest.mark.parametrize(
    "line",
    [
        "self._rest.request('PUT', path)",
        "self._rest.get(path)",
        "rest.get(path)",
        "rest.each_user(path)",
        "oauth.get_as_user(token, path)",
        "event.data()['id']",
        "from umbra_discord.audit_log import read_audit_log as read",
        "from umbra_discord.audit_log import AuditEntry",
        "entry: audit_log.AuditEntry",
        "path = f'/guilds/{guild_id}/roles'",
        "path = f'/channels/{channel.id}/messages'",
        "path = '/webhooks/{}'.format(webhook_id)",
        "path = '/users/@me'",
        "url = f'{api}/oauth2/token'",
    ],
)
def test_each_way_round_is_caught(line, service):
    assert breaches(f"import os\n{line}", service) == [2]


def test_typed_calls_and_umbras_own_pages_pass():
    assert breaches("rest.send(calls.get_guild(names.get(key)))", "guild") == []
    assert breaches("link = f'{public_url}/guilds/{guild_id}/snapshots'", "bot") == []
    assert breaches("path = f'/guilds/{guild_id}'", "gateway") == []
    assert breaches("path = f'/guilds/{guild_id}'", "guild") == [1]
