"""The slash commands. The services decide what each user may do."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from uuid import UUID

import hikari
import msgspec
from hikari import CommandOption, OptionType
from hikari.impl import SlashCommandBuilder

from umbra_contracts.api import guild, licensing, restores, snapshots
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef
from umbra_contracts.errors import Invalid
from umbra_contracts.restore import Scope
from umbra_discord.text import escape, shorten

_LINES_SHOWN = 12


@dataclass(frozen=True)
class Asked:
    services: ServiceClient
    actor: Actor
    guild_id: str
    options: Mapping[str, str]

    @property
    def snapshot_id(self) -> UUID:
        try:
            return UUID(self.options["snapshot"].strip(" `"))
        except ValueError:
            raise Invalid("That is not a snapshot's id. /snapshot list shows them.") from None


@dataclass(frozen=True)
class Reply:
    text: str
    preview_id: UUID | None = None
    """With it, the reply gets a confirm button."""


async def _status(asked: Asked) -> Reply:
    ref, call = GuildRef(guild_id=asked.guild_id), asked.services.call
    found = await call(guild.GET_GUILD, ref, asked.actor)
    licence = await call(licensing.GET_LICENSE, ref, asked.actor)
    return Reply(
        f"**{escape(found.name)}**\nPlan: {licence.plan.title()} ({licence.status})\n"
        f"Anti-nuke: {'on' if found.config.antinuke_enabled else 'off'}"
    )


async def _config(asked: Asked) -> Reply:
    key, value = asked.options.get("key"), asked.options.get("value")
    if key and value:
        text = guild.ConfigText(guild_id=asked.guild_id, key=key, value=value)
        found = await asked.services.call(guild.SET_CONFIG, text, asked.actor)
    elif key or value:
        raise Invalid("Give both a key and a value, or neither.")
    else:
        ref = GuildRef(guild_id=asked.guild_id)
        found = await asked.services.call(guild.GET_GUILD, ref, asked.actor)
    settings = {"slug": found.slug, **msgspec.to_builtins(found.config)}
    return Reply("\n".join(f"`{name}`: {escape(str(held))}" for name, held in settings.items()))


def _describe(snapshot: snapshots.Snapshot) -> str:
    at = int(snapshot.created_at.timestamp())
    return f"`{snapshot.id}` <t:{at}:f> {escape(snapshot.label or snapshot.trigger)}"


async def _create_snapshot(asked: Asked) -> Reply:
    request = snapshots.NewSnapshot(guild_id=asked.guild_id, label=asked.options.get("label"))
    made = await asked.services.call(snapshots.CREATE_SNAPSHOT, request, asked.actor)
    return Reply(f"Saved {_describe(made)}")


async def _list_snapshots(asked: Asked) -> Reply:
    query = GuildPageQuery(guild_id=asked.guild_id, limit=_LINES_SHOWN)
    page = await asked.services.call(snapshots.LIST_SNAPSHOTS, query, asked.actor)
    return Reply("\n".join(map(_describe, page.items)) or "No snapshots. Use `/snapshot create`.")


async def _delete_snapshot(asked: Asked) -> Reply:
    ref = snapshots.SnapshotRef(guild_id=asked.guild_id, snapshot_id=asked.snapshot_id)
    await asked.services.call(snapshots.DELETE_SNAPSHOT, ref, asked.actor)
    return Reply("The snapshot is deleted.")


async def _restore(asked: Asked) -> Reply:
    scopes = [Scope(asked.options["scope"])] if "scope" in asked.options else []
    request = restores.PreviewRequest(
        guild_id=asked.guild_id, snapshot_id=asked.snapshot_id, scopes=scopes
    )
    preview = await asked.services.call(restores.PREVIEW_RESTORE, request, asked.actor)
    # What cannot be taken back comes first, in case the list is cut.
    steps = sorted(preview.steps, key=lambda step: step.action != "delete")
    deletions = sum(step.action == "delete" for step in steps)
    lines = [
        f"{len(steps)} changes, {deletions} of them deletions, take the server back to "
        f"<t:{int(preview.target_at.timestamp())}:f>.",
        *(f"⚠ {shorten(escape(warning.message), 200)}" for warning in preview.warnings[:5]),
        *(f"- {s.action} {s.kind} {shorten(escape(s.name), 40)}" for s in steps[:_LINES_SHOWN]),
    ]
    if len(steps) > _LINES_SHOWN or len(preview.warnings) > 5:
        lines.append("This list is shortened.")
    return Reply("\n".join(lines), preview.id if steps else None)


HANDLERS: dict[str, Callable[[Asked], Awaitable[Reply]]] = {
    "umbra status": _status,
    "guild config": _config,
    "snapshot create": _create_snapshot,
    "snapshot list": _list_snapshots,
    "snapshot delete": _delete_snapshot,
    "restore": _restore,
}


def _text(name: str, about: str, *choices: str, required: bool = False) -> CommandOption:
    return CommandOption(
        type=OptionType.STRING,
        name=name,
        description=about,
        is_required=required,
        choices=[hikari.CommandChoice(name=choice, value=choice) for choice in choices] or None,
    )


def _sub(name: str, about: str, *options: CommandOption) -> CommandOption:
    return CommandOption(type=OptionType.SUB_COMMAND, name=name, description=about, options=options)


def _command(name: str, about: str, *options: CommandOption) -> SlashCommandBuilder:
    builder = SlashCommandBuilder(name, about, options=list(options))
    return builder.set_context_types([hikari.ApplicationContextType.GUILD])


_SNAPSHOT = _text("snapshot", "Its id, from /snapshot list", required=True)
DEFINITIONS = [
    _command("umbra", "Umbra", _sub("status", "This server's plan and protection")),
    _command(
        "guild",
        "This server",
        _sub(
            "config", "Show or change a setting", _text("key", "Which"), _text("value", "To what")
        ),
    ),
    _command(
        "snapshot",
        "Saved states of this server",
        _sub("create", "Save the server as it is now", _text("label", "A name for it")),
        _sub("list", "The newest snapshots"),
        _sub("delete", "Delete a snapshot", _SNAPSHOT),
    ),
    _command(
        "restore",
        "Preview a restore, then confirm it",
        _SNAPSHOT,
        _text("scope", "Restore only this", *(scope.value for scope in Scope)),
    ),
]
