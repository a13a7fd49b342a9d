import json
import operator
import shutil
import tempfile
import time
from pathlib import Path

import click
import uvloop

from bench import bus, containment, costs, gap, imports, limits, loss, restore, size, startup, sync
from umbra_chassis.cli.output import print_table

RESULTS = Path(".bench/results.json")
SUITES = {
    m.__name__.removeprefix("bench."): m
    for m in (loss, startup, bus, restore, limits, size, sync, gap, containment, imports, costs)
}
AT_MOST, AT_LEAST = ("at most", operator.le), ("at least", operator.ge)
TARGETS = {
    "shielded_channels_lost": (AT_MOST, 0),
    "attacks_missed": (AT_MOST, 0),
    "honest_punished": (AT_MOST, 0),
    "contain_p99_ratio": (AT_MOST, 1.3),
    "restore_calls_ratio": (AT_LEAST, 8),
    "restore_time_ratio": (AT_MOST, 1.15),
    "wipe_time_ratio": (AT_MOST, 1.1),
    "undo_start_s": (AT_MOST, 4),
    "estimate_error": (AT_MOST, 0.25),
    "bus_throughput_ratio": (AT_LEAST, 1),
    "bus_p99_ms": (AT_MOST, 100),
    "sync_events_per_s": (AT_LEAST, 5000),
    "gap_calls_per_guild": (AT_MOST, 1.5),
    "snapshot_s": (AT_MOST, 2),
    "preview_s": (AT_MOST, 2),
    "exposure_s": (AT_MOST, 2),
    "scale_ratio": (AT_MOST, 11),
    "import_rss_mb": (AT_MOST, 512),
    "import_contain_ms": (AT_MOST, 100),
    "ready_s": (AT_MOST, 15),
    "idle_rss_mb": (AT_MOST, 1500),
    "compact_pss_mb": (AT_MOST, 450),
}


def row(name, value):
    if name not in TARGETS:
        return f"  {name}", value, "", ""
    (words, holds), target = TARGETS[name]
    return name, value, f"{words} {target}", "met" if holds(value, target) else "MISSED"


def run_suite(name):
    folder = Path(tempfile.mkdtemp(prefix="umbra-bench-"))
    try:
        measured = uvloop.run(SUITES[name].measure(folder))
    except Exception:
        click.echo(f" failed. Its logs are in {folder}", err=True)
        raise
    shutil.rmtree(folder)
    return measured


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--guilds", type=click.IntRange(1), help=f"For `gap`, in place of {gap.GUILDS}.")
@click.option(
    "--scenarios", multiple=True, help="For `loss`, only those with these words in their names."
)
def main(names, **_):
    """Run the named suites, or all."""
    # Running some suites keeps the other suites' last results.
    results = json.loads(RESULTS.read_text()) if names and RESULTS.exists() else {}
    fresh = {}
    for name in names or SUITES:
        click.echo(f"{name} ...", nl=False, err=True)
        started = time.monotonic()
        measured = run_suite(name)
        click.echo(f" {time.monotonic() - started:.0f} s", err=True)
        fresh |= {key: round(value, 3) for key, value in measured.items()}
        RESULTS.parent.mkdir(exist_ok=True)
        RESULTS.write_text(json.dumps(results | fresh, indent=2) + "\n")
    print_table(("name", "value", "target", ""), [row(*result) for result in fresh.items()])


main()
