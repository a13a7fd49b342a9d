"""What people are told of second factors, of actions that wait for one, and of rescue keys."""

from collections.abc import Iterator

from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.pending import PendingActionEnded, PendingActionEvent
from umbra_contracts.events.rescue import RescueKeyCreated, RescueKeyEvent, RescueKeyUsed
from umbra_discord.messages import Message
from umbra_discord.pending_words import pending_lines
from umbra_discord.words import Words, Written, person
from umbra_notification.policies import NO_GUILD
from umbra_notification.wording.phrases import actor_of


def pending_message(words: Words, event: PendingActionEvent, name: str, url: Written) -> Message:
    what = [words("pending.asked", who=person(event.asked_by))]
    what += [Written(f"- {each}") for each in pending_lines(words, event.action, event.subject)]
    if not isinstance(event, PendingActionEnded):
        title = words("title.PendingActionAsked", guild=name)
        # The list comes last, since a long message loses its end.
        lines = [words("pending.due", at=event.due_at), words("pending.page", url=url), *what]
        cancel = Button(ButtonAction.CANCEL_PENDING, event.guild_id, str(event.pending_id))
        return Message([f"**{title}**", *lines, words("pending.not_wanted")], [cancel])
    lines = [words(f"pending_status.{event.outcome}")]
    if event.error:
        lines.append(words("restore.failed", cause=event.error))
    elif event.actor_id:
        lines.append(words("pending.decided", who=person(event.actor_id)))
    title = words("title.PendingActionEnded", guild=name)
    return Message([f"**{title}**", *lines, *what])


def factors_message(words: Words, event: SecondFactorsChanged, account_url: Written) -> Message:
    lines = [f"**{words(f'factors_title.{event.change}')}**"]
    if event.reset_at:
        lines.append(words("factors.reset_due", at=event.reset_at))
    elif event.factor_ids:
        lines.append(words("factors.left", count=len(event.factor_ids)))
    else:
        lines.append(words("factors.none"))
    lines += [words("factors.not_you"), words("factors.page", url=account_url)]
    return Message(lines, [Button(ButtonAction.CANCEL_RESET, NO_GUILD)] if event.reset_at else [])


def rescue_lines(words: Words, event: RescueKeyEvent) -> Iterator[str]:
    who = actor_of(words, event)
    match event:
        case RescueKeyUsed():
            yield words("rescue.used", who=who, at=event.until)
            yield words("rescue.not_wanted")
        case RescueKeyCreated():
            yield words("rescue.replaced" if event.replaces_one else "rescue.made", who=who)
        case _:
            yield words("rescue.revoked", who=who)
