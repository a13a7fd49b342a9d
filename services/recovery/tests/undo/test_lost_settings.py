from umbra_contracts.guild_state import Channel, GuildSettings, GuildState
from umbra_recovery.undo.target import Edit, undo_target


def test_a_system_channel_returns_though_its_loss_came_with_the_owners_edit():
    before, after = GuildSettings(name="Old", system_channel_id="5"), GuildSettings(name="New")
    current = GuildState(guild_id="1", settings=after, roles={}, channels={})
    edits = [Edit(before, after, "owner"), Edit(Channel(id="5", type=0, name="hi"), None, "rogue")]

    target = undo_target(current, edits, ["rogue"], {})

    assert target.settings == GuildSettings(name="New", system_channel_id="5")
