"""One module for each kind of object. To add a kind, write its module and list it here."""

from typing import Any

from umbra_recovery.structure.kinds.automod_rule import AUTOMOD_RULE
from umbra_recovery.structure.kinds.ban import BAN
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.kinds.emoji import EMOJI
from umbra_recovery.structure.kinds.invite import INVITE
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.member import MEMBER
from umbra_recovery.structure.kinds.onboarding import ONBOARDING
from umbra_recovery.structure.kinds.role import ROLE
from umbra_recovery.structure.kinds.scheduled_event import SCHEDULED_EVENT
from umbra_recovery.structure.kinds.settings import SETTINGS
from umbra_recovery.structure.kinds.sound import SOUND
from umbra_recovery.structure.kinds.sticker import STICKER
from umbra_recovery.structure.kinds.vanity_url import VANITY_URL
from umbra_recovery.structure.kinds.webhook import WEBHOOK
from umbra_recovery.structure.kinds.welcome_screen import WELCOME_SCREEN
from umbra_recovery.structure.kinds.widget import WIDGET

PLAIN_KINDS: tuple[Kind[Any], ...] = (AUTOMOD_RULE, STICKER, EMOJI, SOUND)
"""Those that a restore plans from their modules alone, in the order of their writes. The others
decide who may do what, so the planner orders their writes itself."""

IN_CHANNELS: tuple[Kind[Any], ...] = (WEBHOOK, INVITE, SCHEDULED_EVENT)
FOR_NEWCOMERS: tuple[Kind[Any], ...] = (ONBOARDING, WELCOME_SCREEN, WIDGET, VANITY_URL)
"""A guild has one of each."""

_ALL: tuple[Kind[Any], ...] = (
    *(SETTINGS, ROLE, CHANNEL),
    *(*PLAIN_KINDS, *IN_CHANNELS, *FOR_NEWCOMERS),
    *(MEMBER, BAN),
)
KINDS = {kind.name: kind for kind in _ALL}
