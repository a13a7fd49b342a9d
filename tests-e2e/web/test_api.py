import asyncio
import csv
import io

from system.stack import BIN

FUZZING = """
    --checks not_a_server_error,content_type_conformance,response_schema_conformance
    --phases fuzzing --mode all --seed 1 --max-examples 6 --max-redirects 0
    --generation-database none --suppress-health-check all
    --exclude-operation-id-regex ^(get_oauth_discord_login|post_logout|delete_me)$
"""


async def test_generated_requests_meet_no_server_error(stack, connect, demo, tmp_path):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    snapshot = await owner.api("POST", f"{base}/snapshots")
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\nguild_id = "{demo.id}"\nsnapshot_id = "{snapshot["id"]}"\n'
    )
    cookies = "; ".join(f"{cookie.key}={cookie.value}" for cookie in owner.http.cookie_jar)
    process = await asyncio.create_subprocess_exec(
        *(BIN / "schemathesis", "run", f"{stack.facts['gateway_url']}/api/v1/openapi.json"),
        *("-H", f"Cookie: {cookies}", "-H", f"X-CSRF-Token: {owner.me['csrf_token']}"),
        *FUZZING.split(),
        cwd=tmp_path,
        stdout=asyncio.subprocess.PIPE,
    )
    report, _ = await process.communicate()
    assert process.returncode == 0, report.decode()
    # The requests got past the login and reached this guild.
    log = await owner.api("GET", f"{base}/audit?event_type=SnapshotDeleted")
    assert log["items"]


async def test_an_audit_export_holds_every_page_of_the_list(scene, connect):
    owner, base = await connect(scene.guild.owner), f"/guilds/{scene.guild.id}/audit"
    listed, query = [], "?limit=3"
    while query:
        page = await owner.api("GET", base + query)
        listed += [entry["event_id"] for entry in page["items"]]
        query = page["next_cursor"] and f"?limit=3&cursor={page['next_cursor']}"
    reply = await owner.http.get(f"/api/v1{base}/export?format=csv&limit=3")
    rows = csv.DictReader(io.StringIO(await reply.text("utf-8-sig")))
    assert len(listed) > 6
    assert [row["event_id"] for row in rows][: len(listed)] == listed


async def test_a_list_in_a_query_repeats_its_name(scene, connect):
    owner, guild = await connect(scene.guild.owner), scene.guild
    query = f"user_ids={guild.admin.id}&user_ids={guild.moderator.id}"
    found = await owner.api("GET", f"/guilds/{guild.id}/people?{query}")
    assert [person["name"] for person in found["items"]] == ["loyal_admin", "moderator"]
