"""Hands a file to a reader process, and takes back what is to be stored."""

import asyncio
import sys
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager, suppress
from subprocess import PIPE

import msgspec

from umbra_contracts.errors import UmbraError
from umbra_recovery.snapshot.files import reader

Images = AsyncIterator[tuple[str, bytes]]


@asynccontextmanager
async def read_apart(chunks: AsyncIterable[bytes]) -> AsyncIterator[tuple[reader.Outline, Images]]:
    """The file never reaches a disk, and this process holds one image of it at a time."""
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", reader.__name__, stdin=PIPE, stdout=PIPE
    )
    stdin, stdout = process.stdin, process.stdout
    assert stdin
    assert stdout

    async def frame() -> bytes:
        try:
            length = int.from_bytes(await stdout.readexactly(reader.LENGTH_BYTES))
            return await stdout.readexactly(length)
        except asyncio.IncompleteReadError:
            if (code := await process.wait()) < 0:
                raise reader.overloaded() from None
            raise RuntimeError(f"The file's reader ended with code {code}.") from None

    try:
        # A reader that has refused the file takes no more of it.
        with suppress(ConnectionError):
            async for chunk in chunks:
                if stdin.is_closing():
                    break
                stdin.write(chunk)
                await stdin.drain()
        stdin.close()
        answer = msgspec.msgpack.decode(await frame(), type=reader.Answer)
        if answer.problem:
            raise UmbraError.from_problem(answer.problem)
        assert answer.outline
        yield answer.outline, ((key, await frame()) for key in answer.outline.image_keys)
    finally:
        stdin.close()
        with suppress(ProcessLookupError):
            process.kill()
        await stdout.read()
        await process.wait()
