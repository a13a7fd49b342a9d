"""The measured rate limits, read from headers. The calls are empty or name nobody."""

import pytest

from live.probe import NOBODY
from live.registry import Checks

fact = Checks()

# By the sandbox's name for the bucket: the call, and calls per so many seconds.
LIMITS = {
    "edit_member": ("PATCH", "{guild}/members/{nobody}", (10, 10)),
    "add_member": ("PUT", "{guild}/members/{nobody}", (10, 10)),
    "member_roles": ("PUT", "{guild}/members/{nobody}/roles/{nobody}", (10, 10)),
    "list_members": ("GET", "{guild}/members", (10, 10)),
    "list_bans": ("GET", "{guild}/bans", (10, 10)),
    "get_member": ("GET", "{guild}/members/{nobody}", (5, 1)),
    "kick": ("DELETE", "{guild}/members/{nobody}", (5, 1)),
    "delete_channel": ("DELETE", "{channel}", None),
    "ban": ("PUT", "{guild}/bans/{nobody}", None),
    "unban": ("DELETE", "{guild}/bans/{nobody}", None),
    "bulk_ban": ("POST", "{guild}/bulk-ban", (1, 5)),
    "edit_channel": ("PATCH", "{channel}", (5, 15)),
    "overwrites": ("PUT", "{channel}/permissions/{nobody}", (10, 15)),
    "upload_emoji": ("POST", "{guild}/emojis", (50, 3600)),
    "upload_sticker": ("POST", "{guild}/stickers", (50, 3600)),
    "edit_role": ("PATCH", "{guild}/roles/{nobody}", (1000, 86_400)),
    "list_rules": ("GET", "{guild}/auto-moderation/rules", (5, 10)),
    "create_rule": ("POST", "{guild}/auto-moderation/rules", (5, 30)),
    "delete_rule": ("DELETE", "{guild}/auto-moderation/rules/{nobody}", (5, 30)),
    "create_invite": ("POST", "{channel}/invites", (5, 15)),
    "edit_emoji": ("PATCH", "{guild}/emojis/{nobody}", (10, 20)),
    "delete_emoji": ("DELETE", "{guild}/emojis/{nobody}", (10, 20)),
    "edit_sticker": ("PATCH", "{guild}/stickers/{nobody}", (10, 20)),
    "delete_sticker": ("DELETE", "{guild}/stickers/{nobody}", (10, 20)),
    "get_onboarding": ("GET", "{guild}/onboarding", (5, 60)),
}


async def headers_of(probe, method, path):
    channel = (await probe.make("channels"))["id"] if "{channel}" in path else None
    path = path.format(guild=probe.path, channel=f"/channels/{channel}", nobody=NOBODY)
    return (await probe.response(method, path, None if method in ("GET", "DELETE") else {})).headers


def check_of(name, method, path, measured):
    async def check(probe):
        headers = await headers_of(probe, method, path)
        if measured is None:
            assert "X-RateLimit-Limit" not in headers
            return
        limit, seconds = measured
        assert headers.get("X-RateLimit-Limit") == str(limit)
        reset_after = float(headers["X-RateLimit-Reset-After"])
        # Only the call that opens a window sees its whole length. A refused upload opens none.
        if int(headers["X-RateLimit-Remaining"]) == limit - (not name.startswith("upload")):
            assert reset_after == pytest.approx(seconds, rel=0.2)
        assert reset_after <= seconds + 1

    check.__name__ = f"the_limit_of_{name}"
    return check


for name, (method, path, measured) in LIMITS.items():
    limit, seconds = measured or (5, 1)
    fact(bucket_limits={name: (limit + 1, seconds)})(check_of(name, method, path, measured))


@fact()
async def member_writes_fall_in_three_buckets(probe):
    calls = [LIMITS[name][:2] for name in ("edit_member", "add_member", "member_roles")]
    calls.append(("DELETE", calls[-1][1]))
    buckets = [(await headers_of(probe, *call)).get("X-RateLimit-Bucket") for call in calls]
    assert (len(set(buckets)), buckets[2]) == (3, buckets[3])


@fact(limits_span_guilds=False)
async def listing_automod_rules_is_counted_across_guilds(probe):
    async def left_in(guild_id):
        response = await probe.response("GET", f"/guilds/{guild_id}/auto-moderation/rules")
        return int(response.headers["X-RateLimit-Remaining"])

    other = probe.given("SECOND_GUILD_ID")
    # The most that is ever left marks a new window, which will outlast the next two calls.
    lefts = [await left_in(probe.id)]
    while lefts[-1] < LIMITS["list_rules"][2][0] - 1 and len(lefts) < 10:
        lefts.append(await left_in(probe.id))
    await left_in(other)
    assert await left_in(probe.id) == lefts[-1] - 2
