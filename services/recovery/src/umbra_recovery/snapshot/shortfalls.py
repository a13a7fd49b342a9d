"""What a snapshot lacks. The owner should hear it now, and not on the day of a restore."""

from umbra_chassis.sql import Connection
from umbra_contracts.base import Locale
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Notice
from umbra_recovery.generated.images import list_image_keys
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.settings import IMAGE_SETTINGS, SETTINGS
from umbra_recovery.structure.objects import (
    PEOPLE,
    WITH_IMAGES,
    name_of,
    objects_of,
    unreadable_fields,
)
from umbra_recovery.wording import FINDINGS, Finding

MOST_WARNINGS = 20
PASSING = {f"{name}_not_saved" for name in ("image", "sound", "more", *IMAGE_SETTINGS)}
"""The codes of warnings that an image saved later may put right."""


async def shortfalls_of(conn: Connection, state: GuildState, locale: Locale) -> list[Notice]:
    stored = set(await list_image_keys(conn, guild_id=state.guild_id))
    findings = [Finding(code="list_incomplete", detail=kind) for kind in state.incomplete_kinds]
    findings += [
        Finding(code="partly_read", item_id=item_id, name=name_of(item), detail=", ".join(fields))
        for kind in KINDS
        if kind not in PEOPLE
        for item_id, item in objects_of(state, kind).items()
        if (fields := unreadable_fields(item))
    ]
    findings += [
        Finding(code=f"{field}_not_saved", name=name_of(item))
        if kind == SETTINGS.name
        else Finding(
            code="sound_not_saved" if kind == "sound" else "image_not_saved",
            item_id=item_id,
            name=name_of(item),
        )
        for kind in WITH_IMAGES
        for item_id, item in objects_of(state, kind).items()
        for field, image in KINDS[kind].images(state.guild_id, item).items()
        if image.key not in stored
    ]
    # An earlier release asked for none of these, and a state of its has no vanity URL either.
    findings += [
        Finding(code="not_listed", item_id=name, name=name)
        for name, kind in KINDS.items()
        if kind.listing_window_s and state.vanity_url and getattr(state, kind.section) is None
    ]
    return as_warnings(findings, "more_not_saved", locale)


def as_warnings(findings: list[Finding], code_for_rest: str, locale: Locale) -> list[Notice]:
    """Puts the findings into words. If there are too many, the last warning counts the rest."""
    if len(findings) > MOST_WARNINGS:
        rest = Finding(code=code_for_rest, detail=str(len(findings) - MOST_WARNINGS + 1))
        findings = [*findings[: MOST_WARNINGS - 1], rest]
    return [FINDINGS.notice(finding, locale) for finding in findings]
