"""What an overwrite allows and forbids. Administrator skips them, so a second bot acts."""

from live.registry import Checks
from umbra_discord.permissions import Permission

fact = Checks()

MANAGE_CHANNELS = str(int(Permission.MANAGE_CHANNELS))


async def as_second_bot(probe, method, path, body=None):
    return await probe.response(method, path, body, probe.given("SECOND_TOKEN"))


async def second_bot_id(probe):
    return (await (await as_second_bot(probe, "GET", "/users/@me")).json())["id"]


async def channel_with(probe, side, kind=0):
    overwrite = {"id": await second_bot_id(probe), "type": 1, side: MANAGE_CHANNELS}
    return (await probe.make("channels", type=kind, permission_overwrites=[overwrite]))["id"]


@fact(channel_delete_permission="channel")
async def a_deny_does_not_stop_a_role_from_deleting_the_channel(probe):
    channel = await channel_with(probe, "deny")
    role = (await probe.make("roles", permissions=MANAGE_CHANNELS))["id"]
    await probe.call("PUT", f"{probe.path}/members/{await second_bot_id(probe)}/roles/{role}")
    assert (await as_second_bot(probe, "DELETE", f"/channels/{channel}")).status == 200


@fact(channel_delete_permission="guild")
async def an_overwrite_is_enough_to_delete_its_channel(probe):
    channel = await channel_with(probe, "allow")
    assert (await as_second_bot(probe, "DELETE", f"/channels/{channel}")).status == 200


@fact(category_overwrite_allows_create=False)
async def a_categorys_overwrite_lets_a_bot_create_inside_it(probe):
    child = {"name": "umbra_probe", "parent_id": await channel_with(probe, "allow", kind=4)}
    response = await as_second_bot(probe, "POST", f"{probe.path}/channels", child)
    assert response.ok
    probe.afterwards("DELETE", f"/channels/{(await response.json())['id']}")
