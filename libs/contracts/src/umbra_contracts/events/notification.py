"""Events of the notification service."""

from uuid import UUID

from umbra_contracts.base import Snowflake
from umbra_contracts.contact import ContactKind
from umbra_contracts.events.base import GuildEvent, UserEvent


class OwnerReachChanged(GuildEvent):
    """Discord has begun to refuse Umbra's DMs to the guild's owner, or takes them again.

    While it refuses them, this also follows each change to the owner's outside contacts.
    """

    producer = "notification"
    aggregate = ("guild", "guild_id")

    owner_id: Snowflake
    takes_dms: bool
    has_contact: bool = False
    """One of the owner's outside contacts works."""


class ContactEvent(GuildEvent):
    """About an owner's outside contact. It holds neither the address nor the token."""

    producer = "notification"
    aggregate = ("contact", "contact_id")

    contact_id: UUID
    owner_id: Snowflake
    contact_kind: ContactKind


class ContactAdded(ContactEvent):
    """The owner added a webhook, or confirmed an e-mail address."""


class ContactRemoved(ContactEvent):
    """The owner or the operator removed it."""


class ContactFailed(ContactEvent):
    """It has stopped taking Umbra's messages."""

    is_gone: bool = False
    """Discord no longer has the webhook, so it is not tried again."""


class FactorResetOpposed(UserEvent):
    """Someone pressed the button that cancels a reset of their second factors."""

    producer = "notification"
    aggregate = ("user", "discord_user_id")
