"""Previewing, raising and lifting the shield."""

import asyncio
from collections.abc import Sequence

from msgspec.structs import replace

from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api import shield as api
from umbra_contracts.api.restores import PreviewRef, RestoreJob
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, NotFound
from umbra_contracts.events.shield import ShieldLifted, ShieldRaised
from umbra_contracts.guild_state import ChannelType, GuildState
from umbra_contracts.restore import Named
from umbra_contracts.shield import ShieldOptions
from umbra_discord.access import Standing
from umbra_recovery.context import Context
from umbra_recovery.restore.operations import Prepared, Restores
from umbra_recovery.restore.previews import does_more
from umbra_recovery.restore.proposals import load_proposal
from umbra_recovery.shield.bot_needs import bot_needs
from umbra_recovery.shield.elevations import Elevations
from umbra_recovery.shield.ledger_text import changes_of, spelled_out
from umbra_recovery.shield.masks import reach_of, shield_mask
from umbra_recovery.shield.options import checked, is_weaker, require_administrator, still_valid
from umbra_recovery.shield.reading import (
    reach_now,
    read_structure,
    read_with_staff,
    with_mirrored_staff,
)
from umbra_recovery.shield.shield_permissions import shielded
from umbra_recovery.shield.switches import Switches, successor, target_of
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import Overlay, Overlays, active, peeled
from umbra_recovery.structure.ledger import Edit, edits_between, undone
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.wording import FINDINGS, Finding


class ShieldOperations:
    def __init__(
        self,
        context: Context,
        mirror: Mirror,
        restores: Restores,
        switches: Switches,
        elevations: Elevations,
    ) -> None:
        self._context = context
        self._mirror = mirror
        self._restores = restores
        self._switches = switches
        self._elevations = elevations

    async def get(self, ref: GuildRef, actor: Actor) -> api.Shield:
        context, guild_id = self._context, ref.guild_id
        guild = await context.access.require(actor, guild_id)
        async with context.db.connection() as conn:
            overlay = await stored.latest(conn, guild_id, "shield")
            job = await self._switches.job_of(conn, overlay)
        if overlay is None:
            return api.Shield(status="off")
        shield = api.Shield(status=overlay.status, options=overlay.options, job=job)
        if overlay.status == "off":
            return shield
        state = await self._switches.last_known(guild)
        state = await with_mirrored_staff(context, state) or state
        async with context.db.connection() as conn:
            overlay = (await stored.load_for(conn, state)).get("shield", overlay)
        reach = reach_of(state, context.rest.bot_id)
        return replace(
            shield,
            since=overlay.since,
            changes=changes_of(state, overlay.edits or overlay.owed, keeps=True),
            roles_above=reach.above(state, overlay.mask),
        )

    async def preview(self, request: api.ShieldRequest, actor: Actor) -> api.ShieldPreview:
        context, guild_id = self._context, request.guild_id
        guild = await context.access.require(actor, guild_id)
        guild.require(Feature.SHIELD)
        current = await read_with_staff(context, self._mirror, guild_id)
        async with context.db.connection() as conn:
            latest = await stored.latest(conn, guild_id, "shield")
            last = latest.options if latest else ShieldOptions()
            options = request.options or still_valid(
                last, current, await stored.ids_in(conn, current)
            )
        overlays, prepared = await self._prepare(guild, current, options, actor)
        shield, preview_id = overlays["shield"], await self._restores.keep(prepared)
        base = peeled(current, {k: replace(c, edits=[]) for k, c in overlays.items()})
        above = reach_of(current, context.rest.bot_id).above(base, shield.mask)
        needs = await bot_needs(context, base, shield.mask)
        excepted = {each.bot_id for each in shield.options.bots}
        findings = [
            *(
                Finding(
                    code="role_keeps_power"
                    if int(base.roles[r.id].permissions) & shield.mask
                    else "holders_out_of_reach",
                    item_id=r.id,
                    name=r.name,
                )
                for r in above
            ),
            *(
                Finding(code="bot_needs_power", item_id=bot.bot_id, name=bot.name)
                for bot in needs
                if bot.channel_changes and bot.bot_id not in excepted
            ),
            *prepared.plan.findings,
        ]
        return api.ShieldPreview(
            id=preview_id,
            guild_id=guild_id,
            options=shield.options,
            changes=[*map(spelled_out, changes_of(current, shield.edits, keeps=True))],
            channels_opened=len(
                {e.channel_id for e in shield.edits if e.channel_id and not e.taken}
            ),
            bots=needs,
            roles_above=above,
            categories=[
                Named(id=each.id, name=each.name)
                for each in sorted(current.channels.values(), key=lambda each: each.position)
                if each.type == ChannelType.CATEGORY
            ],
            warnings=[FINDINGS.notice(each, actor.locale) for each in findings],
            estimate_s=round(prepared.estimate_s, 1),
        )

    async def raise_(self, ref: PreviewRef, actor: Actor) -> RestoreJob:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "shield", Standing.OWNER)
        guild.require(Feature.SHIELD)
        async with self._switches.turn(guild_id):
            async with context.db.connection() as conn:
                if started := await self._restores.job_of(conn, ref):
                    return started
                previewed = await load_proposal(conn, guild_id, ref.preview_id)
                earlier = active(await stored.load(conn, guild_id), "shield")
            if previewed.shield is None:
                raise NotFound("That is not a preview of the shield.", code="preview_not_found")
            if earlier and is_weaker(previewed.shield, earlier.options):
                await context.runtime.proofs.require(
                    actor, guild, api.RAISE_SHIELD, ref, "shield_change"
                )
            await self._switches.require_no_restore(guild_id)
            current = await read_with_staff(context, self._mirror, guild_id)
            overlays, prepared = await self._prepare(guild, current, previewed.shield, actor)
            is_resumed = earlier is not None and not earlier.is_settled
            if does_more(prepared.proposal.effects, previewed.effects) and not is_resumed:
                raise Conflict(
                    "The server has changed, and the shield would now do more. Preview it again.",
                    code="preview_outdated",
                )
            shield, reach = overlays["shield"], reach_of(current, context.rest.bot_id)
            event = ShieldRaised(
                guild_id=guild_id,
                actor_id=actor.user_id,
                changes=changes_of(current, shield.edits),
                roles_above=reach.above(current, shield.mask),
                is_change=earlier is not None,
            )
            return await self._switches.switch(
                current, overlays, [event], "shield_on", actor, preview_id=ref.preview_id
            )

    async def lift(self, ref: GuildRef, actor: Actor) -> RestoreJob:
        context, guild_id, switches = self._context, ref.guild_id, self._switches
        guild = await context.require_owner(actor, guild_id, "lift_shield", Standing.OWNER)
        guild.require_installed()
        async with switches.turn(guild_id):
            current = await read_structure(context, guild_id)
            _, overlays = await switches.load(current)
            events = []
            if active(overlays, "shield"):
                await context.runtime.proofs.require(
                    actor, guild, api.LIFT_SHIELD, ref, "shield_off"
                )
                events.append(ShieldLifted(guild_id=guild_id, actor_id=actor.user_id))
            if earlier := overlays.get("shield"):
                await switches.require_no_restore(guild_id)
                # The switch would only mark them as due. Their roles must be gone before the
                # guild is read, and their end is credited to whoever lifts the shield.
                await self._elevations.stop(guild_id, None, "shield_off", actor.user_id)
                current = await read_with_staff(context, self._mirror, guild_id)
                visible, overlays = await switches.load(current)
                lifted = await switches.lifted(guild_id, overlays.get("shield", earlier), actor)
                overlays = switches.with_shield(guild, visible, overlays, lifted)
            return await switches.switch(current, overlays, events, "shield_off", actor)

    async def overlays_under(
        self,
        guild: KnownGuild,
        current: GuildState,
        options: ShieldOptions,
        actor: Actor,
        *,
        keeps_grants: bool = False,
        given_back: Sequence[Edit] = (),
    ) -> Overlays:
        """The ledgers as they are once the shield stands with these options."""
        visible, overlays = await self._switches.load(current)
        earlier, visible = overlays.get("shield"), undone(visible, given_back)
        require_administrator(current, self._context.rest.bot_id)
        base, reach = peeled(visible, overlays), await reach_now(self._context, current)
        options = checked(options, base, self._context.rest.bot_id)
        grants = earlier.grants if earlier and keeps_grants else []
        kept = {each.slot: each.after for each in grants}
        edits = await asyncio.to_thread(
            lambda: edits_between(base, shielded(base, options, reach, kept))
        )
        shield = Overlay(
            id=new_id(),
            kind="shield",
            is_active=True,
            mask=shield_mask(options),
            since=self._context.clock(),
            actor_id=actor.user_id,
            options=options,
            edits=edits,
            grants=grants,
        )
        return self._switches.with_shield(guild, visible, overlays, successor(earlier, shield))

    async def _prepare(
        self, guild: KnownGuild, current: GuildState, options: ShieldOptions, actor: Actor
    ) -> tuple[Overlays, Prepared]:
        overlays = await self.overlays_under(guild, current, options, actor)
        target, options = target_of(current, overlays), overlays["shield"].options
        return overlays, await self._switches.prepare(current, target, "shield_on", options)
