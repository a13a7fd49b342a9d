"""One module for each kind of object. To add a kind, write its module and list it here."""

from typing import Any

from umbra_recovery.structure.kinds.automod_rule import AUTOMOD_RULE
from umbra_recovery.structure.kinds.ban import BAN
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.kinds.emoji import EMOJI
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.member import MEMBER
from umbra_recovery.structure.kinds.role import ROLE
from umbra_recovery.structure.kinds.settings import SETTINGS
from umbra_recovery.structure.kinds.sticker import STICKER

PLAIN_KINDS: tuple[Kind[Any], ...] = (AUTOMOD_RULE, STICKER, EMOJI)
"""Those that a restore plans from their modules alone, in the order of their writes. The others
decide who may do what, so the planner orders their writes itself."""

_ALL: tuple[Kind[Any], ...] = (SETTINGS, ROLE, CHANNEL, *PLAIN_KINDS, MEMBER, BAN)
KINDS = {kind.name: kind for kind in _ALL}
