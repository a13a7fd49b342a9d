import asyncio

import aiohttp
import pytest

from umbra_sandbox.client import UMBRA, SandboxError


@pytest.mark.parametrize(
    ("action", "error", "takes_effect"),
    [
        ("error_before", SandboxError, False),
        ("error_after", SandboxError, True),
        ("lose_reply", aiohttp.ClientConnectionError, True),
    ],
)
async def test_a_fault_strikes_the_counted_call(scene, action, error, takes_effect):
    await scene.sandbox.add_fault(action, "POST", "/guilds/*/roles", skip=1)
    await scene.call("POST", "G/roles", {"name": "not Umbra's"})
    await scene.call("POST", "G/roles", {"name": "skipped"}, by=UMBRA)
    with pytest.raises(error):
        await scene.call("POST", "G/roles", {"name": "struck"}, by=UMBRA)
    await scene.call("POST", "G/roles", {"name": "after"}, by=UMBRA)
    assert ("struck" in await scene.role_names()) == takes_effect


@pytest.mark.parametrize(("action", "early"), [("hold_before", False), ("hold_after", True)])
async def test_a_held_call_waits_for_its_release(scene, action, early):
    fault = await scene.sandbox.add_fault(action, "POST")
    call = asyncio.create_task(scene.call("POST", "G/roles", {"name": "held"}, by=UMBRA))
    await scene.sandbox.wait_for_fault(fault)
    assert (("held" in await scene.role_names()), call.done()) == (early, False)
    await scene.sandbox.release(fault)
    assert (await call)["name"] == "held"


async def test_a_failed_call_can_take_effect_later(scene):
    fault = await scene.sandbox.add_fault("late_effect", "POST")
    with pytest.raises(SandboxError, match="502"):
        await scene.call("POST", "G/roles", {"name": "late"}, by=UMBRA)
    assert "late" not in await scene.role_names()
    await scene.sandbox.release(fault)
    assert "late" in await scene.role_names()


@pytest.mark.parametrize("action", ["cloudflare", "cloudflare_html"])
@pytest.mark.parametrize(
    ("method", "path"),
    [
        ("DELETE", "/api/v10/channels/{general}"),
        ("POST", "/api/oauth2/token"),
        ("GET", "/cdn/emojis/1.png"),
        ("GET", "/media/stickers/1.gif"),
    ],
)
async def test_cloudflare_blocks_any_path_and_then_passes(scene, http, action, method, path):
    async def send():
        headers = {"Authorization": f"Bot {UMBRA.token}"} if "v10" in path else {}
        return await http.request(method, path.format_map(scene.ids), headers=headers)

    await scene.sandbox.add_fault(action)
    blocked = await send()
    assert (blocked.status, "Via" in blocked.headers) == (403, False)
    if action == "cloudflare":
        assert (await blocked.json())["code"] == 40333
    else:
        assert (blocked.content_type, "<html" in await blocked.text()) == ("text/html", True)
    assert "general" in [channel["name"] for channel in await scene.call("GET", "G/channels")]
    assert (await send()).status != 403
    recorded = [call["status"] for call in await scene.sandbox.bot_requests()]
    assert (403 in recorded) == path.startswith("/api")


async def test_other_faults_strike_the_cdn_only_when_aimed_at_it(sandbox, http):
    await sandbox.add_fault("error_before")
    assert (await http.get("/cdn/emojis/1.png")).status == 404
    await sandbox.add_fault("error_before", path="/cdn/**", status=503)
    assert (await http.get("/cdn/emojis/1.png")).status == 503


async def test_cloudflare_is_not_before_toss(sandbox):
    with pytest.raises(SandboxError, match="not before Toss"):
        await sandbox.add_fault("cloudflare", path="/toss/**")
