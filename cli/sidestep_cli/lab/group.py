"""`sidestep lab`: real daemons in network namespaces."""

import click

from sidestep_cli.commands import LazyGroup

MODULES = {  # `lab exec` is run often, and must not pay for the others' imports.
    "up": "lab.up",
    "down": "lab.up",
    "list": "lab.status",
    "status": "lab.status",
    "inventory": "lab.status",
    "exec": "lab.probes",
    "ping": "lab.probes",
    "traceroute": "lab.probes",
    "logs": "lab.probes",
    "link": "lab.faults",
    "loss": "lab.faults",
    "restart": "lab.faults",
    "chaos": "lab.chaos",
}


@click.group(cls=LazyGroup, modules=MODULES)
def lab() -> None:
    """Run a network of real daemons on this machine."""
