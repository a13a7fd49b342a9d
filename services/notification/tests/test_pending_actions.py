from uuid import uuid4

from umbra_contracts.api import notification as api
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_testkit.waiting import eventually


def has_button(message):
    return bool(message["components"])


async def test_delegates_hear_of_what_the_owner_has_not_soon_confirmed(
    umbra, sandbox, service, scene
):
    delegate, suspect = [await sandbox.add_actor(scene.id) for _ in range(2)]
    await scene.configure(delegate_user_ids=[delegate.id, suspect.id])
    await umbra.publish(SuspectsChanged(guild_id=scene.id, suspect_ids=[suspect.id]))
    earlier = len(await scene.dms())
    confirmed, waiting = (
        {"pending_id": uuid4(), "asked_by": scene.owner.id, "action": action, "subject": subject}
        for action, subject in (
            ("weaken_settings", "antinuke_enabled delegate_user_ids:7 lockdown_role_id:&8"),
            ("delete_from_bin", "@everyone [a](https://b.example)"),
        )
    )
    await scene.tell(*(scene.event("PendingActionAsked", **each) for each in (confirmed, waiting)))
    first, second = (await scene.dms())[earlier:]
    assert "Turn anti-nuke off." in first["content"]
    assert "Let <@7> act for the owner." in first["content"]
    assert "@everyone" not in second["content"]
    assert has_button(first)

    await scene.tell(
        scene.event("PendingActionEnded", outcome="done", actor_id=scene.owner.id, **confirmed)
    )
    umbra.clock.advance(minutes=5)
    await service.jobs.run_now("tell-delegates")
    await scene.drained()
    assert [has_button(each) for each in (await scene.dms())[earlier:]] == [False, True]
    assert [has_button(each) for each in await scene.dms(delegate)] == [True]
    assert await scene.dms(suspect) == []

    await scene.tell(scene.event("PendingActionEnded", outcome="failed", error="Gone.", **waiting))
    *_, edited, new = await scene.dms()
    [delegates] = await scene.dms(delegate)
    assert edited["id"] == second["id"]
    assert edited["content"] == new["content"] == delegates["content"]
    assert "It could not be done.\nCause: Gone." in new["content"]


async def test_every_change_of_factors_is_told_to_someone_who_has_muted_everything(umbra, scene):
    owner, earlier = scene.owner.id, len(await scene.dms())
    everything = api.Preferences(muted=list(api.Category.__args__))
    await umbra.call(api.SET_PREFERENCES, everything, owner)
    for change in ("added", "reset_asked", "reset_canceled", "removed", "reset"):
        reset_at = umbra.clock() if change == "reset_asked" else None
        await umbra.publish(
            SecondFactorsChanged(
                discord_user_id=owner, factor_ids=[], change=change, reset_at=reset_at
            )
        )

    async def all_told():
        return len(dms := (await scene.dms())[earlier:]) == 5 and dms

    assert [has_button(each) for each in await eventually(all_told)] == [0, 1, 0, 0, 0]
    inbox = await umbra.call(api.LIST_NOTIFICATIONS, api.NotificationQuery(), owner)
    assert inbox.items[0].title == "⚠ Your second factors were reset"
