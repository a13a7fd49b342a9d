"""Umbra's own data: backed up, loaded again, and opened by later versions."""

import json
from functools import partial
from pathlib import Path

import pytest

from system.owner import lose_and_regain_a_guild
from system.stack import RunningStack, run_program

STORED = Path(__file__).parent / "stored"

umbra = partial(run_program, "umbra")


async def test_a_backup_of_a_running_stack_starts_another(
    stack, discord, services, tmp_path, data_dir
):
    guild = await lose_and_regain_a_guild(discord, services)
    file, keys = tmp_path / "umbra.dump", stack.settings["UMBRA_ENCRYPTION_KEYS"]
    before = await stack.cli("recovery", "restore", "list", guild.id)

    assert umbra("backup", "--data-dir", stack.folder, file).returncode == 0

    options = ("--compact", "--no-demo-guild", "--from-backup", file)
    up = ("up", "--data-dir", data_dir, "--port", 0, *options)
    assert "Set UMBRA_ENCRYPTION_KEYS" in umbra(*up).stderr
    with RunningStack(data_dir, *options, UMBRA_ENCRYPTION_KEYS=keys) as copy:
        assert await copy.cli("recovery", "restore", "list", guild.id) == before
        findings = json.loads(umbra("doctor", "--json", "--data-dir", copy.folder).stdout)
        assert {finding["result"] for finding in findings} == {"ok"}
    assert "already holds data" in umbra(*up, UMBRA_ENCRYPTION_KEYS=keys).stderr


def missing(found, expected, path="$"):
    """Where they differ. A later version may add fields and rows, and must keep these."""
    if isinstance(expected, dict) and isinstance(found, dict):
        return [
            m for k, v in expected.items() for m in missing(found.get(k, ...), v, f"{path}.{k}")
        ]
    if isinstance(expected, list) and isinstance(found, list) and (found or not expected):
        tries = ([missing(each, item, f"{path}[]") for each in found] for item in expected)
        return [m for each in tries for m in min(each, key=len)]
    return [] if found == expected else [f"{path}: was {expected!r}, is {found!r}"]


@pytest.mark.parametrize("dump", sorted(STORED.glob("*.dump")), ids=lambda path: path.stem)
async def test_the_database_of_every_release_opens_whole(dump, data_dir):
    record = json.loads(dump.with_suffix(".json").read_text())
    options = ("--compact", "--no-demo-guild", "--from-backup", dump)

    with RunningStack(data_dir, *options, UMBRA_ENCRYPTION_KEYS=record["keys"]) as stack:
        faults = []
        for command, expected in record["answers"].items():
            faults += missing(await stack.cli(*command.split()), expected, command)
        assert not faults, "\n".join(faults)
        assert (await stack.cli("billing", "status"))["charging_waits_since"]
