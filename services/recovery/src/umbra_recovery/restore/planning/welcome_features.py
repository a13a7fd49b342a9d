"""Onboarding, the welcome screen, the widget and the vanity URL: what differs, and its steps."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import asdict, replace

from umbra_contracts.guild_state import GuildState, Onboarding, WelcomeScreen
from umbra_recovery.restore.planning.changes import as_found, differing, ids_in
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.restore.planning.step_list import BUILT, StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.onboarding import ONBOARDING, channels_named_by
from umbra_recovery.structure.kinds.vanity_url import VANITY_URL
from umbra_recovery.structure.kinds.welcome_screen import SHOWS_WELCOME_SCREEN, WELCOME_SCREEN
from umbra_recovery.structure.kinds.widget import WIDGET
from umbra_recovery.structure.references import keeping

_WRITABLE: tuple[Kind[Any], ...] = (ONBOARDING, WELCOME_SCREEN, WIDGET)
_LET_GO, _OPENED = "onboarding-lets-go", "onboarding-channels-open"


class _SwitchedScreen(WelcomeScreen):
    """The switch is read from the guild's features, but written with the screen."""

    enabled: bool = False


def welcome_changes(draft: Draft, goal: GuildState) -> Iterator[Change]:
    _note_vanity_url(draft)
    existing = ids_in(goal)
    returning = existing - ids_in(draft.current)
    for kind in _WRITABLE:
        found, saved = getattr(draft.current, kind.section), getattr(draft.target, kind.section)
        if saved is None or kind.scope not in draft.scopes:
            continue
        wanted = kind.follow(saved, keeping(existing))
        # A chosen role or channel brings back what pointed at it.
        if not draft.chose(kind.name) and returning.isdisjoint(kind.references(wanted)):
            continue
        if found is None:
            if wanted != kind.shape():
                draft.note_unknown(kind)
            continue
        live, fields = (
            as_found(draft.current, kind, kind.follow(found, keeping(existing))),
            kind.writable,
        )
        if kind is ONBOARDING:
            wanted = _allowed_onboarding(draft, wanted, live)
        elif kind is WELCOME_SCREEN:
            live, wanted = _switched(live, draft.current), _switched(wanted, draft.target)
            fields += ("enabled",)
        # A text that mentions what returns reads the same in the plan, but has to be written.
        renamed = kind.follow(wanted, lambda each: "0" if each in returning else each)
        if not (fields := differing(live, renamed, fields)):
            continue
        if kind is WELCOME_SCREEN and "COMMUNITY" not in goal.settings.features:
            if wanted != _SwitchedScreen():
                draft.note("welcome_screen_needs_community", saved)
        elif draft.may(kind.scope):
            yield Change(
                action="update",
                kind=kind.name,
                item_id=kind.name,
                name=goal.settings.name,
                before=live,
                after=wanted,
                fields=fields,
            )


def _note_vanity_url(draft: Draft) -> None:
    now, then = draft.current.vanity_url, draft.target.vanity_url
    is_asked_for = VANITY_URL.scope in draft.scopes and draft.chose(VANITY_URL.name)
    if is_asked_for and now and then and then.vanity_url_code not in (None, now.vanity_url_code):
        code = "vanity_url_elsewhere" if draft.is_copy else "vanity_url_differs"
        draft.note(code, then, then.vanity_url_code)


def _switched(screen: WelcomeScreen, state: GuildState) -> _SwitchedScreen:
    is_on = SHOWS_WELCOME_SCREEN in state.settings.features
    return _SwitchedScreen(**asdict(screen), enabled=is_on)


def _allowed_onboarding(draft: Draft, wanted: Onboarding, live: Onboarding) -> Onboarding:
    prompts = tuple(
        replace(
            prompt,
            options=tuple(
                o for o, _ in _under_live_ids(prompt.options, old.options if old else ())
            ),
        )
        for prompt, old in _under_live_ids(wanted.prompts, live.prompts)
    )
    wanted = replace(wanted, prompts=prompts)
    if differing(live, wanted, ONBOARDING.writable) and (obstacle := ONBOARDING.obstacle(wanted)):
        draft.note(obstacle, wanted)
        return replace(wanted, enabled=False)
    return wanted


def _under_live_ids(wanted: Sequence[Any], live: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Each prompt or option with its live counterpart, whose id keeps members' answers."""
    by_id, wanted_ids = {each.id: each for each in live}, {each.id for each in wanted}
    free = [each for each in live if each.id not in wanted_ids]
    for part in wanted:
        same = by_id.get(part.id) or next((each for each in free if each.title == part.title), None)
        free = [each for each in free if each is not same]
        yield replace(part, id=same.id) if same else part, same


def write_welcome_features(steps: StepList) -> None:
    for kind in _WRITABLE:
        for change in steps.changes(kind.name, "update"):
            unread = change.before.unreadable or ()
            fields = [name for name in (*kind.writable, *change.fields) if name not in unread]
            after = [BUILT, *steps.awaited(kind.references(change.after))]
            if kind is ONBOARDING:
                after += _around_channels(steps, change, fields)
            steps.edit(change, kind.body(change.after, fields), after=after)


def _around_channels(steps: StepList, change: Change, fields: list[str]) -> list[str]:
    """Discord neither hides a channel that onboarding names, nor lets it name a hidden one."""
    named = channels_named_by(change.after)
    dropped = channels_named_by(change.before) - named
    parents = {each.parent_id for each in steps.current.channels.values() if each.id in dropped}

    def may_hide(step: Step) -> bool:
        is_meant = step.kind == "channel" and (step.item_id in dropped or step.item_id in parents)
        return is_meant and (step.overwrites_before is not None or step.binning is not None)

    if steps.link(may_hide, after=[_LET_GO]):
        # It is switched off meanwhile, since too few channels may be left.
        freed = ONBOARDING.follow(change.before, lambda each: None if each in dropped else each)
        steps.edit(change, ONBOARDING.body(replace(freed, enabled=False), fields), gives=[_LET_GO])
    steps.link(lambda step: step.kind == "channel" and step.item_id in named, gives=[_OPENED])
    return [_LET_GO, _OPENED]
