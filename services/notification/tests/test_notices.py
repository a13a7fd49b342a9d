from msgspec.structs import replace

from umbra_contracts.api import notification as api
from umbra_contracts.incident import Report
from umbra_notification.alerts import first_notice

WHY = {"en": "deleted **rules** @everyone", "ko": "채널을 삭제했습니다"}


def labels(message):
    return [button["label"] for row in message["components"] for button in row["components"]]


def grown(notice, **report):
    return replace(first_notice(notice), report=Report(stage="noticed", **report))


async def test_a_notice_is_one_quiet_post_until_it_becomes_an_attack(sandbox, scene):
    roles = await sandbox.api(scene.owner, "GET", f"/guilds/{scene.id}/roles")
    staff = next(role["id"] for role in roles if role["name"] == "Moderator")
    await scene.configure(notification_channel_id=scene.channels["staff-chat"], alert_role_id=staff)
    notice = scene.event("AntiNukeNoticed", why=WHY)

    await scene.tell(notice)
    await scene.tell(grown(notice, needs_undo=True, can_stop=True, can_ban=True))

    [post] = await scene.posts()
    assert "<@66> deleted \\*\\*rules\\*\\* @\u200beveryone." in post["content"]
    assert not any(word in post["content"].lower() for word in ("attack", "suspect", staff))
    assert labels(post) == ["Undo", "That was fine", "Stop"]
    assert await scene.dms() == []

    await scene.tell(scene.event("AntiNukeTriggered", incident_id=notice.incident_id, why=WHY))

    [old, new], [dm] = await scene.posts(), await scene.dms()
    assert labels(old) == ["Show the incident"]
    assert new["mention_roles"] == [staff]
    assert "**<@66> can still do damage.**" in dm["content"]
    assert "rules" in dm["content"]


async def test_without_a_channel_a_notice_goes_by_dm(scene):
    await scene.tell(scene.event("AntiNukeNoticed", why=WHY))
    await scene.configure(notification_channel_id=scene.channels["random"], locale="ko")
    await scene.delete("random")
    await scene.tell(scene.event("AntiNukeNoticed", why=WHY))

    _, second = await scene.dms()
    assert WHY["ko"] in second["content"]
    assert await scene.posts() == []


async def test_a_muted_notice_is_told_only_once_it_is_urgent(umbra, scene):
    await scene.configure(notification_channel_id=scene.channels["staff-chat"])
    await umbra.call(api.SET_PREFERENCES, api.Preferences(muted=["notice"]), scene.owner.id)
    notice = scene.event("AntiNukeNoticed", why=WHY)
    await scene.tell(notice)
    assert await scene.posts() == await scene.dms() == []

    await scene.tell(replace(notice, is_urgent=True), replace(notice, is_urgent=True))

    assert len(await scene.dms()) == 1


async def test_a_notice_in_a_public_channel_names_nobody(scene):
    await scene.configure(notification_channel_id=scene.channels["general"])
    notice = scene.event("AntiNukeNoticed", why=WHY)

    await scene.tell(notice, grown(notice, can_pause_invites=True))

    [post] = await scene.posts("general")
    assert not any(word in post["content"] for word in ("<@66>", "rules"))
    assert "Pause invites" in labels(post)
