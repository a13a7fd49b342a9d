"""What the names typed as a restore's items stand for, now or in the target."""

from functools import cached_property

from umbra_contracts.guild_state import GuildState
from umbra_contracts.names import Names
from umbra_recovery.structure.objects import SECTIONS, name_of, objects_of


class ItemNames:
    def __init__(self, current: GuildState, target: GuildState) -> None:
        self._current = current

        def names(*kinds: str) -> Names:
            listed = (objects_of(state, kind) for state in (current, target) for kind in kinds)
            return Names((item.id, name_of(item)) for each in listed for item in each.values())

        self._objects = names(*SECTIONS)
        self._by_sign = {"#": names("channel"), "@": names("role")}

    def find(self, text: str) -> set[str]:
        """`#` asks for a channel and `@` for a role. Namesakes are all chosen, and previewed."""
        signed = self._by_sign.get(text.strip()[:1], self._objects)
        if found := signed.find(text) or self._objects.find(text):
            return set(found)
        user_id = self._people.get(text.strip().casefold().removeprefix("@"))
        return {user_id} if user_id else set()

    @cached_property
    def _people(self) -> dict[str, str]:
        listed = (self._current.bans or {}, self._current.members or {})
        return {name_of(user).casefold(): user.id for each in listed for user in each.values()}
