"""Which snapshot a restore takes for `latest`."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from umbra_contracts.api.lookup import latest_to_restore, ways_back
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.errors import UmbraError


def history(text):
    """Newest first. `:bare` marks a server as Discord makes it, and `:wreck` one with damage."""
    return [
        Snapshot(
            id=uuid4(),
            guild_id="1",
            trigger=word.partition(":")[0],
            label=word,
            created_at=datetime(2030, 1, 1, tzinfo=UTC),
            created_by=None,
            size_bytes=1,
            counts={"channels": 4, "roles": 2} if "bare" in word else {"channels": 13, "roles": 5},
            holds_damage="wreck" in word,
        )
        for word in text.split()
    ]


@pytest.mark.parametrize(
    ("snapshots", "meant"),
    [
        ("import manual scheduled", "manual"),
        ("import scheduled", "scheduled"),
        ("import manual:bare", "manual:bare"),
        ("import pre_restore scheduled:wreck manual", "manual"),
        ("import", "import"),
        ("import scheduled:bare", "import"),
        ("pre_restore import scheduled:bare", "import"),
        ("scheduled pre_restore import scheduled:bare", "scheduled"),
        ("pre_restore import scheduled", "latest_unclear"),
        ("scheduled:wreck import", "latest_unclear"),
        ("pre_restore scheduled:wreck", "no_good_snapshot"),
    ],
)
def test_latest_is_the_servers_own_unless_the_server_is_new(snapshots, meant):
    try:
        found = latest_to_restore(history(snapshots)).label
    except UmbraError as refusal:
        found = refusal.code
    assert found == meant


def test_imports_are_offered_last():
    offered = ways_back(history("import manual scheduled"))
    assert [each.label for each in offered] == ["manual", "scheduled", "import"]
