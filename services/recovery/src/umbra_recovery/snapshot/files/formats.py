"""Umbra's own file, and what any file is read into."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_recovery.wording import Finding


class ExportFile(Model):
    format: Literal["umbra-snapshot"] = "umbra-snapshot"
    version: Literal[1] = 1
    state: GuildState
    images: dict[str, bytes] = {}


@dataclass
class Imported:
    state: GuildState
    images: dict[str, bytes] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    """By key, the URL of each image that the file only points to."""
    findings: list[Finding] = field(default_factory=list)


def fresh_ids() -> Iterator[str]:
    """For objects that a file gives no usable id. They lie far below any of Discord's."""
    return map(str, count((secrets.randbits(30) + 1) << 20))
