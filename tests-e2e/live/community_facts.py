"""What a Community does not let a bot do. Each check makes the guild one for a moment."""

from contextlib import suppress

from live.registry import Checks
from umbra_discord.errors import DiscordRefused

fact = Checks()


async def become_community(probe):
    channel = (await probe.make("channels"))["id"]
    guild = await probe.call("GET", probe.path)
    strict = {"features": ["COMMUNITY"], "verification_level": 1, "explicit_content_filter": 2}
    channels = dict.fromkeys(("rules_channel_id", "public_updates_channel_id"), channel)
    probe.afterwards("PATCH", probe.path, {name: guild[name] for name in strict})
    await probe.call("PATCH", probe.path, strict | channels)


async def mention_rules(probe):
    """Their paths."""
    path = f"{probe.path}/auto-moderation/rules"
    return [f"{path}/{r['id']}" for r in await probe.call("GET", path) if r["trigger_type"] == 5]


@fact(community_makes_mention_rule=False)
async def a_community_comes_with_a_mention_spam_rule(probe):
    for path in await mention_rules(probe):
        with suppress(DiscordRefused):
            await probe.call("DELETE", path)
    await become_community(probe)
    assert await mention_rules(probe)


@fact(mention_rule_deletion="allowed")
async def a_communitys_mention_spam_rule_cannot_be_deleted(probe):
    await become_community(probe)
    refusals = [await probe.refusal("DELETE", path) for path in await mention_rules(probe)]
    assert [refusal and refusal[0] for refusal in refusals] == [400]


@fact(disabled_onboarding_holds_channels=False)
async def even_disabled_onboarding_keeps_its_channels_visible(probe):
    await become_community(probe)
    channel, onboarding = (await probe.make("channels"))["id"], f"{probe.path}/onboarding"
    probe.afterwards("PUT", onboarding, {"default_channel_ids": []})
    await probe.call("PUT", onboarding, {"default_channel_ids": [channel], "enabled": False})
    everyone = f"/channels/{channel}/permissions/{probe.id}"
    assert await probe.refusal("PUT", everyone, {"type": 0, "deny": "1024"}) == (400, 350003)
