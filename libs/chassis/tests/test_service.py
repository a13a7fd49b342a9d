import aiohttp
import pytest

from umbra_chassis import disk
from umbra_chassis.migrate import prepare_database
from umbra_chassis.service import Service
from umbra_chassis.settings import ServiceSettings, StartupError
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.operation import Operation
from umbra_contracts.base import OPERATOR, Actor, GuildRef
from umbra_contracts.errors import Conflict, Invalid, UmbraError, Unauthorized, Unavailable
from umbra_testkit.harness import SERVICE_TOKEN
from umbra_testkit.waiting import eventually

WHO = Operation("guild", "who", GuildRef, Actor, "Gives the actor back")


@pytest.fixture
def service(migrations):
    async def who(request, actor):
        if request.guild_id == "409":
            raise Conflict("Taken.", code="slug_taken", slug="x")
        if request.guild_id == "500":
            raise RuntimeError("an inner detail")
        return actor

    async def assemble(runtime):
        runtime.api.handle(WHO, who)

    return Service("guild", ServiceSettings, assemble, migrations["guild"])


async def test_the_handler_learns_who_acts(umbra, service):
    await umbra.start(service)
    user = Actor(user_id="7", locale="ko")

    assert await umbra.client.call(WHO, GuildRef(guild_id="1"), user) == user
    assert await umbra.call(WHO, GuildRef(guild_id="1")) == OPERATOR


async def test_a_full_disk_fails_readiness_and_nothing_else(umbra, service, tmp_path, monkeypatch):
    runtime = await umbra.start(service, data_dir=str(tmp_path))

    for free, status in [(2**20, 503), (2**30, 200)]:
        monkeypatch.setattr(disk, "free_bytes", lambda _, free=free: free)
        async with aiohttp.request("GET", f"{runtime.url}/readyz") as response:
            assert (response.status, (await response.json())["disk"]) == (status, status == 200)
        assert await umbra.call(WHO, GuildRef(guild_id="1")) == OPERATOR


async def test_errors_cross_http_with_their_kind_but_inner_details_do_not(umbra, service):
    await umbra.start(service)

    with pytest.raises(Conflict) as conflict:
        await umbra.call(WHO, GuildRef(guild_id="409"))
    with pytest.raises(UmbraError) as crash:
        await umbra.call(WHO, GuildRef(guild_id="500"))
    with pytest.raises(Invalid, match="guild_id"):
        await umbra.call(WHO, GuildRef(guild_id="1\n"))

    assert (conflict.value.code, conflict.value.data) == ("slug_taken", {"slug": "x"})
    assert "inner detail" not in crash.value.detail


async def test_a_call_needs_the_token_and_a_named_actor(umbra, service):
    runtime = await umbra.start(service)

    async with ServiceClient(umbra.urls, "guess") as client:
        with pytest.raises(Unauthorized):
            await client.call(WHO, GuildRef(guild_id="1"), OPERATOR)
    headers = {"Authorization": f"Bearer {SERVICE_TOKEN}"}
    async with aiohttp.request(
        "POST", runtime.url + WHO.path, json={"guild_id": "1"}, headers=headers
    ) as response:
        assert (response.status, response.content_type) == (400, "application/problem+json")


async def test_a_stopped_service_is_reported_plainly(umbra, service):
    await umbra.stop(await umbra.start(service))

    with pytest.raises(Unavailable, match="guild service is not answering"):
        await umbra.call(WHO, GuildRef(guild_id="1"))


async def test_readiness_names_the_server_that_is_down(umbra, service):
    runtime = await umbra.start(service, redis_url="unix:///nonexistent/redis.sock")

    async with aiohttp.request("GET", f"{runtime.url}/readyz") as response:
        assert (response.status, await response.json()) == (503, {"redis": False, "postgres": True})
    async with aiohttp.request("GET", f"{runtime.url}/healthz") as response:
        assert response.status == 200


async def test_a_periodic_job_runs_on_one_replica_and_a_task_carries_ids(umbra, migrations):
    runs = []

    async def assemble(runtime):
        async def note(*ids):
            runs.append(ids)

        runtime.jobs.add("hourly", note, every_s=3600)

    service = Service("guild", ServiceSettings, assemble, migrations["guild"])
    replicas = [await umbra.start(service) for _ in range(2)]
    await eventually(lambda: runs)
    await replicas[1].jobs.enqueue("hourly", "a", "b")
    await eventually(lambda: ("a", "b") in runs)

    assert runs == [(), ("a", "b")]


async def test_a_service_does_not_start_on_an_old_schema(servers, umbra, service):
    empty = servers.database_url("guild", servers.create_database())
    settings = await umbra.settings(service, database_url=empty)

    with pytest.raises(StartupError, match="Run `umbra-guild migrate`"):
        await prepare_database("guild", service.migrations, settings, apply_migrations=False)
    await prepare_database("guild", service.migrations, settings, apply_migrations=True)
    await prepare_database("guild", service.migrations, settings, apply_migrations=False)
