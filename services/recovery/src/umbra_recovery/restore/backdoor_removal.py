"""What an undo removes because its suspects brought it in: webhooks, invites and bots."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState, GuildWebhook
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads.invite import invite_id
from umbra_discord.rest import DiscordRest
from umbra_recovery.restore.planning.model import Removal
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.objects import name_of


class Timeout(Model):
    """When a member's timeout ends now, and when it is to end. None is no timeout."""

    now: datetime | None
    wanted: datetime | None


class Sweep(Model):
    invite_codes: list[str] = []
    bot_ids: list[str] = []
    timeouts: dict[str, Timeout] = {}


async def removals_of(
    rest: DiscordRest, current: GuildState, webhook_ids: Sequence[str], sweep: Sweep
) -> list[Removal]:
    """Builds the removal of each webhook, invite and bot that is still there."""
    guild_id, members = current.guild_id, current.members or {}
    # If they cannot be listed, their deletion is refused too, and so reported.
    live = {each: GuildWebhook(id=each) for each in webhook_ids}
    live = live if current.webhooks is None else current.webhooks
    removals = [
        Removal(_deletion("webhook", each, name_of(live[each])), calls.delete_webhook(each))
        for each in webhook_ids
        if each in live
    ]
    with suppress(DiscordRefused):
        for invite in await rest.send(calls.list_invites(guild_id)) if sweep.invite_codes else ():
            if invite.code in sweep.invite_codes:
                # Previews and reports are shown, and the code would let anyone in.
                change = _deletion(
                    "invite", invite_id(invite.code), f"#{invite.channel_name or ''}"
                )
                removals.append(Removal(change, calls.delete_invite(invite.code)))
    removals += [
        Removal(_deletion("bot", each, name_of(members[each])), calls.kick_member(guild_id, each))
        for each in sweep.bot_ids
        if each in members
    ]
    return removals


def _deletion(kind: str, item_id: str, name: str) -> Change:
    return Change(action="delete", kind=kind, item_id=item_id, name=name)
