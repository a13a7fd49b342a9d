import csv
import io
import json
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import msgspec
import psycopg
import pytest

from umbra_audit.service import SERVICE
from umbra_contracts.api.audit import EXPORT_AUDIT, LIST_AUDIT, AuditQuery, ExportQuery
from umbra_contracts.base import OPERATOR
from umbra_contracts.errors import Forbidden, Invalid
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.billing import PaymentFailed
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.identity import UserSessionCreated
from umbra_contracts.subscription import Subscription
from umbra_testkit import samples

NOON = datetime(2031, 5, 1, 12, tzinfo=UTC)


def novel(event_type="SomethingNew", aggregate_id="1", hours=0, **payload):
    """An event that this version has no type for."""
    return Envelope(
        id=uuid4(),
        producer="guild",
        event_type=event_type,
        ordering_key="1",
        aggregate_type="thing",
        aggregate_id=aggregate_id,
        occurred_at=NOON + timedelta(hours=hours),
        payload=msgspec.Raw(msgspec.json.encode({"guild_id": "1"} | payload)),
    )


@pytest.fixture(autouse=True)
async def audit(umbra):
    return await umbra.start(SERVICE)


async def listed(umbra, user_id=None, **filters):
    return (await umbra.call(LIST_AUDIT, AuditQuery(**filters), user_id)).items


async def test_every_event_is_listed_once_in_either_order(umbra):
    events = (samples.installed("1", "2"), samples.licensed("1"), samples.kicked("1", "2"))
    sent = await umbra.publish(*events, GuildDataErased(guild_id="1", reason="owner"))
    await umbra.publish(*sent, samples.installed("3", "2"))

    for newest_first in (False, True):
        query = AuditQuery(guild_id="1", limit=3, newest_first=newest_first)
        ids = [e.event_id async for e in umbra.client.each(LIST_AUDIT, query, OPERATOR)]
        assert ids == [e.id for e in (reversed(sent) if newest_first else sent)]
    for cursor in ("nonsense", str(uuid4())):
        with pytest.raises(Invalid, match="cursor"):
            await listed(umbra, cursor=cursor)


async def test_the_database_refuses_every_change(umbra):
    await umbra.publish(novel())
    columns = "event_id, event_type, producer, aggregate_type, aggregate_id, occurred_at, payload"

    for change in (
        "UPDATE entries SET actor_id = '1'",
        "DELETE FROM entries",
        "TRUNCATE entries",
        f"INSERT INTO entries ({columns}) SELECT {columns} FROM entries"
        " ON CONFLICT (event_id) DO UPDATE SET actor_id = '1'",
        "MERGE INTO entries USING (SELECT 1) AS one ON true WHEN MATCHED THEN DELETE",
    ):
        with pytest.raises(psycopg.Error, match="append-only"):
            await umbra.sql("audit", change)
    assert [entry.actor_id for entry in await listed(umbra)] == [None]


async def test_filters_combine(umbra):
    await umbra.publish(
        novel("Opened", "a", 0, actor_id="7"),
        novel("Closed", "b", 1, actor_id="7"),
        novel("Opened", "c", 2, actor_id="8"),
        novel("Opened", "d", 3, actor_id="7", guild_id="2"),
    )
    hour = timedelta(hours=1)

    for filters, expected in (
        ({}, "abcd"),
        ({"guild_id": "1"}, "abc"),
        ({"actor_id": "7"}, "abd"),
        ({"event_type": "opened"}, "acd"),
        ({"since": NOON + hour, "until": NOON + 2 * hour}, "bc"),
        ({"guild_id": "1", "actor_id": "7", "event_type": "Opened", "newest_first": True}, "a"),
    ):
        assert "".join(e.aggregate_id for e in await listed(umbra, **filters)) == expected
    done = await umbra.cli("audit", "list", "--actor=7", "--since=2031-05-01T22:00+09:00", "--json")
    assert [entry["aggregate_id"] for entry in json.loads(done.stdout)] == ["b", "d"]


async def test_secrets_are_masked_before_they_are_stored(umbra):
    session_id = uuid4()
    await umbra.publish(
        UserSessionCreated(discord_user_id="2", user_id=uuid4(), session_id=session_id),
        novel(cards=[{"billing_key": "hush", "billing_key_id": "5"}], refresh_token="hush"),
    )

    stored = str(await umbra.sql("audit", "SELECT * FROM entries"))
    assert "hush" not in stored
    assert str(session_id) not in stored
    assert [entry.event_type for entry in await listed(umbra, actor_id="2")] == [
        "UserSessionCreated"
    ]
    [entry] = await listed(umbra, guild_id="1")
    assert entry.payload["cards"] == [{"billing_key": "[masked]", "billing_key_id": "5"}]


async def test_managers_read_their_guild_and_only_the_payer_sees_the_money(umbra, sandbox):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    owner, member = guild.owner.id, (await sandbox.add_actor(guild.id)).id
    await umbra.publish(samples.installed(guild.id, owner))
    for payer in (owner, member):
        paid = Subscription(
            id=uuid4(), guild_id=guild.id, payer_id=payer, plan_code="PRO", status="past_due"
        )
        whole = {"guild_id": guild.id, "subscription_id": paid.id, "subscription": paid}
        await umbra.publish(
            PaymentFailed(attempt_id=uuid4(), retry_count=1, failure_code="NO_FUNDS", **whole)
        )

    for reader, expected in ((None, ["NO_FUNDS"] * 2), (owner, ["NO_FUNDS", "[masked]"])):
        entries = await listed(umbra, reader, guild_id=guild.id, event_type="PaymentFailed")
        assert [entry.payload["failure_code"] for entry in entries] == expected
    for operation in (LIST_AUDIT, EXPORT_AUDIT):
        for reader, guild_id in ((member, guild.id), (owner, None)):
            with pytest.raises(Forbidden):
                await umbra.call(operation, operation.request(guild_id=guild_id), reader)


async def test_exports_keep_text_as_text(umbra, audit, tmp_path):
    texts = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1"]
    name = '서버 "x",\n;=1+1\u2028\x00'
    await umbra.publish(*(novel(aggregate_id=text, name=name) for text in texts))

    query, file = ExportQuery(format="csv", limit=3), ""
    while (chunk := await umbra.call(EXPORT_AUDIT, query)).next_cursor:
        query, file = msgspec.structs.replace(query, cursor=chunk.next_cursor), file + chunk.text
    file += chunk.text
    rows = list(csv.DictReader(io.StringIO(file.encode().decode("utf-8-sig"), newline="")))
    assert [row["aggregate_id"] for row in rows] == [f"'{text}" for text in texts]
    assert {json.loads(row["payload"])["name"] for row in rows} == {name}
    assert ";" not in file

    saved = tmp_path / "trail.csv"
    await umbra.cli("audit", "export", "1", "--format=csv", "--output", saved)
    lines = (await umbra.cli("audit", "export", "1")).stdout.splitlines()
    assert [json.loads(line)["aggregate_id"] for line in lines] == texts

    refused = await umbra.cli("audit", "export", "9" * 30, "--output", saved)
    assert (refused.returncode, "is not a Discord id" in refused.stderr) == (2, True)
    await umbra.stop(audit)
    broken_off = await umbra.cli("audit", "export", "1", "--output", saved)
    assert (broken_off.returncode, "not answering" in broken_off.stderr) == (1, True)
    assert (saved.read_bytes(), list(tmp_path.iterdir())) == (file.encode(), [saved])
