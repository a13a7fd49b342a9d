import pytest

from umbra_sandbox.client import UMBRA, SandboxError, Upload

COMMANDS = "/applications/{umbra}/commands"
BUTTON = {"type": 1, "components": [{"type": 2, "style": 1, "label": "Yes", "custom_id": "yes"}]}


def option(name, kind=3, **more):
    return {"name": name, "description": "About", "type": kind, **more}


def command(*options, **more):
    return {"name": "tool", "description": "About", "options": list(options), **more}


@pytest.fixture(autouse=True)
async def registered(scene):
    run = option("run", 1, options=[option("file", 11), option("word", autocomplete=True)])
    await scene.call("PUT", COMMANDS, [command(run, default_member_permissions="32")], by=UMBRA)
    await scene.sandbox.settings(acknowledge_seconds=60)


def callback(event):
    return f"/interactions/{event['id']}/{event['token']}/callback"


@pytest.mark.parametrize(
    "bad",
    [
        command(name="Upper"),
        command(description="x" * 101),
        command(name_localizations={"xx": "tool"}),
        command(option("a"), option("a")),
        command(option("a"), option("b", required=True)),
        command(option("a"), option("b", 1)),
        command(option("a", 1, options=[option("b", 1)])),
        command(option("a", autocomplete=True, choices=[{"name": "x", "value": "x"}])),
        command(*(option(n, choices=[{"name": "x" * 99, "value": "x" * 99}] * 25) for n in "ab")),
    ],
)
async def test_invalid_commands_are_refused(scene, bad):
    assert await scene.refusal("PUT", COMMANDS, [bad], by=UMBRA) == (400, 50035)


async def test_defer_edit_and_press(scene, start_interaction):
    sandbox = scene.sandbox
    await sandbox.set_locale(scene.owner.id, "ko")
    upload = {"file": Upload("a.json", b"{}")}
    event = await start_interaction(sandbox.command(scene.owner, scene.id, "tool run", upload))
    [attachment] = event["data"]["resolved"]["attachments"].values()
    assert (event["locale"], await sandbox.download(attachment["url"])) == ("ko", b"{}")
    await scene.call("POST", callback(event), {"type": 5, "data": {"flags": 64}})
    assert await scene.refusal("POST", callback(event), {"type": 5}) == (400, 40060)
    deferred = await start_interaction.action
    assert (deferred.response_type, deferred.messages) == (5, [])

    original = f"/webhooks/{UMBRA.id}/{event['token']}/messages/@original"
    await scene.call("PATCH", original, {"content": "Sure?", "components": [BUTTON]})
    question = await sandbox.reply(deferred)
    assert question["flags"] == 64
    assert await scene.call("GET", f"/channels/{event['channel_id']}/messages") == []
    press = await start_interaction(sandbox.press(scene.owner, question, "Yes"))
    assert press["data"] == {"custom_id": "yes", "component_type": 2}
    await scene.call("POST", callback(press), {"type": 7, "data": {"content": "Done"}})
    assert (await sandbox.reply(deferred))["content"] == "Done"

    await sandbox.advance_clock(901)
    assert await scene.refusal("GET", original) == (401, 50027)


async def test_a_late_reply_is_unknown(scene, start_interaction):
    await scene.sandbox.settings(acknowledge_seconds=0)
    event = await start_interaction(scene.sandbox.command(scene.owner, scene.id, "tool run"))
    assert (await start_interaction.action).acknowledged_after is None
    assert await scene.refusal("POST", callback(event), {"type": 5}) == (404, 10062)


async def test_autocomplete_takes_only_choices(scene, start_interaction):
    typing = scene.sandbox.autocomplete(scene.owner, scene.id, "tool run", "word", {"word": "st"})
    event = await start_interaction(typing)
    [typed] = event["data"]["options"][0]["options"]
    assert typed == {"name": "word", "type": 3, "value": "st", "focused": True}
    assert await scene.refusal("POST", callback(event), {"type": 5}) == (400, 50035)
    choices = [{"name": "Star", "value": "star"}]
    await scene.call("POST", callback(event), {"type": 8, "data": {"choices": choices}})
    assert (await start_interaction.action).choices == choices


async def test_a_modal_comes_back_filled(scene, start_interaction):
    event = await start_interaction(scene.sandbox.command(scene.owner, scene.id, "tool run"))
    row = {"type": 1, "components": [{"type": 4, "style": 1, "custom_id": "why", "label": "Why"}]}
    modal = {"type": 9, "data": {"custom_id": "form", "title": "Form", "components": [row]}}
    await scene.call("POST", callback(event), modal)
    opened = await start_interaction.action
    event = await start_interaction(scene.sandbox.submit_modal(scene.owner, opened, {"why": "So"}))
    assert event["data"]["components"][0]["components"][0]["value"] == "So"
    assert await scene.refusal("POST", callback(event), modal) == (400, 50035)


async def test_what_the_app_would_not_offer_is_refused_with_the_cause(scene):
    member = await scene.sandbox.add_actor(scene.id)
    for user, name, options, cause in (
        (member, "tool run", {}, "lacks the permissions"),
        (scene.owner, "other", {}, "no command /other"),
        (scene.owner, "tool", {}, "name one of the subcommands"),
        (scene.owner, "tool run", {"size": 1}, "no option"),
        (scene.owner, "tool run", {"word": 1}, "type string"),
        (scene.owner, "tool run", {"file": {"filename": "a"}}, "file takes a filename and"),
        (scene.owner, "tool run", {"file": {"filename": "a", "data": "?"}}, "base64"),
    ):
        with pytest.raises(SandboxError, match=cause):
            await scene.sandbox.command(user, scene.id, name, options)


async def test_a_command_cannot_be_renamed_to_anothers_name(scene):
    other = await scene.call("POST", COMMANDS, command(name="other"), by=UMBRA)
    rename = ("PATCH", f"{COMMANDS}/{other['id']}", {"name": "tool"})
    assert await scene.refusal(*rename, by=UMBRA) == (400, 50035)
