"""Chooses between real Discord and the sandbox, and keeps real data off the sandbox."""

import os
import re
import subprocess
from pathlib import Path

from umbra_chassis.settings import StartupError
from umbra_stack.data_dir import DataDir
from umbra_stack.servers import postgres_program

# What was tried on the sandbox must never mix with real guilds and payments.
REAL_DATABASE, SANDBOX_DATABASE = "umbra", "umbra_sandbox"
NOTICE = "Discord is simulated, so no real server is protected"


def has_token() -> bool:
    return bool(os.environ.get("DISCORD_TOKEN", "").strip())


def choose_sandbox(wish: bool | None, data: DataDir, backup: Path | None) -> bool:
    """`wish` is what the command line says, if anything."""
    if wish or has_token():
        return bool(wish)
    if wish is False:
        raise StartupError("DISCORD_TOKEN is not set. Put it in the environment or in .env.")
    if any(data.private.glob(f"{REAL_DATABASE}.temporal*")):
        raise folder_needs_token(data)
    if backup and _source_of(backup) != SANDBOX_DATABASE:
        raise _needs_token(f"{backup} is the backup of an Umbra that ran on real Discord")
    return True


def folder_needs_token(data: DataDir) -> StartupError:
    return _needs_token(f"{data.path} has run on real Discord")


def _needs_token(reason: str) -> StartupError:
    return StartupError(
        f"DISCORD_TOKEN is not set, and {reason}. Put the token in the environment or in .env, "
        "or pass --sandbox to use the simulator, which protects no real server."
    )


def _source_of(backup: Path) -> str:
    """The name of the database that was dumped."""
    listing = subprocess.run(
        [postgres_program("pg_restore"), "--list", backup.resolve()],
        capture_output=True,
        text=True,
        errors="replace",
    )
    if not (found := re.search(r"^;\s+dbname: (.*)$", listing.stdout, re.MULTILINE)):
        raise StartupError(f"{backup} is not a whole file of `umbra backup`.")
    return found[1]
