"""Builds the root distribution out of its members, so that no sibling is looked up by name."""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class MemberMetadataHook(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        root = Path(self.root)
        build = _read(root / "pyproject.toml")["tool"]["hatch"]["build"]["targets"]["wheel"]
        members = [
            _read(root / Path(package).parents[1] / "pyproject.toml")["project"]
            for package in build["packages"]
        ]
        siblings = {member["name"] for member in members}
        wanted = {requirement for member in members for requirement in member["dependencies"]}
        metadata["dependencies"] = sorted(wanted - siblings)
        metadata["scripts"] = {
            name: target for member in members for name, target in member.get("scripts", {}).items()
        }


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))
