"""Following the ids by which one object names another."""

from collections.abc import Callable, Container, Iterable

Follow = Callable[[str], str | None]
"""Gives the id to use in place of an id, or None to drop the reference."""


def follow_ids(ids: Iterable[str], follow: Follow) -> tuple[str, ...]:
    return tuple(sorted({new for each in ids if (new := follow(each))}))


def keeping(existing: Container[str]) -> Follow:
    """Drops references to anything else."""
    return lambda each: each if each in existing else None
