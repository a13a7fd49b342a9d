"""Which audit entry explains which change."""

from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildWebhook, Member, Overwrite
from umbra_discord.payloads import AuditLogEntry
from umbra_recovery.structure.objects import Entry
from umbra_recovery.sync.attribution import audit_entries_behind, deletions_behind

START = datetime(2026, 1, 1, tzinfo=UTC)
CHANNEL, MEMBER = Channel(id="5", type=0, name="general", parent_id="4"), Member(id="6")


def change(second, before, after, missed_since=None):
    item = before or after
    return Entry(
        guild_id="1",
        at=START + timedelta(seconds=second),
        kind=type(item).__name__.lower(),
        item_id=item.id,
        before=before,
        after=after,
        missed_since=missed_since,
    )


def logged(second, action_type, actor_id, target_id, *facets):
    return AuditLogEntry(
        id=str(int(second * 1000)),
        at=START + timedelta(seconds=second),
        action_type=action_type,
        actor_id=actor_id,
        target_id=target_id,
        facets=facets,
    )


def actors(entries, *log):
    return [found and found.actor_id for found in audit_entries_behind(entries, log)]


def test_an_edit_in_the_same_second_does_not_explain_another_field():
    orphaned = replace(CHANNEL, parent_id=None)
    entries = [change(1, CHANNEL, orphaned), change(1, orphaned, replace(orphaned, topic="hi"))]
    assert actors(entries, logged(1, 11, "admin", "5", "topic")) == [None, "admin"]


def test_events_that_come_late_and_together_keep_their_order():
    first, second = replace(CHANNEL, name="a"), replace(CHANNEL, name="b")
    entries = [change(100, CHANNEL, first), change(100, first, second)]
    log = logged(2, 11, "admin", "5", "name"), logged(1, 11, "rogue", "5", "name")
    assert actors(entries, *log) == ["rogue", "admin"]


def test_one_kick_does_not_explain_a_later_leave():
    entries = [change(1, MEMBER, None), change(2, None, MEMBER), change(3, MEMBER, None)]
    assert actors(entries, logged(1, 20, "rogue", "6")) == ["rogue", None, None]


def test_a_missed_change_goes_to_the_last_entry_of_its_gap():
    entries = [change(3600, CHANNEL, replace(CHANNEL, name="b"), missed_since=START)]
    log = logged(10, 11, "admin", "5", "name"), logged(20, 11, "rogue", "5", "name")
    assert actors(entries, *log) == ["rogue"]


def test_a_prune_and_a_categorys_overwrite_explain_what_they_carry_along():
    closed = replace(CHANNEL, permission_overwrites=(Overwrite(id="1", type=0, deny="1024"),))
    entries = [change(1, MEMBER, None), change(1, CHANNEL, closed)]
    assert actors(entries, logged(1, 21, "a", None), logged(1, 13, "b", "4", "1")) == ["a", "b"]


def test_a_webhook_goes_with_the_channel_that_it_was_last_moved_to():
    gone = replace(change(2, GuildWebhook(id="8", channel_id="5"), None), kind="webhook")
    move = replace(logged(1, 51, "rogue", "8"), values={"channel_id": ("5", "7")})
    deletion = logged(1.1, 12, "rogue", "7")
    assert deletions_behind([gone], [move, deletion]) == [deletion]
    assert deletions_behind([gone], [deletion]) == [None]
