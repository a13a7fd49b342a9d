"""What every stage of planning consults: the selection, the bot's powers, the findings so far."""

from typing import Any

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import GuildState, Role, Sound
from umbra_contracts.names import id_in
from umbra_contracts.restore import Scope
from umbra_discord.permissions import (
    Permission,
    guild_permissions,
    permission_names,
    role_rank,
    top_rank,
)
from umbra_recovery.restore.planning.item_names import ItemNames
from umbra_recovery.restore.planning.model import (
    CHANNEL_ORDER,
    ROLE_ORDER,
    Circumstances,
    Disposal,
    Selection,
)
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.role import roles_of_bots
from umbra_recovery.structure.objects import SECTIONS, SINGLES, name_of, objects_of
from umbra_recovery.wording import Finding

_NEEDS = {kind.scope: kind.needs for kind in KINDS.values()} | {
    Scope.OVERWRITES: Permission.MANAGE_CHANNELS | Permission.MANAGE_ROLES,
    Scope.NICKNAMES: Permission.MANAGE_NICKNAMES,
    Scope.TIMEOUTS: Permission.MODERATE_MEMBERS,
}


class Draft:
    def __init__(
        self,
        current: GuildState,
        target: GuildState,
        selection: Selection,
        known: Circumstances,
        matches: dict[str, str],
    ) -> None:
        self.current = current
        self.target = target
        self.known = known
        self.guild_id = current.guild_id
        self.is_copy = False
        """The target is another guild's, which may still stand. What it has is not lost here."""
        self.findings: list[Finding] = []
        self.scopes = selection.scopes or frozenset(Scope)
        self.items = self._ids_of(selection, matches)
        """The ids of the chosen objects. It is empty when everything is chosen."""
        self.unplaced: set[str] = set()
        """Objects whose place in the target's order is not known."""
        self.unbinned: set[str] = set()
        """The channels that come back from the bin."""
        self.disposals: dict[str, Disposal] = {}
        bot = (current.members or {}).get(known.bot_id)
        self.bot_roles = roles_of_bots(current.roles, [known.bot_id])
        self.bot_roles.update(bot.roles if bot else ())
        self.held = guild_permissions(self.guild_id, current.roles, self.bot_roles)
        self.is_administrator = bool(self.held & Permission.ADMINISTRATOR)
        self.rank = top_rank(self.guild_id, current.roles, self.bot_roles)
        self._lacking = {scope: int(bits) & ~self.held for scope, bits in _NEEDS.items()}
        self._noted: set[Finding] = set()

    def note(
        self, code: str, item: Any = None, detail: object = "", name: str | None = None
    ) -> None:
        item_id, name = getattr(item, "id", None), name or (name_of(item) if item else None)
        if item and not name:
            item_id = name = SINGLES.get(type(item))
        finding = Finding(code=code, item_id=item_id, name=name, detail=str(detail))
        if finding not in self._noted:
            self._noted.add(finding)
            self.findings.append(finding)

    def note_unknown(self, kind: Kind[Any]) -> None:
        """The target has something of a kind that could not be read just now."""
        if self.may(kind.scope) and kind.listing_window_s:
            self.findings.append(Finding(code="not_read", item_id=kind.name, name=kind.name))

    def chose(self, item_id: str) -> bool:
        return not self.items or item_id in self.items

    def may(self, scope: Scope) -> bool:
        """Whether Umbra may write this scope.

        It notes a missing permission, so ask only when needed.
        """
        if scope in self.scopes and (lacking := self._lacking[scope]):
            self.note("missing_permission", detail=", ".join(permission_names(lacking)))
            return False
        return scope in self.scopes

    def outranks(self, role: Role) -> bool:
        return role.id == self.guild_id or role_rank(role) < self.rank

    def has_image(self, key: str, item: Any) -> bool:
        if key in self.known.missing_images:
            self.note("sound_missing" if isinstance(item, Sound) else "image_missing", item)
        return key not in self.known.missing_images

    def _ids_of(self, selection: Selection, matches: dict[str, str]) -> set[str]:
        items = selection.items
        if selection.are_ids or not items:
            return {matches.get(each, each) for each in items}
        ids = {
            ROLE_ORDER,
            CHANNEL_ORDER,
            *SINGLES.values(),
            *(each.change.item_id for each in self.known.removals),
        }
        names = ItemNames(self.current, self.target)
        for state in (self.current, self.target):
            ids.update(state.members or (), state.bans or (), state.hidden_channel_ids)
            for kind in SECTIONS:
                ids.update(objects_of(state, kind))
        chosen: set[str] = set()
        for text in sorted(items):
            name = id_in(text) or text.strip().casefold()
            if (item_id := matches.get(name, name)) in ids:
                chosen.add(item_id)
            elif named := names.find(text):
                chosen |= named
            else:
                raise Invalid(
                    f"Nothing is called {text!r}, now or at that time.",
                    code="unknown_item",
                    item=text,
                )
        return chosen
