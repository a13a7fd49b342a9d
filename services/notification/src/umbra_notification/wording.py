"""What each event says to a person. Every name passes through `escape`."""

from umbra_contracts.events import recovery
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.events.guild import BotInstalled
from umbra_discord.text import escape

TOLD = (
    BotInstalled,
    recovery.RestoreStarted,
    recovery.RestoreCompleted,
    recovery.RestoreFailed,
    recovery.AntiNukeTriggered,
)


def words_for(event: GuildEvent, guild_name: str) -> str:
    name = f"**{escape(guild_name)}**"
    match event:
        case BotInstalled():
            missing = ", ".join(event.missing_permissions)
            hint = f"\nTo protect it fully, give Umbra these permissions: {escape(missing)}."
            return f"Umbra is now in {name}. `/umbra status` shows its plan." + hint * bool(missing)
        case recovery.RestoreStarted():
            return f"A restore of {name} has started, with {event.step_count} steps."
        case recovery.RestoreCompleted(result_summary=done):
            return "\n".join(
                [
                    f"The restore of {name} is {event.status}: {done.created} created, "
                    f"{done.updated} updated, {done.deleted} deleted, {done.skipped} skipped.",
                    *(f"- {escape(item.message)} {escape(item.remedy)}" for item in event.skipped),
                ]
            )
        case recovery.RestoreFailed():
            return f"The restore of {name} failed: {escape(event.error_summary)}"
        case recovery.AntiNukeTriggered():
            who = ", ".join(f"<@{s.discord_user_id}>" for s in event.suspects) or "someone unknown"
            actions = event.actions_taken
            stopped = bool(actions) and all(action.succeeded for action in actions)
            outcome = "Umbra took their power away." if stopped else "Umbra has not stopped them."
            return f"Attack on {name}: {event.pattern.replace('_', ' ')} by {who}. {outcome}"
    raise ValueError(f"Nothing is written for {type(event).__name__}")
