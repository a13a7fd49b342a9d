"""What a real stack sends to an OTLP receiver."""

import json
import re

from system.chat import Chat
from system.customer import Customer
from system.deploy_files import TELEMETRY
from umbra_testkit.waiting import eventually


async def traced(telemetry, *steps):
    """Some span, named by the last step, descends from the others in this order."""
    service, name = steps[-1].split(": ")

    def descends():
        lineages = telemetry.lineages(service, name)
        assert list(steps) in [[step for step in line if step in steps] for line in lineages]
        return True

    return await eventually(descends)


async def test_a_trace_runs_from_a_button_through_the_workflow_to_the_message(
    discord, services, telemetry
):
    chat = await Chat.open(discord, services)
    saved = await chat.snapshot()
    await chat.delete_channels("general")
    await chat.press(await chat.run("restore", snapshot=saved), "Restore")

    assert await traced(
        telemetry,
        "bot: /snapshot create",
        "recovery: recovery snapshots.create",
        "audit: handle SnapshotCreated",
    )
    assert await traced(
        telemetry,
        "bot: button confirm",
        "recovery: recovery restores.start",
        "recovery: restore.finish",
        "notification: handle RestoreCompleted",
        "notification: discord POST /channels/{id}/messages",
    )


async def test_a_trace_runs_from_an_http_request_into_a_task(stack, discord, telemetry):
    async with Customer(stack, discord) as customer:
        await (await customer.arrive()).subscribe()
        hint = {
            "eventType": "PAYMENT_STATUS_CHANGED",
            "data": await customer.ends_with_pro_and_one_charge(),
        }
        assert (await customer.http.post("/api/v1/webhooks/toss", json=hint)).ok

    assert await traced(
        telemetry,
        "gateway: POST /api/v1/subscriptions",
        "licensing: handle SubscriptionStarted",
        "recovery: handle LicenseUpgraded",
    )
    assert await traced(
        telemetry,
        "gateway: POST /api/v1/webhooks/toss",
        "billing: billing webhooks.toss",
        "billing: job verify-webhooks",
    )


async def test_every_metric_in_the_alerts_and_dashboards_is_sent(
    stack, discord, services, telemetry
):
    chat = await Chat.open(discord, services, protected=True)
    await chat.delete_channels(*list(await chat.named("channels"))[-3:])
    [incident] = await eventually(lambda: stack.cli("recovery", "incident", "list", chat.id))
    await stack.cli("recovery", "restore", "run", chat.id, "--incident", incident["id"], "--yes")
    files = [TELEMETRY / "alerts.yaml", *TELEMETRY.glob("dashboards/*.json")]
    used = {name for file in files for name in re.findall(r"umbra_\w+", file.read_text())}

    def all_are_sent():
        assert used - telemetry.metrics == set()
        return used

    assert await eventually(all_are_sent)


def test_every_log_line_is_json_and_holds_no_secret(stack):
    secrets = [stack.settings[name] for name in ("DISCORD_TOKEN", "UMBRA_SERVICE_TOKEN")]
    for service in stack.facts["service_urls"]:
        text = (stack.folder / f"logs/{service}.log").read_text()
        assert {json.loads(line)["service"] for line in text.splitlines() if line[0] == "{"} == {
            service
        }
        assert not [secret for secret in secrets if secret in text]
