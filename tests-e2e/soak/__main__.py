import shutil
import tempfile
from pathlib import Path

import click
import uvloop

from soak.run import soaking


async def soak(folder, seed, faults, deduplicate):
    async with soaking(folder, seed, click.echo) as run:
        if not deduplicate:
            await run.switch_deduplication_off()
        await run.work_through(faults)
        return await run.broken_promises()


@click.command()
@click.option("--seed", default=1, help="Fixes the faults, their order and each guild's story.")
@click.option("--faults", default=100, type=click.IntRange(1))
@click.option(
    "--deduplicate/--no-deduplicate", default=True, help="Without it, the soak must fail."
)
def main(seed, faults, deduplicate):
    folder = Path(tempfile.mkdtemp(prefix="umbra-soak-"))
    click.echo(f"Data and logs are in {folder}, and stay there if the soak fails.")
    if broken := uvloop.run(soak(folder, seed, faults, deduplicate)):
        click.echo("\n".join(broken[:40]))
        raise click.ClickException(f"{len(broken)} promises were broken.")
    shutil.rmtree(folder)
    click.echo("Every promise held.")


main()
