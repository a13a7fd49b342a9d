import time
from datetime import datetime

import pytest

from umbra_sandbox import layouts
from umbra_sandbox.client import UMBRA
from umbra_sandbox.discord.world import World, created_at


def days_old(snowflake):
    return round((time.time() - created_at(snowflake)) / 86_400)


async def ages_of(sandbox, guild, user_id):
    """Of the account and of the membership, in days."""
    member = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}/members/{user_id}")
    joined_at = datetime.fromisoformat(member["joined_at"]).timestamp()
    return days_old(user_id), round((time.time() - joined_at) / 86_400)


@pytest.mark.parametrize(
    ("template", "asked", "age"),
    [(None, None, 365), (None, 3, 3), (None, 0, 0), (layouts.SMALL | {"age_days": 7}, None, 7)],
)
async def test_what_a_template_makes_is_a_year_old_unless_told(sandbox, template, asked, age):
    guild = await sandbox.create_guild(template, age_days=asked)
    for kind in ("roles", "channels"):
        path = f"/guilds/{guild.id}/{kind}"
        made = await sandbox.api(guild.owner, "GET", path)
        assert {days_old(each["id"]) for each in made} == {age}
        assert days_old((await sandbox.api(guild.owner, "POST", path, {"name": "new"}))["id"]) == 0
    assert await ages_of(sandbox, guild, guild.owner.id) == (age, age)


async def test_members_are_old_only_if_they_came_before_umbra(sandbox):
    async def newcomers(**options):
        ids = await sandbox.add_members(guild.id, 1, **options)
        ids += [(await add(guild.id, **options)).id for add in (sandbox.add_actor, sandbox.add_bot)]
        return {await ages_of(sandbox, guild, each) for each in ids}

    await sandbox.settings(rate_limits=False)
    guild = await sandbox.create_guild()
    assert await newcomers() == {(365, 365)}
    assert await newcomers(age_days=0) == {(0, 0)}
    await sandbox.install(guild.id)
    assert (await ages_of(sandbox, guild, UMBRA.id))[1] == 0
    assert await newcomers() == {(0, 0)}
    assert await newcomers(age_days=30) == {(30, 30)}
    veteran = await sandbox.add_actor(guild.id, user=await sandbox.create_user(age_days=900))
    assert await ages_of(sandbox, guild, veteran.id) == (900, 0)


def test_ids_of_the_same_millisecond_differ_whatever_their_age(monkeypatch):
    world, ids = World(), []
    for day in range(3):
        monkeypatch.setattr(time, "time", lambda day=day: 1_800_000_000 + day * 86_400)
        ids += [world.next_id(day) for _ in range(1000)]
    assert (len(set(ids)), len(set(map(created_at, ids)))) == (3000, 1)


async def test_guilds_spread_over_shards_and_list_by_id(sandbox):
    owner = await sandbox.create_user()
    ids = [(await sandbox.create_guild()).id for _ in range(400)]
    assert len({(int(each) >> 22) % 16 for each in ids}) == 16
    young, old = [(await sandbox.create_guild(owner=owner, age_days=age)).id for age in (1, 2)]
    listed = await sandbox.api(owner, "GET", "/users/@me/guilds")
    assert [each["id"] for each in listed] == [old, young]
