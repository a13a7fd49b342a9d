"""The bots that the shield would take power from, and whether the journal shows them using it."""

from umbra_contracts.api.shield import BotNeed
from umbra_contracts.guild_state import GuildState, Member
from umbra_contracts.restore import Named
from umbra_discord.permissions import guild_permissions, permission_names
from umbra_recovery.context import Context
from umbra_recovery.generated.shield import count_channel_changes_by
from umbra_recovery.shield.masks import in_overwrites
from umbra_recovery.structure.objects import name_of


async def bot_needs(context: Context, state: GuildState, mask: int) -> list[BotNeed]:
    """Lists the bots, the busiest first. `state` is the guild without the shield."""
    bots = [m for m in (state.members or {}).values() if m.bot and m.id != context.rest.bot_id]
    async with context.db.connection() as conn:
        rows = await count_channel_changes_by(
            conn, guild_id=state.guild_id, actor_ids=[bot.id for bot in bots]
        )
    needs = [
        BotNeed(
            bot_id=bot.id,
            name=name_of(bot),
            loses=permission_names(power),
            channel_changes=sum(row.changes for row in rows if row.actor_id == bot.id),
            categories=[
                Named(id=row.parent_id, name=state.channels[row.parent_id].name)
                for row in rows
                if row.actor_id == bot.id and row.parent_id in state.channels
            ],
        )
        for bot in bots
        if (power := _shielded_power(state, bot, mask))
    ]
    return sorted(needs, key=lambda each: (-each.channel_changes, each.name))


def _shielded_power(state: GuildState, bot: Member, mask: int) -> int:
    power = guild_permissions(state.guild_id, state.roles, bot.roles) & mask
    for channel in state.channels.values():
        for each in channel.permission_overwrites:
            if each.id == bot.id or each.id in bot.roles:
                power |= int(each.allow) & in_overwrites(mask)
    return power
