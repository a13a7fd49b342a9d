"""Guild as a service."""

from functools import partial
from pathlib import Path

from umbra_chassis.crypto import Keyring
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import guild as guild_api
from umbra_contracts.api import members as members_api
from umbra_contracts.events.identity import IdentityEvent, UserErased
from umbra_contracts.events.recovery import GuildObjectsRecreated, RestoreEvent
from umbra_discord.events import READY
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.feed.reader import FeedReader
from umbra_discord.feed.writer import FORWARDED
from umbra_discord.oauth import OAuth
from umbra_discord.pending_access import serve_proofs
from umbra_discord.rest import DiscordRest
from umbra_discord.wiring import connect_domain
from umbra_guild import records
from umbra_guild.access import GuildAccess
from umbra_guild.config.editor import ConfigEditor
from umbra_guild.config.saving import follow_new_ids
from umbra_guild.directory import Directory
from umbra_guild.installations import uninstall
from umbra_guild.installations.watcher import Installations
from umbra_guild.members import replacements, tracking
from umbra_guild.members.attacks import follow_attacks
from umbra_guild.members.consents import Consents
from umbra_guild.members.joining import WebJoin
from umbra_guild.members.move_jobs import MemberMoves
from umbra_guild.members.restore_jobs import MemberRestores
from umbra_guild.members.restore_worker import MemberRestorer
from umbra_guild.members.tracking import MemberTracker
from umbra_guild.settings import GuildSettings
from umbra_guild.user_lookup import UserLookup

_HOUR_S = 3600


async def assemble(runtime: Runtime[GuildSettings]) -> None:
    rest, discord_access = await connect_domain(runtime)
    serve_proofs(runtime, discord_access)
    access = GuildAccess(runtime.db, discord_access)
    bot = BotClient(runtime.redis)
    tracker = MemberTracker(runtime.db, rest, bot)
    _read_feed(runtime, Installations(runtime.db, rest, bot), tracker)
    _serve_guilds(runtime, rest, access)
    _serve_members(runtime, rest, access, tracker)


def _read_feed(
    runtime: Runtime[GuildSettings], installations: Installations, tracker: MemberTracker
) -> None:
    async def on_events(batch: list[GatewayEvent]) -> None:
        await installations.on_events(batch)
        await tracker.on_events(batch)

    async def on_gap(partition: int) -> None:
        await installations.on_gap(partition)
        await tracker.on_gap(partition)

    # Every kind of event, since a guild is up to date only if its very last one was seen.
    reader = FeedReader(runtime.redis, "guild", {READY.name, *FORWARDED}, on_events, on_gap)
    runtime.add_loop("consumers", "guild reader", reader.run)
    runtime.add_loop("consumers", "guild sweep", installations.keep_sweeping)
    runtime.add_loop("consumers", "guild check", installations.keep_rechecking)
    runtime.add_loop("consumers", "gap check", installations.gaps.run)
    runtime.add_loop("consumers", "member check", tracker.behind.run)
    runtime.add_loop("consumers", "removal check", tracker.unattributed.run)


def _serve_guilds(runtime: Runtime[GuildSettings], rest: DiscordRest, access: GuildAccess) -> None:
    has_login = bool(runtime.settings.discord_client_secret)
    directory = Directory(runtime.db, access, runtime.proofs, has_login)
    editor = ConfigEditor(runtime.db, rest, access, directory, runtime.proofs)
    runtime.events.on(IdentityEvent, records.note_user)
    runtime.events.on(UserErased, records.forget_user)
    runtime.events.on(GuildObjectsRecreated, follow_new_ids)
    runtime.jobs.add(
        "erase-absent", partial(uninstall.erase_long_absent, runtime.db), every_s=_HOUR_S
    )
    runtime.api.handle(guild_api.GET_GUILD, directory.get)
    runtime.api.handle(guild_api.LIST_GUILDS, directory.list)
    runtime.api.handle(guild_api.ERASE_GUILD_DATA, directory.erase)
    runtime.api.handle_for_operator(guild_api.MARK_DELETED, directory.mark_deleted)
    runtime.api.handle(guild_api.FIND_PEOPLE, UserLookup(rest, access).find)
    runtime.api.handle(guild_api.GET_CONFIG_CHOICES, editor.choices)
    runtime.api.handle(guild_api.UPDATE_CONFIG, editor.update)
    runtime.api.handle(guild_api.SET_CONFIG, editor.set_from_text)
    runtime.api.handle(guild_api.ALLOW, editor.allow)
    runtime.api.handle(guild_api.CHANGE_SLUG, editor.change_slug)


def _serve_members(
    runtime: Runtime[GuildSettings], rest: DiscordRest, access: GuildAccess, tracker: MemberTracker
) -> None:
    db, oauth = runtime.db, OAuth(runtime.settings, rest)
    consents = Consents(db, oauth, Keyring(runtime.settings.encryption_keys))
    web_join = WebJoin(db, rest, oauth, consents)
    restorer = MemberRestorer(db, rest, consents)
    restores = MemberRestores(db, access, tracker, restorer.wakeup)
    moves = MemberMoves(db, access, restorer.wakeup, runtime.proofs)
    runtime.events.on(GuildObjectsRecreated, tracking.follow_new_roles)
    runtime.events.on(GuildObjectsRecreated, replacements.note_recreated)
    runtime.events.on(RestoreEvent, replacements.note_restore)
    follow_attacks(runtime.events)
    runtime.jobs.add("keep-consents", consents.upkeep, every_s=_HOUR_S)
    runtime.add_loop("workers", "member restorer", restorer.run)
    runtime.api.handle(members_api.GET_JOIN_PAGE, web_join.page)
    runtime.api.handle(members_api.JOIN, web_join.join)
    runtime.api.handle(members_api.LIST_CONSENTS, consents.list)
    runtime.api.handle(members_api.CHANGE_CONSENT, consents.change)
    runtime.api.handle(members_api.WITHDRAW_CONSENT, consents.withdraw)
    runtime.api.handle_for_operator(members_api.ROTATE_TOKENS, consents.rotate_keys)
    runtime.api.handle(members_api.GET_MEMBER_SUMMARY, restores.summary)
    runtime.api.handle(members_api.START_MEMBER_RESTORE, restores.start)
    runtime.api.handle(members_api.LIST_MEMBER_SOURCES, moves.sources)
    runtime.api.handle(members_api.START_MEMBER_MOVE, moves.start)
    runtime.api.handle(members_api.GET_MEMBER_RESTORE, restores.get)
    runtime.api.handle(members_api.LIST_MEMBER_RESTORES, restores.list)


SERVICE = Service("guild", GuildSettings, assemble, Path(__file__).parent / "migrations")
