from datetime import UTC, datetime
from uuid import uuid4

import msgspec
import pytest

from umbra_contracts.api.notification import LIST_NOTIFICATIONS, NotificationQuery
from umbra_contracts.events import CATALOGUE
from umbra_contracts.incident import ContainmentAction, Named, Report, Suspect
from umbra_contracts.restore import RestoreSummary
from umbra_contracts.shield import PowerChange
from umbra_contracts.subscription import Subscription
from umbra_notification.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

SOON = datetime(2030, 1, 31, tzinfo=UTC)
TAKEN = [PowerChange(subject_id="5", subject_name="Mod", loses=["MANAGE_GUILD"])]
_OPTIONAL = {
    "PowerTakenBack": {"changes": TAKEN},
    "GuildConfigUpdated": {"weakened_fields": ["antinuke_enabled"]},
    "BotPowerLost": {"missing_permissions": ["MANAGE_GUILD"]},
}


class Scene:
    """A guild that has Umbra, and events about it with every required field filled in."""

    def __init__(self, umbra, sandbox, guild, channels):
        self.umbra, self.sandbox, self.channels = umbra, sandbox, channels
        self.id, self.owner = guild.id, guild.owner

    def event(self, kind, payer=None, **given):
        subscription = Subscription(
            id=uuid4(),
            guild_id=self.id,
            payer_id=(payer or self.owner).id,
            plan_code="PRO",
            status="active",
            price_krw=9900,
            current_period_end=SOON,
            next_charge_at=SOON,
        )
        usual = {
            "guild_id": self.id,
            "discord_guild_id": self.id,
            "installer_user_id": self.owner.id,
            "profile": samples.profile(self.owner.id),
            "subscription": subscription,
            "entitlement": samples.entitlement("PRO"),
            "plan_code": "PRO",
            "old_plan": "FREE",
            "new_plan": "PRO",
            "amount_krw": 9900,
            "member_id": "66",
            "retry_count": 1,
            "count": 2,
            **dict.fromkeys(("members_left", "members_locked_out", "other_steps_left"), 30),
            "estimate_s": 30,
            "cancel_at_period_end": True,
            "failure_code": "UNAUTHORIZED_KEY",
            "reason": "role_creation" if kind == "RestoreWaiting" else "bot_kicked",
            "result_summary": RestoreSummary(created=3),
            "error_summary": "Umbra was removed.",
            "action": "restore",
            "pattern": "mass_channel_delete",
            "suspects": [Suspect(discord_user_id="66", actions={"channel_delete": 3})],
            "actions_taken": [ContainmentAction(kind="roles_removed", discord_user_id="66")],
            "released_user_ids": ["66"],
            "members_left": 300,
            "members_locked_out": 20,
            "other_steps_left": 0,
            "changed_fields": ["antinuke_enabled"],
            "old_discord_id": self.owner.id,
            "new_discord_id": "77",
            "owner_id": self.owner.id,
            "until": SOON,
            "channels": [Named(id="1", name="tickets")],
            "channel": Named(id="1", name="tickets"),
            "outcome": "expired",
            "changes": TAKEN,
            "purpose": "shield_on",
            "since": SOON,
            "bot": Named(id="88", name="Tickets"),
            "member": Named(id="77", name="mod"),
            "permissions": ["ADMINISTRATOR"],
        }
        given = _OPTIONAL.get(kind, {}) | given
        needed = [f.name for f in msgspec.structs.fields(CATALOGUE[kind]) if f.required]
        values = {n: usual.get(n, SOON if n.endswith("_at") else uuid4()) for n in needed}
        return CATALOGUE[kind](**values | given)

    def update(self, alert, **report):
        """Recovery's word on the incident that `alert` began."""
        same = ("incident_id", "pattern", "suspects", "actions_taken", "damage", "auto_action")
        fields = {name: getattr(alert, name) for name in same}
        return self.event("IncidentUpdated", is_released=False, report=Report(**report), **fields)

    async def configure(self, **config):
        await self.umbra.publish(samples.configured(self.id, self.owner.id, **config))

    async def deliveries(self, **query):
        query = NotificationQuery(guild_id=self.id, limit=500, **query)
        return (await self.umbra.call(LIST_NOTIFICATIONS, query)).items[::-1]

    async def drained(self):
        async def nothing_pending():
            return not await self.deliveries(state="pending")

        await eventually(nothing_pending)

    async def tell(self, *events):
        """Publishes them, and waits until each message has been sent or given up."""
        await self.umbra.publish(*events)
        await self.drained()

    async def dms(self, user=None):
        return await self.sandbox.messages(user_id=(user or self.owner).id)

    async def posts(self, name=None):
        place = {"channel_id": self.channels[name]} if name else {"guild_id": self.id}
        return await self.sandbox.messages(**place)

    async def delete(self, *names):
        for name in names:
            await self.sandbox.api(self.owner, "DELETE", f"/channels/{self.channels[name]}")


@pytest.fixture
def new_scene(umbra, sandbox):
    async def make(permissions=None, *, known=True):
        guild = await sandbox.create_guild()
        await sandbox.install(guild.id, permissions)
        channels = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
        scene = Scene(umbra, sandbox, guild, {each["name"]: each["id"] for each in channels})
        if known:
            await scene.configure()
        return scene

    return make


@pytest.fixture
async def service(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    return await umbra.start(SERVICE, discord_requests_per_second=1000)


@pytest.fixture
async def scene(service, new_scene):
    return await new_scene()
