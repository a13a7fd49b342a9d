"""What released versions wrote, which every later version must open."""

import json
from pathlib import Path

import pytest
from temporalio.client import WorkflowHistory
from temporalio.worker import Replayer, UnsandboxedWorkflowRunner

from umbra_recovery.antinuke.undo.workflow import IncidentWorkflow
from umbra_recovery.restore.workflow import RestoreWorkflow

FIXTURES = Path(__file__).parent / "fixtures"


def kept(pattern):
    files = sorted(FIXTURES.glob(pattern))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda file: file.stem)


@kept("*-history.json")
async def test_a_recorded_history_replays(file):
    history = WorkflowHistory.from_json(file.stem, file.read_text())
    replayer = Replayer(
        workflows=[RestoreWorkflow, IncidentWorkflow], workflow_runner=UnsandboxedWorkflowRunner()
    )
    assert (await replayer.replay_workflow(history)).replay_failure is None


async def test_a_version_1_export_restores_into_an_empty_guild(scene):
    await scene.install(await scene.sandbox.create_guild(premium_tier=2))
    for channel_id in (await scene.ids("channels")).values():
        await scene.do("DELETE", f"/channels/{channel_id}")

    await scene.import_file((FIXTURES / "snapshot-v1.json").read_bytes())
    _, job = await scene.run(scopes=["channels", "settings", "emojis", "stickers", "automod"])

    assert (job.status, job.skipped) == ("completed", [])
    content = (await scene.read()).content
    assert content["channels"]["한국어"]["topic"] == "안녕하세요, café"
    assert content["channels"]["Community/help"]["available_tags"][0]["name"] == "solved"
    assert content["automod"]["r"]["actions"] == [{"type": 2, "channel_id": "Community/general"}]
    assert content["settings"]["icon"]
    sticker_id = (await scene.ids("stickers"))["hello"]
    assert await scene.sandbox.download(f"/stickers/{sticker_id}.png") == scene.png(9, 320)


@kept("export-*-restored.json")
async def test_the_export_of_each_release_gives_the_guild_that_it_was_taken_from(scene, file):
    await scene.install(await scene.sandbox.create_guild())

    await scene.import_file(file.with_stem(file.stem.removesuffix("-restored")).read_bytes())
    _, job = await scene.run()

    assert job.status == "completed"
    content, expected = (await scene.read()).content, json.loads(file.read_text())
    assert {section: content[section] for section in expected} == expected
