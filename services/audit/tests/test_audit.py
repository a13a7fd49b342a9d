import psycopg
import pytest

from umbra_audit.service import SERVICE
from umbra_contracts.api.audit import LIST_AUDIT, AuditQuery
from umbra_contracts.base import OPERATOR
from umbra_contracts.errors import Forbidden
from umbra_testkit import samples


async def test_every_event_is_listed_once_in_either_order(umbra):
    await umbra.start(SERVICE)
    events = (samples.installed("1", "2"), samples.licensed("1"), samples.kicked("1", "2"))
    sent = await umbra.publish(*events)
    await umbra.publish(*sent, samples.installed("3", "2"))

    for newest_first in (False, True):
        query = AuditQuery(guild_id="1", limit=2, newest_first=newest_first)
        listed = [e.event_id async for e in umbra.client.each(LIST_AUDIT, query, OPERATOR)]
        assert listed == [e.id for e in (reversed(sent) if newest_first else sent)]
    with pytest.raises(Forbidden):
        await umbra.call(LIST_AUDIT, AuditQuery(), user_id="2")
    for change in ("UPDATE entries SET actor_id = '1'", "DELETE FROM entries", "TRUNCATE entries"):
        with pytest.raises(psycopg.Error, match="append-only"):
            await umbra.sql("audit", change)
