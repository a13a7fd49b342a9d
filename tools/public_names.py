"""Fails if a public name of `libs/` at the released commit is gone, or can no longer be called.

The released names are kept in a baseline, so the check needs no history. Where git has the
released commit, the baseline is checked against it. `--record` writes the baseline from it.

A line of the baseline is a path, and for a function or a constructor how it is called:
`pkg.module.function async(needed, optional=, *, keyword)`. Values and types are not part of it.
"""

import ast
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

from signatures import Signature, signature_of

RELEASE = "09f5deb"
ROOT = Path(__file__).resolve().parents[1]
BASELINE = Path("tools/released_names.txt")

_REFERENCES = (griffe.ExprName, griffe.ExprAttribute)


class _TupleAssignments(griffe.Extension):
    """Griffe passes over `A, B = 1, 2`."""

    def on_members(self, *, node: Any, obj: griffe.Object, **_: Any) -> None:
        targets = (t for line in node.body if isinstance(line, ast.Assign) for t in line.targets)
        for each in (e for target in targets if isinstance(target, ast.Tuple) for e in target.elts):
            if isinstance(each, ast.Name):
                obj.set_member(each.id, griffe.Attribute(each.id))


def load(root: Path) -> griffe.ModulesCollection:
    sources = sorted(root.glob("libs/*/src"))
    extensions = griffe.load_extensions(_TupleAssignments())
    loader = griffe.GriffeLoader(
        extensions=extensions, search_paths=sources, allow_inspection=False
    )
    for source in sources:
        for marker in source.glob("*/__init__.py"):
            loader.load(marker.parent.name, try_relative_path=False)
    loader.resolve_aliases(implicit=True, external=False)
    return loader.modules_collection


def names_in(root: Path) -> list[str]:
    packages = load(root).members.values()
    return sorted(line for package in packages for line in _lines(package, package.name))


def _lines(thing: griffe.Object | griffe.Alias, path: str) -> Iterator[str]:
    signature = signature_of(thing)
    yield f"{path} {signature}" if signature else path
    target = _target(thing)
    if target is None or (thing.is_alias and target.is_module):
        return
    for name, member in (target.all_members if target.is_class else target.members).items():
        if _is_public(name, member, target):
            yield from _lines(member, f"{path}.{name}")


def _is_public(name: str, member: griffe.Object | griffe.Alias, holder: griffe.Object) -> bool:
    if name.startswith("_"):
        is_special = holder.is_class and member.is_function and name.endswith("__")
        return is_special and name not in ("__init__", "__post_init__")
    return not member.is_alias or holder.is_class or name in (holder.exports or ())


def _target(thing: griffe.Object | griffe.Alias) -> griffe.Object | None:
    """None for what is imported from outside `libs/`."""
    try:
        return thing.final_target if isinstance(thing, griffe.Alias) else thing
    except griffe.AliasResolutionError:
        return None


def _find(packages: griffe.ModulesCollection, path: str) -> griffe.Object | griffe.Alias | None:
    """Follows imports, bases, and an old name that is assigned a new one."""
    package, *names = path.split(".")
    found: griffe.Object | griffe.Alias | None = packages.members.get(package)
    for name in names:
        holder = None if found is None else _target(found)
        found = holder.all_members.get(name) if holder is not None else None
        if isinstance(found, griffe.Attribute) and isinstance(found.value, _REFERENCES):
            other = found.value.canonical_path
            renamed = None if other == found.path else _find(packages, other)
            found = found if renamed is None else renamed
    if isinstance(found, griffe.Alias) and _target(found) is None:
        return None if found.target_path.partition(".")[0] in packages.members else found
    return found


def broken(released: list[str], root: Path) -> Iterator[str]:
    packages, gone = load(root), set()
    for line in released:
        path, _, called = line.partition(" ")
        if (found := _find(packages, path)) is None:
            gone.add(path)
            if path.rpartition(".")[0] not in gone:
                yield f"{path} is gone"
        elif called:
            now = signature_of(found)
            if now is None or not now.takes_every_call_of(Signature.parse(called)):
                yield f"{path} was {called}, and is {now or 'no function or class'}"


def names_at(commit: str, root: Path) -> list[str] | None:
    """None if git cannot give that commit."""
    try:
        command = ["git", "archive", commit, "libs"]
        archive = subprocess.run(command, cwd=root, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        for entry in tar:
            if entry.name.endswith(".py") and (content := tar.extractfile(entry)):
                file = Path(folder, entry.name)
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(content.read())
        return names_in(Path(folder))


def problems(root: Path, release: str) -> list[str]:
    baseline = root / BASELINE
    released = baseline.read_text(encoding="utf-8").splitlines() if baseline.exists() else []
    if not released:
        return [f"{BASELINE} is missing or empty, so there is nothing to compare with"]
    if names_at(release, root) not in (None, released):
        return [f"{BASELINE} is not what commit {release} has. Write it again with --record"]
    return list(broken(released, root))


def main() -> None:
    if sys.argv[1:] == ["--record"]:
        names = names_at(RELEASE, ROOT) or sys.exit(f"git does not have commit {RELEASE}")
        (ROOT / BASELINE).write_text("\n".join(names) + "\n", encoding="utf-8")
    if found := problems(ROOT, RELEASE):
        sys.exit("\n".join(["The released names of libs/ must keep working:", *found]))


if __name__ == "__main__":
    main()
