"""Any guild, saved in any format, imported and planned against what it has become."""

import json
import random
from itertools import count

import msgspec
import pytest
from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule, Channel, GuildState, Overwrite
from umbra_discord.snowflakes import first_id_at
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import Circumstances, Selection
from umbra_recovery.snapshot.files import read_file
from umbra_recovery.structure.kinds.channel import sorted_overwrites

from . import savers
from .savers import BOT, BOT_ROLE, FORMATS, GUILD, TEXT, random_guild

SEEDS = range(100)
LATER = str(first_id_at(savers.SAVED_MS + 5000))
MANY_NAMES = [f"name-{n}" for n in range(100_000)]


def planned(current, file, **known):
    stored = msgspec.json.encode(read_file(json.dumps(file).encode()).state)
    target = msgspec.json.decode(stored, type=GuildState)
    return plan(current, target, Selection(), Circumstances(BOT, foreign=True, **known))


def changes(current, file, **known):
    return [(c.action, c.kind, c.name, c.fields) for c in planned(current, file, **known).changes]


def with_channels(state, *channels, without=()):
    kept = {i: c for i, c in state.channels.items() if i not in without}
    return replace(state, channels=kept | {each.id: each for each in channels})


@pytest.mark.parametrize("name", FORMATS)
def test_a_guilds_own_file_changes_nothing(name):
    for seed in SEEDS:
        guild = random_guild(random.Random(seed))
        assert changes(guild, FORMATS[name](guild)) == [], seed


def test_nor_does_one_with_parts_left_out():
    for seed in SEEDS:
        guild = random_guild(chance := random.Random(seed))
        left_out = [each for each in guild.channels if chance.random() < 0.3]
        assert changes(guild, savers.discord_backup(guild, None, left_out)) == [], seed

        copy = savers.guild_copy(guild)
        missing = chance.sample(sorted(copy.keys() - {"step", "textChannel"}), 2)
        assert changes(guild, {k: v for k, v in copy.items() if k not in missing}) == [], seed

        backup = savers.discord_backup(guild, chance.choice([2.5, 3.4, None]))
        section = chance.choice([{"roles": []}, {"channels": {"categories": [], "others": []}}])
        assert changes(guild, backup | section) == [], seed


@pytest.mark.parametrize("name", FORMATS)
def test_what_a_format_does_state_is_put_back(name):
    for seed in SEEDS[:30]:
        guild = random_guild(random.Random(seed), MANY_NAMES)
        staff = replace(guild.roles[GUILD], id=str(int(GUILD) + 900), name="Staff", position=9)
        closed = sorted_overwrites(
            [Overwrite(id=GUILD, type=0, deny="1024"), Overwrite(id=staff.id, type=0, allow="1024")]
        )
        lost, opened = (
            Channel(id=str(int(GUILD) + n), type=TEXT, name=f"c{n}", permission_overwrites=closed)
            for n in (901, 902)
        )
        guild = with_channels(replace(guild, roles=guild.roles | {staff.id: staff}), lost, opened)
        spam = Channel(id=LATER, type=TEXT, name="spam")
        wreck = with_channels(
            guild, replace(opened, permission_overwrites=()), spam, without=[lost.id]
        )
        wreck = replace(wreck, roles=wreck.roles | {staff.id: replace(staff, permissions="8")})

        goal = planned(wreck, FORMATS[name](guild)).goal

        by_name = {each.name: each.permission_overwrites for each in goal.channels.values()}
        assert by_name == {c.name: c.permission_overwrites for c in guild.channels.values()}, seed
        assert savers.short(goal.roles[staff.id].permissions) == savers.short(staff.permissions)


def small_guild(*channels):
    guild = random_guild(random.Random(0))
    roles = {each: guild.roles[each] for each in (GUILD, BOT_ROLE)}
    settings = replace(guild.settings, afk_channel_id=None, system_channel_id=None)
    empty = {name: {} for name in ("channels", "emojis", "automod_rules", "members")}
    return with_channels(replace(guild, settings=settings, roles=roles, **empty), *channels)


def tickets(*overwrites):
    ids = map(str, count(int(GUILD) + 10))
    return [
        Channel(id=next(ids), type=TEXT, name="ticket", position=n, permission_overwrites=each)
        for n, each in enumerate(overwrites, 1)
    ]


def test_namesakes_that_changed_places_do_not_trade_their_overwrites():
    private, public = tickets((Overwrite(id=GUILD, type=0, deny="1024"),), ())
    file = savers.discord_backup(small_guild(private, public), 3.4)

    dragged = small_guild(replace(private, position=3), public)

    assert changes(dragged, file) == [("reorder", "channel", "channels", ())]


def test_of_a_channel_and_its_clone_the_clone_goes():
    (original,) = tickets(())
    clone = replace(original, id=LATER, position=0)
    file = savers.discord_backup(small_guild(original), 3.4)

    assert list(planned(small_guild(clone, original), file).disposals) == [clone.id]


def test_a_channel_in_the_bin_is_not_brought_back_for_being_left_out():
    listed, binned = tickets((), ())
    file = savers.discord_backup(small_guild(listed), None)

    result = planned(small_guild(listed, binned), file, binned=frozenset([binned.id]))

    assert (result.unbinned, result.steps) == (frozenset(), [])


def test_the_overwrite_of_a_deleted_namesake_goes_to_the_role_that_comes_back():
    guild = small_guild()
    upper, lower = (
        replace(guild.roles[GUILD], id=str(int(GUILD) + n), name="Mod", position=n, hoist=n > 5)
        for n in (6, 5)
    )
    (channel,) = tickets((Overwrite(id=lower.id, type=0, allow="1024"),))
    wreck = replace(guild, roles=guild.roles | {upper.id: upper})
    whole = with_channels(replace(wreck, roles=wreck.roles | {lower.id: lower}), channel)
    wreck = with_channels(wreck, replace(channel, permission_overwrites=()))

    result = planned(wreck, savers.discord_backup(whole, 3.4))

    (overwrite,) = result.goal.channels[channel.id].permission_overwrites
    assert overwrite.id in result.goal.roles.keys() - wreck.roles.keys()
    assert "overwrite_holder_guessed" in {finding.code for finding in result.findings}


@pytest.mark.parametrize("name", ["outwalk", "export"])
def test_a_rule_that_still_names_a_deleted_channel_is_pointed_at_the_new_one(name):
    kept, log = tickets((), ())
    rule = AutoModRule(
        id=str(int(GUILD) + 50),
        name="Words",
        event_type=1,
        trigger_type=1,
        trigger_metadata={"keyword_filter": ["spam"]},
        actions=({"type": 2, "metadata": {"channel_id": log.id}},),
    )
    guild = replace(small_guild(kept, log), automod_rules={rule.id: rule})

    found = changes(with_channels(guild, without=[log.id]), FORMATS[name](guild))

    assert ("update", "automod_rule", "Words", ("actions",)) in found


def test_a_copy_without_roles_keeps_a_private_channel_closed_in_another_guild():
    (private,) = tickets((Overwrite(id=GUILD, type=0, deny="1024"),))
    file = savers.guild_copy(small_guild(private))
    del file["roles"], file["general"]
    other = json.loads(json.dumps(file).replace(GUILD, "5000").replace(private.id, "5001"))

    (made,) = planned(small_guild(), other).goal.channels.values()

    assert made.permission_overwrites == private.permission_overwrites
