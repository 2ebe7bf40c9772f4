"""`sidestep policy`: what path-vector policies will do, before any router runs them."""

import click

from sidestep_cli.policy.check import check
from sidestep_cli.policy.trace import trace


@click.group(commands=[check, trace])
def policy() -> None:
    """Check path-vector policies, or trace how they converge."""
