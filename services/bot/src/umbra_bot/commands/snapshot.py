"""`/snapshot`: saved states of a server, and moving them in and out."""

import re

import hikari
import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.change_lines import change_line, damaged_last, snapshot_title
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import snapshots as api
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import Invalid, TooLarge
from umbra_discord import reports
from umbra_discord.words import Words, code

group = options.group("snapshot")

_MIB = 1024 * 1024
_MOST_LISTED = 200


def _line(say: Words, snapshot: api.Snapshot) -> str:
    counts = {name: snapshot.counts.get(name, 0) for name in ("roles", "channels")}
    title = snapshot_title(say, snapshot)
    return say("snapshot.line", id=code(snapshot.id), title=title, **counts)


async def _ref(invocation: Invocation, typed: str) -> api.SnapshotRef:
    return api.SnapshotRef(
        guild_id=invocation.guild_id, snapshot_id=await invocation.find.snapshot(typed)
    )


def _brought_in(invocation: Invocation, snapshot: api.Snapshot) -> Reply:
    lines = [invocation.say("snapshot.imported"), _line(invocation.say, snapshot)]
    preview = invocation.button(ButtonAction.PREVIEW_SNAPSHOT, snapshot.id)
    return Reply(
        [*lines, *reports.notice_lines(snapshot.warnings)],
        [] if snapshot.holds_damage else [preview],
    )


@group.register
class Create(SlashCommand, name="create", description="about.snapshot_create", localize=True):
    label = options.text("label", "about.label")
    replace = options.switch("replace", "about.replace")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        request = api.NewSnapshot(
            guild_id=invocation.guild_id, label=self.label, replace_oldest=bool(self.replace)
        )
        made = await invocation.call(api.CREATE_SNAPSHOT, request)
        lines = [invocation.say("snapshot.saved"), _line(invocation.say, made)]
        return Reply([*lines, *reports.notice_lines(made.warnings)])


@group.register
class List(SlashCommand, name="list", description="about.snapshot_list", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        page = await invocation.call(api.LIST_SNAPSHOTS, invocation.newest(_MOST_LISTED))
        return Reply(
            [_line(invocation.say, each) for each in damaged_last(page.items)]
            or [invocation.say("snapshot.none")]
        )


@group.register
class Delete(SlashCommand, name="delete", description="about.snapshot_delete", localize=True):
    snapshot = options.required("snapshot", "about.which_snapshot", suggestions.snapshot)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        await invocation.call(api.DELETE_SNAPSHOT, await _ref(invocation, self.snapshot))
        return Reply([invocation.say("snapshot.deleted")])


@group.register
class Diff(SlashCommand, name="diff", description="about.snapshot_diff", localize=True):
    before = options.required("before", "about.before", suggestions.snapshot)
    after = options.required("after", "about.after", suggestions.snapshot)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        pair = api.SnapshotPair(
            guild_id=invocation.guild_id,
            before_id=await invocation.find.snapshot(self.before),
            after_id=await invocation.find.snapshot(self.after),
        )
        say, changes = invocation.say, (await invocation.call(api.DIFF_SNAPSHOTS, pair)).changes
        title = say("snapshot.differ", count=len(changes)) if changes else say("snapshot.same")
        return Reply([title, *(change_line(say, each) for each in changes)])


@group.register
class Export(SlashCommand, name="export", description="about.snapshot_export", localize=True):
    snapshot = options.required("snapshot", "about.which_snapshot", suggestions.snapshot)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        file = await invocation.call(api.EXPORT_SNAPSHOT, await _ref(invocation, self.snapshot))
        return Reply([invocation.say("snapshot.exported")], file=file)


@group.register
class Import(SlashCommand, name="import", description="about.snapshot_import", localize=True):
    file = lightbulb.attachment("file", "about.file", localize=True)
    label = options.text("label", "about.label")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        content = await _fetch(invocation, self.file)
        request = api.SnapshotUpload(guild_id=invocation.guild_id, label=self.label)
        imported = await invocation.call(api.UPLOAD_SNAPSHOT, request, [content])
        return _brought_in(invocation, imported)


async def _fetch(invocation: Invocation, file: hikari.Attachment) -> bytes:
    cdn, limit_mib = invocation.settings.discord_cdn_url, invocation.settings.attachment_limit_mib
    if not file.url.startswith(f"{cdn}/"):
        raise Invalid("That file is not on Discord's CDN.", code="attachment_elsewhere")
    if file.size > limit_mib * _MIB:
        raise TooLarge("That file is too large.", code="attachment_too_large", limit=limit_mib)
    content = await invocation.discord.download(file.url.removeprefix(cdn), limit_mib * _MIB)
    if content is None:
        raise Invalid("Discord did not hand over that file.", code="attachment_gone")
    return content


@group.register
class Copy(SlashCommand, name="copy", description="about.snapshot_copy", localize=True):
    server = options.required("server", "about.server", suggestions.source_guild)
    snapshot = options.required("snapshot", "about.which_snapshot", suggestions.source_snapshot)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if not re.fullmatch("[0-9]{1,20}", source := self.server.strip()):
            raise Invalid("That is no server's id.", code="bad_server_id")
        request = api.SnapshotCopy(
            guild_id=invocation.guild_id,
            source_guild_id=source,
            snapshot_id=await Lookup(invocation.call, source).snapshot(
                self.snapshot, to_restore=True
            ),
        )
        return _brought_in(invocation, await invocation.call(api.COPY_SNAPSHOT, request))
