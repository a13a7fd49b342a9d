"""`/oauth2/authorize`: the consent page, for logins and for adding the bot."""

import secrets
from collections.abc import Mapping
from html import escape

from aiohttp import web
from yarl import URL

from umbra_sandbox.discord import membership, permissions
from umbra_sandbox.discord.errors import ApiError
from umbra_sandbox.discord.model import Grant, Guild, User
from umbra_sandbox.discord.simulation import SIMULATION, Simulation
from umbra_sandbox.discord.world import World
from umbra_sandbox.pages.dialog import dialog
from umbra_sandbox.urls import is_web_url

routes = web.RouteTableDef()

_CODE_SECONDS = 600
_MOST_CHOICES = 20
_NEW_VISITOR = "new"
_SCOPES = {
    "identify": "See your username and avatar",
    "email": "See your email address",
    "guilds": "Know which servers you are in",
    "guilds.join": "Join servers for you",
    "guilds.members.read": "Read your nickname and roles in your servers",
    "bot": "Add a bot to a server",
    "applications.commands": "Create commands in a server",
}


class _Refused(Exception):
    pass


@routes.get("/oauth2/authorize")
@routes.get("/api/oauth2/authorize")
@routes.get("/api/v10/oauth2/authorize")
async def authorize(request: web.Request) -> web.Response:
    simulation = request.app[SIMULATION]
    # The page's own answer is added after the link's parameters, so the last of a name counts.
    query = {name: request.query.getall(name)[-1] for name in request.query}
    try:
        scopes = _check_link(simulation.world, query)
        if "deny" in query:
            return _finish(query, "Nothing was authorised.", error="access_denied")
        if "user_id" not in query:
            return _ask(simulation.world, query, scopes)
        return _consent(simulation, query, scopes)
    except _Refused as refused:
        return _page("That did not work", f"<p>{escape(str(refused))}</p>", 400)


def _check_link(world: World, query: Mapping[str, str]) -> tuple[str, ...]:
    scopes = tuple(query.get("scope", "").split())
    if query.get("client_id") != world.umbra.id:
        raise _Refused("Unknown application: check client_id.")
    if not scopes or not _SCOPES.keys() >= set(scopes):
        raise _Refused("The link asks for no scope, or for an unknown one.")
    if not query.get("permissions", "0").isdecimal():
        raise _Refused("permissions must be a number.")
    needs_code = not {"bot", "applications.commands"} >= set(scopes)
    if needs_code and (query.get("response_type") != "code" or "redirect_uri" not in query):
        raise _Refused("The link needs response_type=code and a redirect_uri.")
    if "redirect_uri" in query:
        uri, registered = query["redirect_uri"], world.settings.redirect_uris
        if not is_web_url(uri) or (registered is not None and uri not in registered):
            raise _Refused("Invalid OAuth2 redirect_uri.")
    return scopes


def _consent(
    simulation: Simulation, query: dict[str, str], scopes: tuple[str, ...]
) -> web.Response:
    world = simulation.world
    user_id = query["user_id"]
    user = world.add_user("visitor") if user_id == _NEW_VISITOR else world.users.get(user_id)
    if user is None:
        raise _Refused(f"There is no user {user_id}.")
    answer = {}
    if "bot" in scopes:
        answer = _install(simulation, query, user)
    if query.get("response_type") == "code":
        code = answer["code"] = secrets.token_urlsafe(22)
        expires_at = world.now() + _CODE_SECONDS
        world.codes[code] = Grant(
            user.id, scopes, expires_at, query.get("redirect_uri"), answer.get("guild_id")
        )
    return _finish(query, "Authorised. You can close this page.", **answer)


def _install(simulation: Simulation, query: dict[str, str], user: User) -> dict[str, str]:
    """As on Discord, the bot's role starts at the bottom, with no more than its inviter holds."""
    world = simulation.world
    managed = {
        guild.id: guild
        for guild in world.guilds_of(user)
        if permissions.in_guild(guild, guild.members[user.id]) & permissions.MANAGE_GUILD
    }
    guild = managed.get(query.get("guild_id") or next(iter(managed), ""))
    if guild is None:
        raise _Refused("Adding a bot takes Manage Server in that server.")
    granted = int(query.get("permissions", 0)) & permissions.in_guild(guild, guild.members[user.id])
    on_top = "role_on_top" in query
    try:
        membership.add_bot(simulation, guild, world.umbra, user, granted, on_top=on_top)
    except ApiError as error:
        raise _Refused(error.body["message"]) from None
    return {"guild_id": guild.id, "permissions": str(granted)}


def _finish(query: dict[str, str], notice: str, **answer: str) -> web.Response:
    if "redirect_uri" not in query:
        return _page("Done", f'<p>{notice}</p><p><a href="/">Watch the sandbox</a></p>')
    state = {"state": query["state"]} if "state" in query else {}
    location = URL(query["redirect_uri"]).update_query(answer | state)
    return web.Response(status=302, headers={"Location": str(location)})


def _ask(world: World, query: dict[str, str], scopes: tuple[str, ...]) -> web.Response:
    def choice(label: str, style: str = "", **answer: str) -> str:
        link = escape(str(URL.build(query=query | answer)))
        return f'<a class="button {style}" href="{link}">{escape(label)}</a>'

    def as_owner(guild: Guild) -> str:
        name = guild.settings["name"]
        if "bot" not in scopes:
            return choice(f"Continue as the owner of {name}", "primary", user_id=guild.owner_id)
        install = {"guild_id": guild.id, "role_on_top": "1"}
        return choice(f"Add to {name}, role on top", "primary", user_id=guild.owner_id, **install)

    hinted = world.guilds.get(query.get("guild_id", ""))
    guilds = [hinted] if hinted else list(world.guilds.values())[:_MOST_CHOICES]
    choices = [as_owner(guild) for guild in guilds]
    if "guilds.join" in scopes:
        # An owner is in their server already.
        choices = [choice("Continue as a new visitor", "primary", user_id=_NEW_VISITOR)]
    elif "bot" not in scopes:
        choices.append(choice("Continue as a new visitor", user_id=_NEW_VISITOR))
    choices.append(choice("Cancel", "quiet", deny="1"))
    wishes = "".join(f"<li>{_SCOPES[scope]}</li>" for scope in scopes)
    body = (
        f'<p>It will be able to:</p><ul>{wishes}</ul><nav class="choices">{"".join(choices)}</nav>'
    )
    return _page("Umbra wants to access your account", body)


def _page(title: str, body: str, status: int = 200) -> web.Response:
    return dialog("Simulated Discord", title, body, status)
