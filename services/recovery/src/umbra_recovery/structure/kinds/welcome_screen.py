"""A Community's welcome screen. Discord tells only of its being switched on or off."""

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    GuildSettings,
    WelcomeScreen,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls
from umbra_discord.errors import Code
from umbra_discord.payloads import AuditLogEntry, AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Action,
    Kind,
    alone,
    follow_emoji,
)
from umbra_recovery.structure.mentions import follow_mentions
from umbra_recovery.structure.references import Follow

SHOWS_WELCOME_SCREEN = "WELCOME_SCREEN_ENABLED"
_LONGEST_DESCRIPTION, _LONGEST_CAPTION = 140, 50


class WelcomeScreenKind(Kind[WelcomeScreen]):
    name, shape, section = "welcome_screen", WelcomeScreen, "welcome_screen"
    is_single = True

    list_call = staticmethod(alone(name, calls.get_welcome_screen))
    is_fetched_on_news = is_outdated_by_audit = True
    unset_code = Code.UNKNOWN_WELCOME_SCREEN

    audit_types = {AuditType.GUILD_UPDATE: "update"}

    scope, needs = Scope.WELCOME_SCREEN, Permission.MANAGE_GUILD
    writable = ("description", "welcome_channels")
    edit_call = staticmethod(
        lambda guild_id, _, fields: calls.edit_welcome_screen(guild_id, fields)
    )

    def is_polled(self, settings: GuildSettings) -> bool:
        return SHOWS_WELCOME_SCREEN in settings.features

    def listed_in(self, guild: Guild) -> Listing[WelcomeScreen] | None:
        is_community = "COMMUNITY" in guild.settings.features
        return None if is_community else Listing({self.name: WelcomeScreen()})

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        return "update" if "features" in entry.facets else None

    def follow(self, item: WelcomeScreen, follow: Follow) -> WelcomeScreen:
        listed = (
            replace(
                follow_emoji(each, follow),
                channel_id=channel_id,
                description=follow_mentions(each.description, follow, _LONGEST_CAPTION),
            )
            for each in item.welcome_channels
            if (channel_id := follow(each.channel_id))
        )
        text = item.description and follow_mentions(item.description, follow, _LONGEST_DESCRIPTION)
        return replace(item, description=text, welcome_channels=tuple(listed))


WELCOME_SCREEN = WelcomeScreenKind()
