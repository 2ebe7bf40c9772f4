"""`sidestep sim`."""

import click

from sidestep_cli.sim.compare import compare
from sidestep_cli.sim.run import run


@click.group(commands=[run, compare])
def sim() -> None:
    """Simulate routing protocols, with the daemon's own engines."""
