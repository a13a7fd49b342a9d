"""Tells other services whether Umbra can reach a guild's owner, by DM or outside contact."""

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.events.notification import OwnerReachChanged
from umbra_notification.generated import contacts, guilds


async def note_dm(tx: Transaction, guild_id: str, user_id: str, *, went_through: bool) -> None:
    guild = await get_guild(tx.conn, guild_id)
    if user_id != guild.owner_id:
        return
    if went_through:
        has_changed = await guilds.mark_reachable(tx.conn, guild_id=guild_id)
    elif guild.status in ("removed", "deleted"):
        # With no server in common Discord refuses any DM, whatever the owner's settings.
        return
    else:
        has_changed = await guilds.mark_unreachable(tx.conn, guild_id=guild_id, owner_id=user_id)
    if has_changed:
        await _emit(tx, guild_id, user_id, takes_dms=went_through)


async def note_contacts(tx: Transaction, guild_id: str) -> None:
    """Tells of a change to the owner's contacts, which matters only while DMs are refused."""
    if owner_id := await guilds.get_unreachable(tx.conn, guild_id=guild_id):
        await _emit(tx, guild_id, owner_id, takes_dms=False)


async def _emit(tx: Transaction, guild_id: str, owner_id: str, *, takes_dms: bool) -> None:
    own = await contacts.list_of_owner(tx.conn, owner_id=owner_id)
    has_contact = any((each.guild_id, each.state) == (guild_id, "working") for each in own)
    await tx.emit(
        OwnerReachChanged(
            guild_id=guild_id, owner_id=owner_id, takes_dms=takes_dms, has_contact=has_contact
        )
    )
