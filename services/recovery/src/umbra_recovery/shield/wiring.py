"""Joins the shield, elevation and lockdown to the recovery service."""

from functools import partial

from umbra_chassis.database import Transaction
from umbra_contracts.api import shield as api
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.recovery import GuildObjectsRecreated, SuspectsChanged
from umbra_recovery.context import Context
from umbra_recovery.restore.operations import Restores
from umbra_recovery.shield.approvals import Approvals
from umbra_recovery.shield.elevations import Elevations
from umbra_recovery.shield.enforcement import Enforcement
from umbra_recovery.shield.exposure_report import get_exposure
from umbra_recovery.shield.held_bots import HeldBots
from umbra_recovery.shield.lockdowns import Lockdowns
from umbra_recovery.shield.operations import ShieldOperations
from umbra_recovery.shield.progress import SwitchProgress, publish_managers
from umbra_recovery.shield.restore_targets import note_restore
from umbra_recovery.shield.staff_jobs import StaffJobs
from umbra_recovery.shield.switches import Switches
from umbra_recovery.shield.upkeep import OverlayUpkeep
from umbra_recovery.sync.mirror import Mirror


def register(context: Context, mirror: Mirror, restores: Restores) -> None:
    runtime, progress = context.runtime, SwitchProgress(context)
    switches, elevations = Switches(context, restores), Elevations(context)
    shield = ShieldOperations(context, mirror, restores, switches, elevations)
    lockdowns = Lockdowns(context, switches, elevations)
    approvals = Approvals(context, switches, elevations)
    held_bots, staff = HeldBots(context, mirror, switches, shield), StaffJobs(context, restores)
    enforcement = Enforcement(context, switches, held_bots)
    upkeep = OverlayUpkeep(context, mirror, switches, lockdowns)

    async def on_recreated(tx: Transaction, event: GuildObjectsRecreated, _: Envelope) -> None:
        await publish_managers(tx, event.guild_id)

    mirror.observers += [enforcement.observe, elevations.observe]
    restores.observers.of_start += [progress.note_start, partial(note_restore, context.rest.bot_id)]
    restores.observers.of_end += [progress.note_end, upkeep.note_end]
    runtime.events.on(SuspectsChanged, upkeep.on_suspects)
    runtime.events.on(GuildObjectsRecreated, on_recreated)
    runtime.add_loop("consumers", "shield", enforcement.tasks.run)
    runtime.add_loop("consumers", "elevations", elevations.tasks.run)
    runtime.add_loop("consumers", "covers", upkeep.tasks.run)

    handle = runtime.api.handle
    handle(api.GET_EXPOSURE, partial(get_exposure, context, mirror))
    handle(api.GET_SHIELD, shield.get)
    handle(api.PREVIEW_SHIELD, shield.preview)
    handle(api.RAISE_SHIELD, shield.raise_)
    handle(api.LIFT_SHIELD, shield.lift)
    handle(api.GET_LOCKDOWN, lockdowns.get)
    handle(api.START_LOCKDOWN, lockdowns.start)
    handle(api.LIFT_LOCKDOWN, lockdowns.lift)
    handle(api.LIST_APPROVALS, approvals.listed)
    handle(api.APPROVE_ELEVATION, approvals.approve)
    handle(api.WITHDRAW_APPROVAL, approvals.withdraw)
    handle(api.ELEVATE, elevations.start)
    handle(api.LIST_ELEVATIONS, elevations.list)
    handle(api.END_ELEVATION, elevations.end)
    handle(api.GET_STAFF_STANDING, staff.standing)
    handle(api.CREATE_CHANNEL, staff.create_channel)
    handle(api.BIN_CHANNEL, staff.bin_channel)
    handle(api.LIST_HELD_BOTS, held_bots.listed)
    handle(api.APPROVE_BOT, held_bots.approve)
