"""Joins restore to the service."""

from functools import partial

from umbra_contracts.api import channel_bin
from umbra_contracts.api import restores as api
from umbra_recovery.context import Context
from umbra_recovery.restore.activities import RestoreActivities
from umbra_recovery.restore.bin import expiry
from umbra_recovery.restore.bin.operations import BinOperations
from umbra_recovery.restore.operations import Restores
from umbra_recovery.restore.workflow import RestoreWorkflow
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.temporal import Temporal


def register(context: Context, mirror: Mirror, temporal: Temporal) -> Restores:
    runtime, restores = context.runtime, Restores(context, temporal)
    runtime.api.handle(api.GET_RESTORE, restores.get)
    runtime.api.handle(api.LIST_RESTORES, restores.list)
    runtime.api.handle(api.CANCEL_RESTORE, restores.cancel)
    activities = RestoreActivities(context, mirror, restores.observers)
    steps = [activities.apply, activities.finish, activities.fail, activities.sweep]
    temporal.register(RestoreWorkflow, steps, restores.unfinished)
    runtime.jobs.add("prune-previews", restores.prune_previews, every_s=3600)
    bin_operations = BinOperations(context)
    runtime.api.handle(channel_bin.LIST_BIN, bin_operations.list)
    runtime.api.handle(channel_bin.RESTORE_FROM_BIN, bin_operations.restore)
    runtime.api.handle(channel_bin.DELETE_FROM_BIN, bin_operations.delete)
    runtime.jobs.add("bin-expiry", partial(expiry.expire, context), every_s=60)
    mirror.observers.append(expiry.flag_changed)
    return restores
