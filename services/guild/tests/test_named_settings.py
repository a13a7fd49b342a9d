import pytest

from umbra_contracts.api.guild import SET_CONFIG, UPDATE_CONFIG, ConfigChange, ConfigText
from umbra_contracts.errors import Invalid


async def test_settings_take_names_and_ask_about_namesakes(server, umbra):
    async def made(what, name, **fields):
        return (await server.api("POST", f"/{what}", {"name": name, **fields}))["id"]

    async def typed(key, value):
        text = ConfigText(guild_id=server.id, key=key, value=value)
        return getattr((await umbra.call(SET_CONFIG, text)).config, key)

    names = ("Tier 2 Mods", "운영진", "[A], B", "2024 Crew", "Twin", "Twin", "TWIN")
    tier, korean, odd, crew, twin, other_twin, loud = [await made("roles", n) for n in names]
    log = await made("channels", "📢-mod-log")
    await made("channels", "mod log", type=2)

    for name in ("#📢-mod-log", "Mod Log", f"<#{log}>"):
        assert await typed("notification_channel_id", name) == log
    assert await typed("alert_role_id", "TWIN") == loud
    listed = f'@tier 2 mods, "[A], B",운영진 <@&{twin}> {other_twin} {loud}, 2024 crew'
    assert await typed("antinuke_trusted_role_ids", listed) == [
        tier,
        odd,
        korean,
        twin,
        other_twin,
        loud,
        crew,
    ]
    allowed = await typed(
        "antinuke_allowances", "@Tier 2 Mods 2h; role:운영진 mass_ban, mass_kick; role:2024 Crew 1d"
    )
    assert [(each.role_id, len(each.patterns), bool(each.until)) for each in allowed] == [
        (tier, 0, True),
        (korean, 2, False),
        (crew, 0, True),
    ]
    change = ConfigChange(guild_id=server.id, changes={"web_join_auto_role_id": "운영진"})
    assert (await umbra.call(UPDATE_CONFIG, change)).web_join_auto_role_id == korean

    for key, value, said in (
        ("antinuke_trusted_role_ids", "Twin", f"Which do you mean.*{other_twin}"),
        ("antinuke_trusted_role_ids", "everyone", "would trust every attacker"),
        ("antinuke_allowances", "@everyone 1h", "would allow every attacker"),
        ("alert_role_id", "Nobody", "no role called"),
        ("notification_channel_id", "nowhere", "no text channel called"),
        ("delegate_user_ids", "someone", "must be a Discord id"),
    ):
        with pytest.raises(Invalid, match=said):
            await typed(key, value)
