from datetime import UTC, datetime

import pytest

from umbra_contracts.api.guild import ALLOW, GET_GUILD, SET_CONFIG, ConfigText, NewAllowance
from umbra_contracts.errors import Forbidden, Invalid
from umbra_contracts.events.guild import GuildConfigUpdated
from umbra_contracts.events.recovery import GuildObjectsRecreated, SuspectsChanged
from umbra_contracts.guild_config import GuildConfig
from umbra_guild.config import values
from umbra_guild.config.weakening import weakened_fields
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

KICKS = "antinuke_thresholds.mass_kick"
ALLOWED = "antinuke_allowances"
NOW = datetime(2030, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("key", "before", "after", "is_weaker"),
    [
        ("antinuke_auto_action", "on", "off", True),
        ("antinuke_enabled", "off", "on", False),
        ("antinuke_trusted_user_ids", "1,2", "1,3", True),
        ("antinuke_trusted_role_ids", "1,2", "2", False),
        ("delegate_user_ids", "none", "1", True),
        ("notification_channel_id", "1", "2", True),
        ("alert_role_id", "1", "none", True),
        ("alert_role_id", "none", "1", False),
        ("locale", "en", "ko", False),
        (KICKS, "default", "off", True),
        (KICKS, "default", "6/30s, 20/10m", True),
        (KICKS, "default", "5/30s", True),
        (KICKS, "5/30s, 20/10m", "5/10m", False),
        (KICKS, "10/1d", "10/1h", True),
        (KICKS, "6/1h", "6/1d", False),
        ("antinuke_preset", "strict", "default", True),
        ("antinuke_preset", "relaxed", "balanced", False),
        (ALLOWED, "none", "<@1> 2h", True),
        (ALLOWED, "<@1> 2h", "user:1 mass_ban 1h", False),
        (ALLOWED, "<@1> 2h", "<@1> 3h", True),
        (ALLOWED, "<@1> 2h", "<@&1> 1h", True),
        (ALLOWED, "<@1> 2h", "<@1> permission_escalation 1h", True),
        (ALLOWED, "<@1> mass_ban 2h", "<@1> mass_ban", True),
        (ALLOWED, "role:1 mass_ban, mass_kick; <@2> 1d", "<@&1> mass_kick", False),
        (KICKS, "2/10m", "default", True),
        (KICKS, "4/60s", "4/30s", True),
        (KICKS, "4/60s", "2/30s", False),
        (KICKS, "off", "100/1s", False),
    ],
)
def test_what_weakens_protection(key, before, after, is_weaker):
    old, new = (
        values.changed(GuildConfig(), {key: values.value_of(key, text, NOW)})
        for text in (before, after)
    )
    assert weakened_fields(old, new) == ([key.partition(".")[0]] if is_weaker else [])


async def change(server, user, key, value):
    text = ConfigText(guild_id=server.id, key=key, value=value)
    return (await server.umbra.call(SET_CONFIG, text, user.id)).config


async def test_a_suspect_changes_no_setting_and_the_owner_still_can(server, umbra):
    owner, rogue = server.owner, server.moderator
    await umbra.publish(samples.licensed(server.id))
    await change(server, owner, "delegate_user_ids", rogue.id)
    await change(server, rogue, "antinuke_enabled", "on")
    await umbra.publish(SuspectsChanged(guild_id=server.id, suspect_ids=[rogue.id, owner.id]))

    for key, value in [
        ("antinuke_trusted_user_ids", "5"),
        ("antinuke_enabled", "off"),
        ("notification_channel_id", "none"),
    ]:
        with pytest.raises(Forbidden) as raised:
            await change(server, rogue, key, value)
        assert raised.value.code == "suspect_refused"

    assert not (await change(server, owner, "antinuke_enabled", "off")).antinuke_enabled
    last = (await umbra.emitted("guild", GuildConfigUpdated))[-1]
    assert (last.actor_id, last.weakened_fields) == (owner.id, ["antinuke_enabled"])


async def test_the_alert_role_is_checked_and_follows_a_restore(server, umbra):
    role, recreated = await server.role(), await server.role()
    for refused in (server.id, "5"):
        with pytest.raises(Invalid, match="role"):
            await change(server, server.owner, "alert_role_id", refused)
    await change(server, server.owner, "alert_role_id", f"<@&{role}>")

    await umbra.publish(GuildObjectsRecreated(guild_id=server.id, new_ids={role: recreated}))

    last = (await umbra.emitted("guild", GuildConfigUpdated))[-1]
    assert (last.profile.config.alert_role_id, last.weakened_fields) == (recreated, [])


async def test_allowances_are_checked_follow_a_restore_and_end(server, umbra):
    async def allow(by=server.owner, **wanted):
        request = NewAllowance(guild_id=server.id, **wanted)
        allowed = (await umbra.call(ALLOW, request, by.id)).antinuke_allowances
        return [each.user_id or each.role_id for each in allowed]

    await umbra.publish(SuspectsChanged(guild_id=server.id, suspect_ids=["66"]))
    with pytest.raises(Forbidden):
        await allow(server.moderator, user_id=server.moderator.id)
    for cause, wanted in [
        ("one user or one role", {}),
        ("one user or one role", {"user_id": "1", "role_id": "2"}),
        ("@everyone", {"role_id": server.id}),
        ("suspect", {"user_id": "66"}),
        ("must name its patterns", {"user_id": "1", "minutes": None}),
        ("no anti-nuke pattern", {"user_id": "1", "patterns": ["all"]}),
    ]:
        with pytest.raises(Invalid, match=cause):
            await allow(**wanted)
    for cause, text in [
        ("suspect", "<@66> 1h"),
        ("user:ID", "1 1h"),
        ("30 days", '[{"user_id": "1", "until": "9999-01-01T00:00:00Z"}]'),
    ]:
        with pytest.raises(Invalid, match=cause):
            await change(server, server.owner, ALLOWED, text)

    await allow(user_id="1")
    await allow(role_id="2", patterns=["mass_ban"], minutes=None)
    assert await allow(user_id="1", minutes=5) == ["2", "1"]
    await umbra.publish(GuildObjectsRecreated(guild_id=server.id, new_ids={"2": "3"}))
    umbra.clock.advance(minutes=6)
    assert await allow(user_id="4") == ["3", "4"]
    assert await allow(role_id="3", minutes=0) == ["4"]


async def test_a_transfer_ends_all_trust(server, umbra, sandbox):
    for key in ("delegate_user_ids", "antinuke_trusted_user_ids", "antinuke_trusted_role_ids"):
        await change(server, server.owner, key, "5")
    await change(server, server.owner, ALLOWED, "<@5> mass_ban")

    await sandbox.transfer_ownership(server.id, server.moderator.id)

    async def is_cleared():
        return (await umbra.call(GET_GUILD, server.ref)).config == GuildConfig()

    assert await eventually(is_cleared)
