"""Makes the call that a step stands for, under the ids that exist by then."""

import base64
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

import aiohttp

from umbra_contracts.guild_state import Member, OverwriteType
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.creations import reason_of
from umbra_recovery.restore.planning.model import ROLE_ORDER, Step
from umbra_recovery.structure.objects import OVERWRITES
from umbra_recovery.structure.references import CHANNEL_SETTINGS, follow_actions

LONGEST_PAUSE_S = 3
"""A longer wait goes back to the runner, which frees the call's place meanwhile."""

_SIGNATURES = {b"GIF8": "image/gif", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}
_LOTTIE = "application/json"
_NO_SUCH_USER = (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER)


class Unsendable(Exception):
    """The step needs something that did not come back."""


def _media_type(image: bytes) -> str:
    if image.lstrip().startswith(b"{"):
        return _LOTTIE
    return next(
        (kind for start, kind in _SIGNATURES.items() if image.startswith(start)), "image/png"
    )


def _sticker_form(fields: dict[str, Any], image: bytes) -> aiohttp.FormData:
    form, media_type = aiohttp.FormData(fields), _media_type(image)
    form.add_field(
        "file", image, filename=f"sticker.{media_type.split('/')[1]}", content_type=media_type
    )
    return form


class Sender:
    def __init__(
        self,
        rest: DiscordRest,
        job: RestoreJobsRow,
        *,
        new_ids: dict[str, str | None],
        members: Mapping[str, Member] | None,
        contained: Callable[[], Awaitable[set[str]]],
        load_image: Callable[[str], Awaitable[bytes | None]],
    ) -> None:
        """`members` is for a plan old enough that its role lists may be out of date."""
        self.new_ids = new_ids
        """By planned id, each object that the restore creates. None until it exists."""
        self._rest = rest
        self._guild = f"/guilds/{job.guild_id}"
        self._reason = reason_of(job)
        self._members = members
        self._contained = contained
        self._load_image = load_image

    async def send(self, step: Step) -> Any:
        if step.kind == "member":
            return await self._send_member(step)
        if (
            step.kind == "ban"
            and step.action == "delete"
            and step.item_id in await self._contained()
        ):
            return None
        path = self._path(step)
        body = self._followed(step)
        if step.kind == "channel":
            return await self._send_channel(step, path, body)
        for field, key in (step.images or {}).items():
            if (image := await self._load_image(key)) is None:
                raise Unsendable
            if step.kind == "sticker":
                return await self._call("POST", path, form=partial(_sticker_form, body, image))
            body[field] = f"data:{_media_type(image)};base64,{base64.b64encode(image).decode()}"
        return await self._call(step.method, path, body, reason=step.reason)

    async def _call(
        self, method: str, path: str, body: Any = None, *, reason: str | None = None, **options: Any
    ) -> Any:
        return await self._rest.request(
            method, path, body, reason=reason or self._reason, max_wait_s=LONGEST_PAUSE_S, **options
        )

    def _follow(self, planned_id: str) -> str | None:
        return self.new_ids.get(planned_id, planned_id)

    def _follow_all(self, ids: Any) -> list[str]:
        return list(filter(None, map(self._follow, ids)))

    def _path(self, step: Step) -> str:
        segments = [self._follow(segment) for segment in step.path.split("/")]
        if None in segments:
            raise Unsendable
        return "/".join(map(str, segments))

    def _followed(self, step: Step) -> Any:
        if isinstance(step.body, list):
            entries = [e | {"id": new} for e in step.body if (new := self._follow(e["id"]))]
            if step.item_id == ROLE_ORDER:
                return [entry | {"position": n} for n, entry in enumerate(entries, 1)]
            return entries
        if step.body is None:
            return None
        body = dict(step.body)
        for name, value in step.body.items():
            if not value:
                continue
            if name in ("parent_id", *CHANNEL_SETTINGS):
                body[name] = self._follow(value)
            elif name in ("roles", "exempt_roles", "exempt_channels"):
                body[name] = self._follow_all(value)
            elif name == "actions":
                body[name] = follow_actions(value, self._follow)
            elif name == OVERWRITES:
                body[name] = [o | {"id": new} for o in value if (new := self._follow(o["id"]))]
            elif name == "available_tags":
                body[name] = [self._with_emoji(tag) for tag in value]
            elif name == "default_reaction_emoji":
                reaction = self._with_emoji(value)
                body[name] = reaction if any(reaction.values()) else None
        return body

    def _with_emoji(self, holder: dict[str, Any]) -> dict[str, Any]:
        return holder | {"emoji_id": holder["emoji_id"] and self._follow(holder["emoji_id"])}

    async def _send_channel(self, step: Step, path: str, body: Any) -> Any:
        listed = body.get(OVERWRITES, []) if isinstance(body, dict) else []
        personal = [each for each in listed if each["type"] == OverwriteType.MEMBER]
        if step.method == "PUT" and path.rpartition("/")[2] in await self._contained():
            body["allow"] = "0"
        if personal:
            contained = await self._contained()
            for overwrite in personal:
                if overwrite["id"] in contained:
                    overwrite["allow"] = "0"
        try:
            return await self._call(step.method, path, body)
        except DiscordRefused as refusal:
            if not personal or refusal.code not in _NO_SUCH_USER:
                raise
        absent = [each for each in personal if await self._roles_of(each["id"]) is None]
        body[OVERWRITES] = [each for each in listed if each not in absent]
        return await self._call(step.method, path, body)

    async def _roles_of(self, user_id: str) -> list[str] | None:
        try:
            return list((await self._call("GET", f"{self._guild}/members/{user_id}"))["roles"])
        except DiscordRefused as refusal:
            if refusal.code in _NO_SUCH_USER:
                return None
            raise

    async def _send_member(self, step: Step) -> None:
        if step.item_id in await self._contained():
            for role_id in step.roles_taken:
                await self._call("DELETE", f"{self._guild}/members/{step.item_id}/roles/{role_id}")
            return
        if step.method != "PATCH":
            await self._call(step.method, self._path(step))
            written = self._follow_all(step.roles_given)
        else:
            written = await self._patch_member(step)
        # Containment may have gone ahead while the call waited for its turn.
        if written and step.item_id in await self._contained():
            roles = await self._call("GET", f"{self._guild}/roles")
            removable = {role["id"] for role in roles if not role["managed"]} & set(written)
            kept = [
                each for each in await self._roles_of(step.item_id) or () if each not in removable
            ]
            path = f"{self._guild}/members/{step.item_id}"
            await self._call("PATCH", path, {"roles": kept}, urgent=True)

    async def _patch_member(self, step: Step) -> list[str]:
        body = dict(step.body or {})
        if not step.roles_given and not step.roles_taken:
            await self._call("PATCH", step.path, body)
            return []

        async def patch(held: Any) -> list[str]:
            kept = [each for each in held if each not in step.roles_taken]
            roles = list(dict.fromkeys(self._follow_all([*kept, *step.roles_given])))
            await self._call("PATCH", step.path, body | {"roles": roles})
            return roles

        if "roles" in body:
            mirrored = self._members.get(step.item_id) if self._members else None
            try:
                return await patch(mirrored.roles if mirrored else body["roles"])
            except DiscordRefused as refusal:
                if refusal.code not in (Code.UNKNOWN_ROLE, Code.MISSING_PERMISSIONS):
                    raise
        held = await self._roles_of(step.item_id)
        return [] if held is None else await patch(held)
