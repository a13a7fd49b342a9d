"""Where an incident stands: what is back, what is lost for good, and what is left. No I/O."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.restores import RestoreJob
from umbra_contracts.guild_state import Channel, ChannelType, GuildState, Member, PermanentInvite
from umbra_contracts.incident import MOST_NAMED, Lost, Named, Repair, RepairKind, Report, Stage
from umbra_discord.permissions import DANGEROUS, channel_permissions, guild_permissions, top_rank
from umbra_recovery.antinuke.record.grouping import distrusted
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.switches import undoes
from umbra_recovery.restore.report_notes import NEW_CODE, NEW_URL
from umbra_recovery.structure.objects import SECTIONS, name_of, objects_of

_UNDONE_BY_NOTHING = frozenset(
    {"join", "purge", "thread_delete", "invite_delete", "webhook_delete", "integration_delete"}
)


@dataclass(frozen=True)
class RemovedObject:
    """Something that the suspects deleted, or someone whom they threw out."""

    kind: str
    id: str
    name: str
    had_messages: bool = False
    is_bot: bool = False
    is_their_own: bool = False
    """They had made it in the attack, so no undo brings it back."""


@dataclass
class Situation:
    guild: KnownGuild
    bot_id: str
    state: GuildState | None
    """Its only members are the suspects, Umbra and those thrown out. None without a mirror."""
    removed_objects: Sequence[RemovedObject] | None
    """None once the journal no longer reaches the incident."""
    new_ids: Mapping[str, str] = field(default_factory=dict)
    job: RestoreJob | None = None
    is_restored_otherwise: bool = False
    """Another restore has completed since the attack."""
    binned: Sequence[Named] = ()
    removed: dict[str, int] = field(default_factory=dict)
    is_old: bool = False


def power_of(state: GuildState, member: Member) -> int:
    """What they may do in the guild, or in any of its channels."""
    is_owner = member.id == state.settings.owner_id
    power = base = guild_permissions(state.guild_id, state.roles, member.roles, is_owner=is_owner)
    for channel in state.channels.values():
        overwrites = channel.permission_overwrites
        power |= channel_permissions(state.guild_id, base, overwrites, member.id, member.roles)
    return power


def report_of(record: Record, now: Situation) -> Report:
    if record.incident.status == "false_alarm":
        return _of_false_alarm(record, now)
    report = _with_suspects(_with_damage(record, now), record, now)
    if record.is_notice:
        return _of_notice(report, record, now)
    is_running = _is_running(now.job)
    is_undo = now.job is not None and now.job.id not in record.revert_job_ids
    has_undone = (
        is_undo and now.job is not None and now.job.status in ("completed", "partial")
    ) and record.revision <= (
        record.revision if record.started_revision is None else record.started_revision
    )
    is_explained = now.job is not None and bool(now.job.skipped)
    is_whole = (has_undone or now.is_restored_otherwise) and (not report.missing or is_explained)
    is_waived = record.resolved_revision == record.revision or now.is_old
    will_undo = not (is_whole or is_running) and _will_undo(record, now.guild)
    repairs = [] if is_waived else [*report.repairs, *_repairs(record, now)]
    members_left = now.job.members_left + now.job.earlier_members_left if now.job else 0
    stage: Stage = "to_mend" if repairs else "over"
    if report.armed_ids:
        stage = "unstopped"
    elif is_running:
        stage = "undoing" if is_undo else "stopped"
    elif not (is_whole or is_waived):
        stage = "stopped"
    elif members_left:
        stage = "undoing"
    return replace(
        report,
        stage=stage,
        will_undo=will_undo,
        needs_undo=not (is_whole or is_running or will_undo or is_waived),
        members_left=members_left,
        repairs=repairs,
        restore_job_id=now.job.id if now.job else None,
    )


def _is_running(job: RestoreJob | None) -> bool:
    return job is not None and job.finished_at is None


def _of_notice(report: Report, record: Record, now: Situation) -> Report:
    """Nobody is a suspect, and nothing is asked of the owner."""
    is_running = _is_running(now.job)
    is_open = (
        record.incident.status == "open" and record.resolved_revision is None and not now.is_old
    )
    stage: Stage = "undoing" if is_running else "noticed" if is_open else "over"
    is_flood = record.incident.pattern == "join_flood"
    return replace(
        report,
        stage=stage,
        armed_ids=[],
        can_stop=report.can_stop and is_open,
        can_ban=False,
        can_pause_invites=is_flood and is_open,
        needs_undo=stage == "noticed" and not _UNDONE_BY_NOTHING.issuperset(record.incident.damage),
        repairs=[],
        restore_job_id=now.job.id if now.job else None,
    )


def rejoins_of(record: Record, state: GuildState) -> dict[str, str]:
    """Finds the contained suspects who have joined again since Umbra last looked, by rejoin."""
    contained_at, members = record.incident.contained_at, state.members or {}
    if contained_at is None or record.released_at:
        return {}
    joins = {
        f"{user_id}:{joined_at.timestamp()}": user_id
        for user_id in record.suspect_ids
        if user_id in members
        and (joined_at := members[user_id].joined_at)
        and joined_at > contained_at
    }
    return {key: user_id for key, user_id in joins.items() if key not in record.rejoins}


def regained_by(record: Record, report: Report, state: GuildState) -> list[str]:
    """Finds the contained suspects who now have dangerous power beyond that of @everyone."""
    contained = {m.action.discord_user_id for m in record.own_power_taken if m.action.succeeded}
    armed = contained.intersection(report.armed_ids if report.can_stop else ())
    common = power_of(state, Member(id="")) if armed else 0
    members = state.members or {}
    return [
        u
        for u in report.armed_ids
        if u in armed and power_of(state, members[u]) & ~common & DANGEROUS
    ]


def _will_undo(record: Record, guild: KnownGuild) -> bool:
    is_due = (
        record.undone_revision != record.revision and record.started_revision != record.revision
    )
    return is_due and guild.status == "active" and undoes(guild) and bool(distrusted(record, guild))


def _of_false_alarm(record: Record, now: Situation) -> Report:
    job = now.job if now.job and now.job.id in record.revert_job_ids else None
    is_running = _is_running(job)
    irreplaceable = [*record.not_taken_back, *_skipped(job)]
    taken = record.incident.actions_taken
    kicked = {
        each.discord_user_id for each in taken if each.kind == "bot_kicked" and each.succeeded
    }
    irreplaceable += [
        Named(id="invite", name="invite")
        for each in taken
        if each.kind == "invite_deleted" and each.succeeded
    ]
    bots = [
        Named(id=each.discord_user_id, name=each.name or each.discord_user_id)
        for each in record.incident.suspects
        if each.discord_user_id in kicked.difference((now.state and now.state.members) or ())
    ]
    return Report(
        stage="reverting" if record.is_reverting or is_running else "false_alarm",
        members_left=job.members_left if job and is_running else 0,
        repairs=[]
        if record.resolved_revision == record.revision or record.is_reverting or is_running
        else [
            *_repair("bot", bots),
            *_repair("binned_channel", now.binned),
            *_repair("not_restored", irreplaceable),
        ],
        restore_job_id=job.id if job else None,
    )


def _with_damage(record: Record, now: Situation) -> Report:
    state = now.state
    if state is None or now.removed_objects is None:
        earlier = record.incident.report
        of_people = [each for each in earlier.repairs if each.kind in ("member", "ban", "bot")]
        return Report(
            lost=earlier.lost, missing=earlier.missing, back=earlier.back, repairs=of_people
        )
    missing, back = Counter[str](), Counter[str]()
    out: dict[RepairKind, list[RemovedObject]] = {"member": [], "ban": [], "bot": []}
    has_undone = now.job is not None and now.job.finished_at is not None
    binned = {each.id for each in now.binned}
    for each in (gone for gone in now.removed_objects if not gone.is_their_own):
        if each.kind in SECTIONS:
            new_id = now.new_ids.get(each.id)
            is_back = new_id in objects_of(state, each.kind) and new_id not in binned
            (back if is_back else missing)[each.kind] += 1
        elif each.id in (state.members or ()):
            back["member"] += 1
        elif each.id in (state.bans or ()) and has_undone:
            out["ban"].append(each)
        else:
            out["bot" if each.is_bot else "member"].append(each)
    emptied = [each.name for each in now.removed_objects if each.had_messages]
    lost = Lost(
        channels=len(emptied),
        members=sum(not each.is_bot for group in out.values() for each in group),
        channel_names=emptied[:MOST_NAMED],
        threads=record.incident.damage.get("thread_delete", 0),
        messages=record.incident.damage.get("purge", 0),
    )
    repairs = [repair for kind, group in out.items() for repair in _repair(kind, group)]
    return Report(
        lost=lost, missing=dict(missing), back=dict(back), removed=now.removed, repairs=repairs
    )


def _with_suspects(report: Report, record: Record, now: Situation) -> Report:
    state = now.state
    if state is None or record.released_at is not None:
        return report
    members = state.members or {}
    present = [members[each] for each in record.suspect_ids if each in members]
    armed = [member for member in present if power_of(state, member) & DANGEROUS]
    own_roles = members[now.bot_id].roles if now.bot_id in members else ()
    rank = top_rank(state.guild_id, state.roles, own_roles)
    out_of_reach = {state.settings.owner_id} | {
        each.id for each in present if top_rank(state.guild_id, state.roles, each.roles) >= rank
    }
    is_in = now.guild.status == "active"
    return replace(
        report,
        armed_ids=[member.id for member in armed],
        can_stop=is_in and any(member.id not in out_of_reach for member in armed),
        can_ban=is_in and bool(set(record.suspect_ids) - out_of_reach - set(state.bans or ())),
    )


def _repairs(record: Record, now: Situation) -> list[Repair]:
    return [
        *_repair("webhook", record.exposed_webhooks or ()),
        *_open_backdoors(record, now.state),
        *_repair("binned_channel", now.binned),
        *_repair("not_restored", _skipped(now.job)),
        *_repair("new_link", _new_links(now.job)),
    ]


def _open_backdoors(record: Record, state: GuildState | None) -> Iterable[Repair]:
    if state is None or record.released_at is not None:
        return
    members = state.members or {}
    for repair in record.doubtful or ():
        armed = [
            i
            for i in repair.items
            if i.id in members and power_of(state, members[i.id]) & DANGEROUS
        ]
        yield from _repair(
            repair.kind, [Named(id=i.id, name=name_of(members[i.id])) for i in armed]
        )


def _new_links(job: RestoreJob | None) -> list[Named]:
    """A report goes out in events, so it does not spell out an invite's code."""
    links = []
    for note in job.notes if job else ():
        item_id, name = note.item_id or "", note.item_name or ""
        if note.code in (NEW_URL, NEW_CODE):
            masked = PermanentInvite(id=item_id, code=name).name
            links.append(Named(id=item_id, name=masked if note.code == NEW_CODE else name))
    return links


def _skipped(job: RestoreJob | None) -> list[Named]:
    notices = job.skipped if job else ()
    return [Named(id=n.item_id or n.code, name=n.item_name or n.message) for n in notices]


def _repair(kind: RepairKind, things: Collection[Named | RemovedObject]) -> Iterable[Repair]:
    items = [Named(id=each.id, name=each.name) for each in list(things)[:MOST_NAMED]]
    return [Repair(kind=kind, count=len(things), items=items)] if things else []


def holds_messages(item: object) -> bool:
    return isinstance(item, Channel) and item.type != ChannelType.CATEGORY
