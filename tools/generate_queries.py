"""Runs sqlc on each package's `queries/`, writing its `generated/`. `--check` only compares."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = Path(sysconfig.get_path("scripts"))
CHASSIS_MIGRATIONS = ROOT / "libs/chassis/src/umbra_chassis/migrations"


def _source_of(package: Path) -> Path:
    return next(package.glob("src/umbra_*"))


def generate(package: Path) -> dict[str, str]:
    """The files that `generated/` should hold."""
    schemas = dict.fromkeys([CHASSIS_MIGRATIONS, _source_of(package) / "migrations"])
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder).resolve()
        # sqlc starts a plugin by one path, with no arguments and an empty environment.
        launcher = work / "plugin"
        command = shlex.join([sys.executable, str(ROOT / "tools/sqlc_plugin.py")])
        launcher.write_text(f"#!/bin/sh\nexec {command}\n")
        launcher.chmod(0o700)
        config = {
            "version": "2",
            "plugins": [{"name": "psycopg", "process": {"cmd": str(launcher), "format": "json"}}],
            "sql": [
                {
                    "engine": "postgresql",
                    "schema": [os.path.relpath(schema, work) for schema in schemas],
                    "queries": os.path.relpath(package / "queries", work),
                    "codegen": [{"plugin": "psycopg", "out": "generated"}],
                }
            ],
        }
        (work / "sqlc.json").write_text(json.dumps(config))
        out = work / "generated"
        ruff: list[str | Path] = [SCRIPTS / "ruff", "--quiet", "--config", ROOT / "pyproject.toml"]
        steps: list[list[str | Path]] = [
            [SCRIPTS / "sqlc", "generate", "--file", work / "sqlc.json"],
            [*ruff, "check", "--no-cache", "--select=F401,I", "--fix-only", out],
            [*ruff, "format", "--no-cache", out],
        ]
        for step in steps:
            if subprocess.run(step, cwd=ROOT, check=False).returncode:
                sys.exit(f"Could not generate the queries of {package.name}.")
        return {path.name: path.read_text(encoding="utf-8") for path in out.glob("*.py")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", nargs="*", type=Path, help="default: every one with queries")
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    stale = []
    for package in options.packages or sorted(p.parent for p in ROOT.glob("[ls]*/*/queries")):
        target = _source_of(package) / "generated"
        wanted = generate(package.resolve())
        present = {path.name: path.read_text(encoding="utf-8") for path in target.glob("*.py")}
        for name in sorted(wanted.keys() | present.keys()):
            if wanted.get(name) == present.get(name):
                continue
            if options.check:
                stale.append(os.path.relpath(target / name))
            elif name in wanted:
                target.mkdir(exist_ok=True)
                (target / name).write_text(wanted[name], encoding="utf-8")
            else:
                (target / name).unlink()
    if stale:
        sys.exit(f"Stale, run `make generate`: {', '.join(stale)}")


if __name__ == "__main__":
    main()
