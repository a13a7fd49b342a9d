"""The audit log's quirks."""

from live.registry import Checks

fact = Checks()


@fact(new_channel_logs_overwrites=False)
async def a_new_channel_logs_each_of_its_overwrites(probe):
    targets = [probe.id, (await probe.make("roles"))["id"]]
    overwrites = [{"id": each, "type": 0, "deny": "64"} for each in targets]
    channel = await probe.make("channels", permission_overwrites=overwrites)
    entries = await probe.entries_since(channel["id"])
    assert {e["options"]["id"] for e in entries if e["action_type"] == 13} == set(targets)


@fact(moves_logged=True)
async def moving_channels_leaves_no_entry(probe):
    channel = await probe.make("channels")
    move = {"id": channel["id"], "position": channel["position"] + 1}
    await probe.call("PATCH", f"{probe.path}/channels", [move])
    assert 16 not in [entry["action_type"] for entry in await probe.entries_since(channel["id"])]


@fact(moves_logged=True)
async def moving_roles_leaves_no_entry(probe):
    _, mover = [(await probe.make("roles"))["id"] for _ in range(2)]
    await probe.call("PATCH", f"{probe.path}/roles", [{"id": mover, "position": 2}])
    assert 33 not in [entry["action_type"] for entry in await probe.entries_since(mover)]


@fact(audit_null_keys=True)
async def an_ordinary_change_has_a_key(probe):
    entries = await probe.entries_since((await probe.make("channels"))["id"])
    assert None not in [change["key"] for entry in entries for change in entry.get("changes", ())]


@fact(bulk_ban_actor="all")
async def a_bulk_ban_leaves_some_entries_without_an_actor(probe):
    assert None in await actors_of_a_bulk_ban(probe)


@fact(bulk_ban_actor="none")
async def a_bulk_ban_names_its_actor_at_least_once(probe):
    assert probe.rest.bot_id in await actors_of_a_bulk_ban(probe)


async def actors_of_a_bulk_ban(probe):
    user_ids = probe.given("BAN_IDS").split(",")
    start = (await probe.make("roles"))["id"]
    for user_id in user_ids:
        probe.afterwards("DELETE", f"{probe.path}/bans/{user_id}")
    await probe.call("POST", f"{probe.path}/bulk-ban", {"user_ids": user_ids})
    return [e["user_id"] for e in await probe.entries_since(start) if e["action_type"] == 22]
