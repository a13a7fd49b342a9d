"""The process that reads one file, apart from the one that guards servers.

It takes the file on standard input, and answers in frames: an `Outline` or a `Problem`, then each
image. A file can use up this process's memory and time, and nobody else's.
"""

import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.errors import Problem, TooLarge, UmbraError
from umbra_recovery.snapshot.document import Packed, pack
from umbra_recovery.snapshot.files import read_file
from umbra_recovery.structure.objects import images_in
from umbra_recovery.wording import Finding

LENGTH_BYTES = 4
_MOST_MEMORY = 280 * 1024 * 1024
"""The reader's memory limit. Together with the service's memory, it stays under 512 MB."""
_MOST_CPU_S = 60
_LARGEST_IMAGE = 10 * 1024 * 1024
"""Discord takes none that is larger."""
# The service reads these two back for every preview.
_MOST_NESTED_VALUES = 250_000
_LARGEST_PEOPLE = 24 * 1024 * 1024


class Outline(Model):
    packed: Packed
    findings: list[Finding]
    links: dict[str, str]
    """By key, the URL of each image that does not follow. It is empty if there is none to try."""
    image_keys: list[str]
    """The keys of the images in the frames that follow, in their order."""


class Answer(Model):
    outline: Outline | None = None
    problem: Problem | None = None


def overloaded() -> TooLarge:
    return TooLarge(
        "The file lists far more than a Discord server can hold.", code="file_too_large"
    )


def _frames(chunks: Iterator[bytes]) -> list[bytes]:
    file = read_file(chunks)
    packed, needed = pack(file.state), {image.key for _, image in images_in(file.state)}
    nested = packed.document.count(b"{") + packed.document.count(b"[")
    if nested > _MOST_NESTED_VALUES or len(packed.people) > _LARGEST_PEOPLE:
        raise overloaded()
    images = {k: v for k, v in file.images.items() if k in needed and len(v) <= _LARGEST_IMAGE}
    lacking = needed.intersection((*file.images, *file.links)) - images.keys()
    outline = Outline(
        packed=packed,
        findings=file.findings,
        links={key: file.links.get(key, "") for key in sorted(lacking)},
        image_keys=list(images),
    )
    return [msgspec.msgpack.encode(Answer(outline=outline)), *images.values()]


def main() -> None:
    os.nice(10)
    for limit, most in ((resource.RLIMIT_DATA, _MOST_MEMORY), (resource.RLIMIT_CPU, _MOST_CPU_S)):
        # It is refused where the limit is lower already.
        with suppress(ValueError):
            resource.setrlimit(limit, (most, most))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    frames, refusal = [], overloaded().to_problem()
    try:
        with suppress(MemoryError):
            frames = _frames(iter(lambda: sys.stdin.buffer.read(1 << 20), b""))
    except UmbraError as error:
        refusal = error.to_problem()
    for frame in frames or [msgspec.msgpack.encode(Answer(problem=refusal))]:
        sys.stdout.buffer.writelines((len(frame).to_bytes(LENGTH_BYTES), frame))
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
