"""The overwrites of an imported channel. A file has none for members, and may only name roles."""

from collections import defaultdict

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, Omissions, Overwrite, OverwriteType, Role
from umbra_discord.permissions import role_rank
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.kinds.channel import sorted_overwrites

_BySubject = dict[str, Overwrite]


class NamedOverwrites:
    def __init__(
        self, draft: Draft, roles: dict[str, Role], omissions: Omissions, stated_bits: int
    ) -> None:
        self._draft, self._stated = draft, stated_bits
        live = sorted(draft.current.roles.values(), key=role_rank, reverse=True)
        self._of_bots = {r.id: r for r in live if r.managed and r.id not in roles}
        lists_none = "*" in draft.target.unstated.get("role", ())
        free = [r for r in live if r.id in self._of_bots or (lists_none and r.id != draft.guild_id)]
        self._holders: dict[str, str | None] = {}
        """By the file's id of each role that it only names, the live one."""
        for named_id, name in omissions.role_names.items():
            found = (r.id for r in free if r.name == name and r.id not in self._holders.values())
            self._holders[named_id] = next(found, None)
        by_name = defaultdict(list)
        for role in (*reversed(roles.values()), *self._of_bots.values()):
            by_name[role.name].append(role.id)
        self._namesakes = {n: ids for n, ids in by_name.items() if omissions.role_ids and ids[1:]}

    def settled(self, wanted: Channel) -> Channel:
        then = {
            subject: replace(each, id=subject)
            for each in wanted.permission_overwrites
            if (subject := self._holders.get(each.id, each.id))
        }
        live = self._draft.current.channels.get(wanted.id)
        if wanted.id in self._draft.known.binned:
            live = None
        now = {each.id: each for each in live.permission_overwrites} if live else {}
        for name, ids in self._namesakes.items():
            if self._share_out(ids, then, now, bool(live)) and self._draft.chose(wanted.id):
                self._draft.note("overwrite_holder_guessed", wanted, name)
        result = self._merged(then, now) if live else then
        return replace(wanted, permission_overwrites=sorted_overwrites(result.values()))

    def _bits(self, overwrite: Overwrite) -> tuple[int, int]:
        return int(overwrite.allow) & self._stated, int(overwrite.deny) & self._stated

    def _share_out(self, ids: list[str], then: _BySubject, now: _BySubject, is_live: bool) -> bool:
        """Whichever namesake has one of the file's overwrites keeps it. True if any is left."""
        left = [then.pop(each) for each in ids if each in then]
        for held in (now[each] for each in ids if each in now):
            if same := next((o for o in left if self._bits(o) == self._bits(held)), None):
                left.remove(same)
                then[held.id] = replace(same, id=held.id)
        # A live channel has lost the overwrite of a role that was deleted.
        lost = [each for each in ids if each not in self._draft.current.roles] if is_live else []
        for each in left:
            if holder := next((i for i in (*lost, each.id, *ids) if i not in then), None):
                then[holder] = replace(each, id=holder)
        return bool(left)

    def _merged(self, then: _BySubject, now: _BySubject) -> _BySubject:
        """Tools take an overwrite that sets nothing for none, so one never causes a write alone."""
        result = dict(then)
        for subject, old in now.items():
            if old.type == OverwriteType.MEMBER or subject in self._of_bots:
                result[subject] = old
            elif new := then.get(subject):
                allow = int(new.allow) | int(old.allow) & ~self._stated
                deny = int(new.deny) | int(old.deny) & ~self._stated
                result[subject] = replace(new, allow=str(allow), deny=str(deny))
            elif not any(self._bits(old)):
                result[subject] = old
        telling = {i: each for i, each in result.items() if i in now or any(self._bits(each))}
        return now if telling == now else result
