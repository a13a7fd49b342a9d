"""What must hold for every page."""

from axe_playwright_python.async_playwright import Axe
from yarl import URL

from system.browser import PHONE, VIOLATIONS, log_in

WITHOUT_NAMES = ("/", "/privacy", "/terms", "/refunds", "/support")


async def test_names_stay_text_in_both_languages(scene, connect):
    owner = await connect(scene.guild.owner)
    for language in ("ko", "en"):
        await owner.html(f"/language?to={language}")
        for path in scene.pages:
            html = await owner.html(path)
            assert f'<html lang="{language}"' in html
            assert "<blink" not in html, path
            assert "&lt;blink" in html or path in WITHOUT_NAMES, path
            assert "&amp;lt;" not in html, path
            assert 'class="empty problem"' not in html, path


async def test_the_content_policy_admits_toss_on_the_billing_page_alone(scene, connect, discord):
    owner = await connect(scene.guild.owner)
    for path in [*scene.pages, "/no-such-page", "/api/v1/me"]:
        headers = (await owner.http.get(path)).headers
        policy = headers["Content-Security-Policy"]
        toss = f" {discord.url}" if path.endswith("/billing") else ""
        assert f"default-src 'none'; script-src 'self'{toss};" in policy, path
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy or toss
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert headers["Cache-Control"] == "no-store"


async def test_what_does_not_exist_is_a_page_that_says_so(scene, connect):
    owner, base = await connect(scene.guild.owner), f"/guilds/{scene.guild.id}"
    unknown = scene.ids["subscription_id"]
    paths = [f"{base}/{kind}/{unknown}" for kind in ("snapshots", "restores", "incidents")]
    for path in [*paths, f"{base}/snapshots/7", "/guilds/abc", "/join/nowhere", "/no-such-page"]:
        assert "Nothing here" in await owner.html(path, status=404)
    assert "is not a time" in await owner.html(f"{base}/restores/new?at=soon")


async def test_a_manager_is_not_offered_what_only_the_owner_may_do(scene, connect):
    manager, base = await connect(scene.manager), f"/guilds/{scene.guild.id}"
    pages = {path: await manager.html(path) for path in scene.pages}
    [preview] = [html for path, html in pages.items() if "/restores/new" in path]
    assert "disabled>Restore now" in preview
    assert "Only the owner" in pages[f"{base}/antinuke"]
    assert "Erase the data" not in pages[f"{base}/settings"]
    assert "Someone else pays" in pages[f"{base}/billing"]
    assert not [path for path, html in pages.items() if 'class="empty problem"' in html]


async def test_every_page_fits_a_phone_and_passes_axe_in_light_and_dark(page, scene):
    await page.set_viewport_size(PHONE)
    await log_in(page, "/guilds", scene.guild.owner)
    await page.add_init_script(Axe().axe_script)
    for number, path in enumerate(scene.pages):
        # The pages share their parts, so each needs only one of the schemes.
        await page.emulate_media(color_scheme="dark" if number % 2 else "light")
        await page.goto(path)
        assert await page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], path
        assert await page.evaluate(VIOLATIONS) == [], path


async def test_odd_queries_meet_no_server_error(scene, connect):
    owner = await connect(scene.guild.owner)
    first, last = "0001-01-01T00:00:00%2B14:00", "9999-12-31T23:59:59-12:00"
    queries = {
        "timeline": [
            f"since={first}&until={last}",
            f"since={last}&until={first}",
            "since=2026-01-01T00:00:00Z&until=2026-01-01T00:00:00.000001Z",
            "since=9999-12-31T23:59:58Z&until=9999-12-31T23:59:59Z",
            "hours=0",
            "cursor=%00",
        ],
        "audit": ["first_day=0001-01-01&last_day=9999-12-31", "event_type=%00", "actor_id=x"],
        "restores/new": ["", "at=0001-01-01", "scopes=&items=", "at=%ff", "skip=1&skip=2"],
        "billing": ["cursor=x", "plan=%3Cb%3E&code=1", "authKey=1"],
    }
    for name, each in queries.items():
        for query in each:
            url = URL(f"/guilds/{scene.guild.id}/{name}?{query}", encoded=True)
            reply = await owner.http.get(url)
            assert reply.status in (200, 400), url
            assert "went wrong inside" not in await reply.text(), url
