"""A guild's integrations, of which each bot has one."""

from umbra_sandbox.discord import membership, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.permissions import MANAGE_GUILD
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Routes

routes = Routes()


@routes("GET", f"{GUILD}/integrations")
def list_integrations(call: Call) -> list[Json]:
    call.require(MANAGE_GUILD)
    return [payloads.integration(each) for each in call.guild.integrations.values()][:50]


@routes("DELETE", GUILD + "/integrations/{integration_id}", limit=(5, 2))
def delete_integration(call: Call) -> None:
    guild = call.guild
    call.require(MANAGE_GUILD)
    by_id = {each.id: each for each in guild.integrations.values()}
    integration = find(by_id, call.path["integration_id"], 10005)
    bot = integration.bot
    for webhook in [w for w in guild.webhooks.values() if w["application_id"] == bot.id]:
        del guild.webhooks[webhook["id"]]
        call.emit("WEBHOOKS_UPDATE", {"channel_id": webhook["channel_id"]})
    membership.remove(call.simulation, guild, guild.members[bot.id])
    described = changes_between({"type": "discord", "name": bot.name}, {})
    call.audit(Audit.INTEGRATION_DELETE, integration.id, described)
    call.audit(Audit.KICK, bot.id, options={"integration_type": "discord"})
