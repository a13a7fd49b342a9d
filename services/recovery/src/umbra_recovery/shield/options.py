"""Which options of the shield can be met, and which weaken it. No I/O."""

from msgspec.structs import replace

from umbra_contracts.errors import Conflict, Invalid
from umbra_contracts.guild_state import ChannelType, GuildState
from umbra_contracts.shield import BotException, ShieldOptions
from umbra_discord.permissions import guild_permissions
from umbra_recovery.shield.masks import ADMINISTRATOR, shield_mask
from umbra_recovery.structure.kinds.role import bot_of, roles_of_bots
from umbra_recovery.structure.objects import name_of


def require_administrator(state: GuildState, bot_id: str) -> None:
    """Umbra needs it on its own role, as the shield takes it off roles that others can hold."""
    own = (role for role in state.roles.values() if bot_of(role) == bot_id)
    if not any(int(role.permissions) & ADMINISTRATOR for role in own):
        raise Conflict(
            "Umbra's own role needs Administrator for this. Give it that in Server Settings > "
            "Roles.",
            code="needs_administrator",
        )


def checked(options: ShieldOptions, state: GuildState, umbra_id: str) -> ShieldOptions:
    """Validates the options, and returns them sorted and without repeats."""
    members, bots = state.members or {}, {each.bot_id: each for each in options.bots}
    for bot_id, exception in bots.items():
        bot = members.get(bot_id)
        if bot is None or not bot.bot or bot_id == umbra_id:
            raise Invalid(
                f"{bot_id} is not another bot in this server. Only a bot can be excepted.",
                code="not_a_bot",
                bot_id=bot_id,
            )
        for category_id in exception.category_ids:
            if not _is_category(state, category_id):
                raise Invalid(
                    f"This server has no category {category_id}.",
                    code="not_a_category",
                    category_id=category_id,
                )
        has_role = bool(roles_of_bots(state.roles, [bot_id]))
        power = guild_permissions(state.guild_id, state.roles, bot.roles) & shield_mask(options)
        if power and not (has_role or exception.category_ids):
            raise Invalid(
                f"{name_of(bot)} has no role of its own, and any other role could be given to "
                "someone else. Confine it to categories, or add it again with a permission.",
                code="bot_without_role",
                name=name_of(bot),
            )
    return ShieldOptions(also=sorted(set(options.also)), bots=[bots[i] for i in sorted(bots)])


def still_valid(options: ShieldOptions, state: GuildState, ids: dict[str, str]) -> ShieldOptions:
    """Drops the bots and categories that are gone.

    `ids` maps old ids to those of recreated ones.
    """
    bots = []
    for each in options.bots:
        followed = (ids.get(i, i) for i in each.category_ids)
        categories = [i for i in followed if _is_category(state, i)]
        is_there = state.members is None or each.bot_id in state.members
        # With no category left, it would be excepted everywhere.
        if is_there and (categories or not each.category_ids):
            bots.append(replace(each, category_ids=categories))
    return replace(options, bots=bots)


def is_weaker(new: ShieldOptions, old: ShieldOptions) -> bool:
    earlier = {each.bot_id: each for each in old.bots}
    return not set(old.also) <= set(new.also) or not all(
        each.bot_id in earlier and _is_inside(each, earlier[each.bot_id]) for each in new.bots
    )


def _is_inside(new: BotException, old: BotException) -> bool:
    return not old.category_ids or (
        bool(new.category_ids) and set(new.category_ids) <= set(old.category_ids)
    )


def _is_category(state: GuildState, channel_id: str) -> bool:
    return channel_id in state.channels and state.channels[channel_id].type == ChannelType.CATEGORY
