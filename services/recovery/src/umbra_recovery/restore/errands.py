"""What an undo removes besides structure: webhooks, invites, bots and timeouts."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from umbra_chassis.clock import utc_now
from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_recovery.restore.planning.model import Errand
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


async def errands_of(
    rest: DiscordRest, current: GuildState, webhook_ids: Sequence[str], sweep: Sweep
) -> list[Errand]:
    """For those that are still there."""
    guild_id, members, now = current.guild_id, current.members or {}, utc_now()
    errands = [
        Errand(_removal("webhook", each, name), calls.delete_webhook(each))
        for each, name in (await _live_webhooks(rest, guild_id, webhook_ids)).items()
    ]
    with suppress(DiscordRefused):
        for invite in await rest.send(calls.list_invites(guild_id)) if sweep.invite_codes else ():
            if invite.code in sweep.invite_codes:
                # Previews and reports are shown, and the code would let anyone in.
                digest = hashlib.sha256(invite.code.encode()).hexdigest()[:12]
                change = _removal("invite", f"invite-{digest}", f"#{invite.channel_name or ''}")
                errands.append(Errand(change, calls.delete_invite(invite.code)))
    errands += [
        Errand(_removal("bot", each, name_of(members[each])), calls.kick_member(guild_id, each))
        for each in sweep.bot_ids
        if each in members
    ]
    for user_id, timeout in sweep.timeouts.items():
        held, wanted = (
            each if each and each > now else None for each in (timeout.now, timeout.wanted)
        )
        if user_id in members and held != wanted:
            name = name_of(members[user_id])
            change = Change(
                action="create" if wanted else "delete", kind="timeout", item_id=user_id, name=name
            )
            errands.append(Errand(change, calls.time_out(guild_id, user_id, wanted)))
    return errands


def _removal(kind: str, item_id: str, name: str) -> Change:
    return Change(action="delete", kind=kind, item_id=item_id, name=name)


async def _live_webhooks(rest: DiscordRest, guild_id: str, ids: Sequence[str]) -> dict[str, str]:
    try:
        live = await rest.send(calls.list_webhooks(guild_id)) if ids else {}
    except DiscordRefused:
        # Their deletion is refused too, and so reported.
        return {each: each for each in ids}
    return {each.id: each.name or each.id for each in live.values() if each.id in ids}
