from msgspec.structs import replace

from umbra_contracts.guild_state import Ban, Channel, GuildSettings, GuildState, Member, Role
from umbra_recovery.antinuke.undo.target import Edit, undo_target


def guild(*items):
    def section(kind):
        return {item.id: item for item in items if isinstance(item, kind)}

    return GuildState(
        guild_id="1",
        settings=GuildSettings(name="Guild"),
        roles=section(Role),
        channels=section(Channel),
        members=section(Member),
        bans=section(Ban),
    )


def test_only_the_suspects_changes_and_their_fallout_are_taken_back():
    role, spam = Role(id="2", name="Member"), Channel(id="3", type=0, name="spam")
    channel = Channel(id="4", type=0, name="general")
    renamed = replace(channel, name="wrecked")
    described = replace(renamed, topic="kept")
    member, bare = Member(id="5", roles=("2",)), Member(id="5")
    edits = [
        Edit(role, None, "rogue"),
        Edit(member, bare, "rogue"),
        Edit(None, spam, "rogue"),
        Edit(channel, renamed, "rogue"),
        Edit(renamed, described, "admin"),
        Edit(None, Ban(id="6"), "rogue"),
        Edit(None, Ban(id="7"), "admin"),
    ]
    current = guild(spam, described, bare, Ban(id="6"), Ban(id="7"))
    expected = guild(role, replace(channel, topic="kept"), member, Ban(id="7"))
    assert undo_target(current, edits, ["rogue"], {}) == expected


def test_what_a_restore_recreated_is_not_made_twice():
    old = Channel(id="4", type=0, name="general")
    current = guild(replace(old, id="9"))
    assert undo_target(current, [Edit(old, None, "rogue")], ["rogue"], {"4": "9"}) == current


def test_a_role_returns_to_its_place_though_someone_renumbered_the_rest():
    low, gone, high = (Role(id=str(n), name="r", position=n * 10) for n in (2, 3, 4))
    packed = [replace(low, position=1), replace(high, position=2)]
    edits = [Edit(gone, None, "rogue"), Edit(low, packed[0], ""), Edit(high, packed[1], "")]

    roles = undo_target(guild(*packed), edits, ["rogue"], {}).roles

    assert sorted(roles, key=lambda each: roles[each].position) == ["2", "3", "4"]
