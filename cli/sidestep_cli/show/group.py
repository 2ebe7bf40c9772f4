"""`sidestep show`: what a running daemon knows."""

import click

from sidestep_cli.show.config import announced, commits, config
from sidestep_cli.show.database import database
from sidestep_cli.show.history import history
from sidestep_cli.show.maintenance import maintenance
from sidestep_cli.show.neighbor import neighbor
from sidestep_cli.show.path import path
from sidestep_cli.show.protocol import protocol
from sidestep_cli.show.route import route


@click.group(
    commands=[
        announced,
        commits,
        config,
        database,
        history,
        maintenance,
        neighbor,
        path,
        protocol,
        route,
    ]
)
def show() -> None:
    """Show neighbors, routes, configuration and other state."""
