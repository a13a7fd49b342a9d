import msgspec
import pytest

from umbra_contracts.api import notification as api
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Forbidden, Invalid


async def test_a_muted_message_is_suppressed_and_stays_in_the_inbox(umbra, sandbox, scene):
    owner, stranger = scene.owner.id, await sandbox.create_user()
    assert await umbra.call(api.GET_PREFERENCES, Empty(), owner) == api.Preferences()
    await umbra.call(api.SET_PREFERENCES, api.Preferences(muted=["billing"] * 2), owner)
    assert (await umbra.call(api.GET_PREFERENCES, Empty(), owner)).muted == ["billing"]
    await scene.configure(name="<b>a*b</b>")

    await scene.tell(scene.event("PaymentFailed"))
    await scene.tell(scene.event("SnapshotsExpiring"))

    assert len(await scene.dms()) == 1
    assert [each.kind for each in await scene.deliveries(state="suppressed")] == ["PaymentFailed"]
    pages = umbra.client.each(
        api.LIST_NOTIFICATIONS, api.NotificationQuery(limit=1), Actor(user_id=owner)
    )
    expiring, declined = [each async for each in pages]
    assert declined.title == "The payment for <b>a*b</b> was declined"
    assert "on 2030-01-31 00:00:00 UTC. To keep them, use /snapshot export" in expiring.body
    query = api.NotificationQuery(guild_id=scene.id)
    korean = await umbra.client.call(
        api.LIST_NOTIFICATIONS, query, Actor(user_id=owner, locale="ko")
    )
    assert "스냅샷" in korean.items[0].title
    assert (await umbra.call(api.LIST_NOTIFICATIONS, query, stranger.id)).items == []
    with pytest.raises(Forbidden):
        await umbra.call(api.RETRY_NOTIFICATIONS, api.Retry(), owner)
    with pytest.raises(Invalid):
        await umbra.call(api.GET_PREFERENCES, Empty())


async def test_old_messages_are_pruned_and_an_erased_guild_keeps_none(umbra, service, new_scene):
    kept, erased = await new_scene(), await new_scene()
    await kept.tell(kept.event("PaymentFailed"))
    umbra.clock.advance(days=89)
    for scene in (kept, erased):
        await scene.tell(scene.event("SnapshotsExpiring"))
    umbra.clock.advance(days=2)

    await service.jobs.run_now("prune-messages")
    await umbra.publish(erased.event("GuildDataErased"))

    assert {each.kind for each in await kept.deliveries()} == {"SnapshotsExpiring"}
    assert await erased.deliveries() == []


async def test_a_row_without_its_event_is_sent_and_listed_as_it_was_worded(umbra, scene):
    await umbra.sql(
        "notification",
        "INSERT INTO messages (id, event_id, guild_id, user_id, kind, content, urgent, created_at,"
        " due_at) VALUES (gen_random_uuid(), gen_random_uuid(), %s, %s, 'RestoreStarted', 'Begun.',"
        " false, now(), now())",
        scene.id,
        scene.owner.id,
    )

    await scene.drained()

    assert [dm["content"] for dm in await scene.dms()] == ["Begun."]
    assert [each.title for each in await scene.deliveries()] == ["Begun."]


async def test_an_attacks_messages_from_the_first_release_are_still_sent(umbra, scene):
    for kind in ("AntiNukeTriggered", "AntiNukeActioned", "AntiNukeReleased", "AntiNukeDismissed"):
        await umbra.sql(
            "notification",
            "INSERT INTO messages (id, event_id, guild_id, user_id, kind, event, urgent,"
            " created_at, due_at) VALUES (gen_random_uuid(), gen_random_uuid(), %s, %s, %s, %s,"
            " true, now(), now())",
            scene.id,
            scene.owner.id,
            kind,
            msgspec.json.encode(scene.event(kind)).decode(),
        )

    await scene.drained()

    assert ["/incidents/" in dm["content"] for dm in await scene.dms()] == [True] * 4
    assert len({each.title for each in await scene.deliveries()}) == 4


async def test_an_erased_user_keeps_no_preferences_and_no_messages(umbra, sandbox, scene):
    leaver = await sandbox.add_actor(scene.id)
    await umbra.call(api.SET_PREFERENCES, api.Preferences(locale="ko"), leaver.id)
    await scene.tell(scene.event("PaymentFailed", leaver), scene.event("PaymentFailed"))

    await umbra.publish(scene.event("UserErased", discord_user_id=leaver.id))

    assert await umbra.call(api.GET_PREFERENCES, Empty(), leaver.id) == api.Preferences()
    assert {each.recipient_id for each in await scene.deliveries()} == {scene.owner.id}
