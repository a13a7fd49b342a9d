"""Following the ids by which one object names another."""

from collections.abc import Callable, Container, Iterable

Follow = Callable[[str], str | None]
"""Gives the id to use in place of an id, or None to drop the reference."""


def follow_ids(ids: Iterable[str], follow: Follow) -> tuple[str, ...]:
    return tuple(sorted({new for each in ids if (new := follow(each))}))


def keeping(existing: Container[str]) -> Follow:
    """Drops references to anything else."""
    return lambda each: each if each in existing else None


def lineages(links: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """By id, every id that the same object has had, the newest last."""
    found: dict[str, list[str]] = {}
    for old, new in links:
        earlier, later = found.get(old, [old]), found.get(new, [new])
        joined = [each for each in dict.fromkeys(earlier + later) if each != new] + [new]
        found.update(dict.fromkeys(joined, joined))
    return found
