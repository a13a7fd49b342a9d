"""A guild that has one of everything, made through the public API, with markup in every name."""

from dataclasses import dataclass

from system.lists import newest
from system.owner import add_umbra
from umbra_discord.permissions import Permission
from umbra_gateway.app import PAGES
from umbra_sandbox import attacks, layouts
from umbra_sandbox.client import SandboxUser
from umbra_stack.protection import protect
from umbra_testkit.samples import ONE_PIXEL
from umbra_testkit.waiting import eventually

MARKUP = "\"'><blink id=x>"


@dataclass(frozen=True)
class Scene:
    guild: layouts.DemoGuild
    manager: SandboxUser
    joiner: SandboxUser
    slug: str
    ids: dict[str, str]
    """By the name of the parameter that takes it."""
    member_job_id: str

    @property
    def pages(self):
        """The address of every page that the gateway has."""
        ids = self.ids
        queries = {
            "/snapshot-diff": f"?before_id={ids['before_id']}&after_id={ids['after_id']}",
            "/restores/new": f"?snapshot_id={ids['snapshot_id']}",
        }
        paths = [path.replace(":str", "") for page in PAGES for path in page.paths]
        return [
            path.format(slug=self.slug, **ids) + queries.get(path.partition("{guild_id}")[2], "")
            for path in paths
            if path not in ("/login", "/language", "/theme") and "{pending_id}" not in path
        ]


async def build(discord, services, owner):
    guild = await layouts.populate_demo_guild(discord)
    base = f"/guilds/{guild.id}"

    async def as_owner(method, path, **body):
        return await discord.api(guild.owner, method, path, body or None)

    await as_owner("PATCH", base, name=f"Server{MARKUP}", icon=ONE_PIXEL)
    manage_server = str(Permission.MANAGE_GUILD.value)
    role = await as_owner("POST", f"{base}/roles", name=MARKUP, permissions=manage_server)
    channel = await as_owner("POST", f"{base}/channels", name=MARKUP, type=2)
    manager = await discord.add_actor(guild.id, [role["id"]], name=f"manager{MARKUP}")
    [admin_role] = (await as_owner("GET", f"{base}/members/{guild.admin.id}"))["roles"]
    rogue = await discord.add_actor(guild.id, [admin_role], name=f"rogue{MARKUP}")
    await add_umbra(discord, services, guild)

    await owner.log_in(guild.owner)
    card_id = await owner.add_card(discord)
    order = {"guild_id": guild.id, "plan_code": "PRO", "billing_key_id": card_id}
    subscription = await owner.api("POST", "/subscriptions", order)
    trust = {"antinuke_trusted_user_ids": [manager.id]}
    await owner.api("PATCH", f"{base}/config", {"changes": trust})

    slug, joiner = (await owner.api("GET", base))["slug"], await discord.create_user(MARKUP)
    await owner.join(slug, joiner)
    await discord.api(guild.admin, "DELETE", f"{base}/members/{joiner.id}")

    async def restorable():
        return (await owner.api("GET", f"{base}/members"))["restorable"]

    await eventually(restorable)
    member_job = await owner.api("POST", f"{base}/member-restores")
    await newest(owner, f"{base}/member-restores", status="completed")
    await protect(services, guild.id)

    before = await owner.api("POST", f"{base}/snapshots", {"label": MARKUP})
    await attacks.nuke(discord, guild.id, rogue)
    incident = await newest(owner, f"{base}/incidents", status="undone")
    await as_owner("PATCH", f"/channels/{channel['id']}", name=f"new{MARKUP}")
    after = await owner.api("POST", f"{base}/snapshots")
    preview = await owner.api("POST", f"{base}/previews", {"snapshot_id": before["id"]})
    ids = {
        "guild_id": guild.id,
        "source_guild_id": guild.id,
        "snapshot_id": before["id"],
        "before_id": before["id"],
        "after_id": after["id"],
        "preview_id": preview["id"],
        "channel_id": channel["id"],
        "incident_id": incident["id"],
        "job_id": incident["restore_job_id"],
        "undo_job_id": incident["restore_job_id"],
        "billing_key_id": card_id,
        "subscription_id": subscription["id"],
    }
    return Scene(guild, manager, joiner, slug, ids, member_job["id"])
