"""Keeps the steps of very many members in compressed pages until their turn comes.

With a row for each of 100,000, the first channel would wait for seconds, and every batch of the
restore would read them all again.
"""

import asyncio
import zlib
from collections.abc import Sequence
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_recovery.generated import restores
from umbra_recovery.restore.estimate import Load, loads_of
from umbra_recovery.restore.planning.model import Step

PAGE = 500


async def store_steps(conn: Connection, job_id: UUID, steps: Sequence[Step]) -> None:
    """The members' steps must come last."""
    crowd_at = next((n for n, step in enumerate(steps) if step.kind == "member"), len(steps)) + PAGE
    await restores.add_steps(conn, job_id=job_id, before_number=0, steps=steps[:crowd_at])
    if starts := range(crowd_at, len(steps), PAGE):
        pages = [steps[start : start + PAGE] for start in starts]
        await restores.add_backlog(
            conn,
            job_id=job_id,
            before_numbers=list(starts),
            loads=[msgspec.json.encode(loads_of(page)).decode() for page in pages],
            pages=await asyncio.to_thread(_packed, pages),
        )


async def loads_in_backlog(conn: Connection, job_id: UUID) -> list[list[Load]]:
    """The loads of the steps that are still packed, in one list for each page."""
    rows = await restores.list_backlog_loads(conn, job_id=job_id)
    return [msgspec.json.decode(row, type=list[Load]) for row in rows]


async def unpack_next(conn: Connection, job_id: UUID) -> dict[int, Step]:
    """Turns the next page into rows, and returns its steps by number. Call it in a transaction."""
    if (page := await restores.take_backlog_page(conn, job_id=job_id)) is None:
        return {}
    steps = msgspec.json.decode(zlib.decompress(page.steps), type=list[Step])
    await restores.add_steps(conn, job_id=job_id, before_number=page.before_number, steps=steps)
    return dict(enumerate(steps, page.before_number + 1))


def _packed(pages: list[Sequence[Step]]) -> list[bytes]:
    return [zlib.compress(msgspec.json.encode(page), 1) for page in pages]
