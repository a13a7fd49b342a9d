"""A logged-in user, as each request knows them."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.base import Locale, Model, Proof, Snowflake


class ManagedGuild(Model):
    """A guild that the user managed when they logged in."""

    id: Snowflake
    name: str


class Session(Model):
    id: UUID
    user_id: UUID
    discord_user_id: str
    name: str
    locale: Locale
    managed_guilds: list[ManagedGuild]
    expires_at: datetime
    csrf_token: str
    has_factor: bool
    proof: Proof | None
    """This login's own, while it is fresh."""
