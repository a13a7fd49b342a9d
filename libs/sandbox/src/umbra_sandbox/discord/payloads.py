"""The stored objects in wire form."""

from msgspec.structs import replace

from umbra_sandbox.discord.channel_types import with_defaults
from umbra_sandbox.discord.model import (
    Channel,
    DirectChannel,
    Guild,
    Integration,
    Json,
    Member,
    Overwrite,
    Role,
    Thread,
    User,
)
from umbra_sandbox.discord.permissions import VIEW_CHANNEL
from umbra_sandbox.discord.world import World, optional_timestamp

OBFUSCATED = 1 << 17
_PRIVILEGED_INTENT_FLAGS = 1 << 13 | 1 << 15 | 1 << 19


def user(user: User) -> Json:
    payload: Json = {
        "id": user.id,
        "username": user.name,
        "global_name": None,
        "avatar": None,
        "discriminator": "0",
        "public_flags": 0,
        "flags": 0,
        "primary_guild": None,
    }
    if user.bot:
        payload.update(bot=True, discriminator=user.id[-4:])
    return payload


def own_user(account: User) -> Json:
    return user(account) | {
        "mfa_enabled": account.mfa_enabled,
        "locale": account.locale,
        "banner": None,
        "accent_color": None,
        "premium_type": 0,
    }


def own_user_in(world: World, account: User) -> Json:
    """A bot's `mfa_enabled` stands for its owner's, unless a switch says that it does not."""
    reading = world.settings.bot_mfa_field
    if account.bot and reading != "owner":
        return own_user(account) | {"mfa_enabled": reading == "always_true"}
    return own_user(account)


def member(member: Member) -> Json:
    return {
        "user": user(member.user),
        "roles": member.roles,
        "nick": member.nick,
        "joined_at": member.joined_at,
        "communication_disabled_until": optional_timestamp(member.timeout_until),
        "pending": member.pending,
        "avatar": None,
        "banner": None,
        "premium_since": None,
        "flags": 0,
        "mute": False,
        "deaf": False,
    }


def member_without_user(whole: Member) -> Json:
    """For payloads that carry the user beside the member."""
    return {key: value for key, value in member(whole).items() if key != "user"}


def role(role: Role) -> Json:
    primary, secondary, tertiary = role.colors
    payload: Json = {
        "id": role.id,
        "name": role.name,
        "permissions": str(role.permissions),
        "position": role.position,
        "color": primary,
        "colors": {
            "primary_color": primary,
            "secondary_color": secondary,
            "tertiary_color": tertiary,
        },
        "hoist": role.hoist,
        "managed": role.managed,
        "mentionable": role.mentionable,
        "icon": role.icon,
        "unicode_emoji": role.unicode_emoji,
        "flags": 0,
    }
    if role.managed:
        payload["tags"] = {"bot_id": role.bot_id}
    return payload


def invite(guild: Guild, invite: Json) -> Json:
    """An invite is stored with the ids of its roles, and served with those that still exist."""
    shown = ("id", "name", "position", "color", "colors", "icon", "unicode_emoji", "permissions")
    granted = [role(guild.roles[r]) for r in invite.get("role_ids", ()) if r in guild.roles]
    payload = {key: value for key, value in invite.items() if key != "role_ids"}
    if granted:
        payload["roles"] = [{key: each[key] for key in shown} for each in granted]
    return payload


def roles(guild: Guild) -> list[Json]:
    return [role(each) for each in guild.roles.values()]


def overwrite(overwrite: Overwrite) -> Json:
    return {
        "id": overwrite.id,
        "type": overwrite.type,
        "allow": str(overwrite.allow),
        "deny": str(overwrite.deny),
    }


def channel(channel: Channel) -> Json:
    return {
        "id": channel.id,
        "guild_id": channel.guild_id,
        "type": channel.type,
        "name": channel.name,
        "position": channel.position,
        "parent_id": channel.parent_id,
        "permission_overwrites": [overwrite(each) for each in channel.overwrites.values()],
        **channel.options,
    }


def thread(thread: Thread) -> Json:
    return {
        "id": thread.id,
        "guild_id": thread.guild_id,
        "type": thread.type,
        "name": thread.name,
        "parent_id": thread.parent_id,
        "thread_metadata": dict(thread.metadata),
        "member_count": min(len(thread.member_ids), 50),
        **thread.options,
    }


def obfuscated_channel(real: Channel) -> Json:
    """What the gateway shows of a channel that the bot cannot view."""
    placeholder = {real.guild_id: Overwrite(real.guild_id, 0, 0, VIEW_CHANNEL)}
    options = with_defaults(real.type, {"flags": OBFUSCATED})
    return channel(replace(real, name="___hidden___", overwrites=placeholder, options=options))


def direct_channel(channel: DirectChannel, viewer: User) -> Json:
    recipients = [user(channel.other_than(viewer))]
    return {
        "id": channel.id,
        "type": 1,
        "flags": 0,
        "last_message_id": None,
        "recipients": recipients,
    }


def guild(guild: Guild) -> Json:
    return {
        "id": guild.id,
        "owner_id": guild.owner_id,
        **guild.settings,
        "roles": roles(guild),
        "emojis": list(guild.emojis.values()),
        "stickers": list(guild.stickers.values()),
    }


def counts(guild: Guild) -> Json:
    return {"approximate_member_count": len(guild.members), "approximate_presence_count": 0}


def _application_summary(bot: User) -> Json:
    return {
        "id": bot.id,
        "name": bot.name,
        "icon": None,
        "description": "",
        "type": None,
        "bot": user(bot),
    }


def application(world: World, bot: User) -> Json:
    """Every account that calls as a bot is its own application."""
    flags = _PRIVILEGED_INTENT_FLAGS if world.settings.privileged_intents else 0
    return _application_summary(bot) | {
        "flags": flags,
        "flags_new": str(flags),
        "verify_key": "00" * 32,
        "bot_public": True,
        "bot_require_code_grant": False,
        "owner": user(User("1300000000000000000", "developer", token="")),
        "team": None,
        "redirect_uris": world.settings.redirect_uris or [],
        "interactions_endpoint_url": None,
        "role_connections_verification_url": None,
        "integration_types_config": {"0": {}},
        "approximate_guild_count": len(world.guilds_of(bot)),
        "approximate_user_install_count": 0,
        "approximate_user_authorization_count": 0,
        "explicit_content_filter": 0,
        "eligible_oauth2_scopes": [],
    }


def integration(integration: Integration) -> Json:
    bot = integration.bot
    return {
        "id": integration.id,
        "type": "discord",
        "name": bot.name,
        "enabled": True,
        "account": {"id": bot.id, "name": bot.name},
        # Discord no longer documents `summary`, but sends it empty, and discord.py needs it.
        "application": _application_summary(bot) | {"summary": ""},
        "scopes": ["applications.commands", "bot"],
        "user": user(integration.added_by),
    }
