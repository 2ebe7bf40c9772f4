"""`sidestep lab up` and `lab down`."""

import secrets
import time

import click

from sidestep.graph.topology import Topology
from sidestep_cli.lab.options import chosen_blueprint, network_options
from sidestep_cli.lab.status import lab_json
from sidestep_cli.options import Real
from sidestep_cli.output import counted, json_option, notice, print_json, say
from sidestep_cli.target import Target
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input
from sidestep_lab.blueprint import NATIVE_PROTOCOLS, OspfLab
from sidestep_lab.netns.lab import Lab, take_down

_XL_MODES = {
    "adaptive": ("adaptive", True),
    "partition": ("partition", True),
    "single-path": ("multipath", False),
    "flood": ("flood", True),
}


@click.command(epilog=TOPOLOGY_HELP)
@click.option(
    "--protocol",
    type=click.Choice([*NATIVE_PROTOCOLS, "ospf", "isis"]),
    help="The routing protocol.  [default: xl, or ospf with FRR or BIRD]",
)
@click.option(
    "--daemon",
    "daemons",
    multiple=True,
    metavar="[ROUTER=]NAME",
    help="Run sidestep, frr or bird, on one router or on all.",
)
@click.option(
    "--stock-timers", is_flag=True, help="Keep the slow default timers of OSPF and IS-IS."
)
@click.option(
    "--xl",
    "modes",
    multiple=True,
    type=click.Choice(list(_XL_MODES)),
    help="Turn on one of XL's modes, on every router.",
)
@click.option(
    "--max-stretch",
    type=Real(1),
    metavar="S",
    help="Under MDVA, use only paths of at most S times the shortest.",
)
@click.option("--policy", metavar="FILE", help="Under path-vector, every router's policies.")
@click.option(
    "--authentication",
    type=click.Choice(["md5", "hmac-sha-256"]),
    help="Under OSPF, give every router a key.",
)
@click.option("--suppress", is_flag=True, help="Under OSPF, let Sidestep's routers withhold LSAs.")
@click.option("--unnumbered", is_flag=True, help="Under OSPF, use unnumbered links.")
@click.option(
    "--listen-only",
    "listeners",
    multiple=True,
    metavar="ROUTER",
    help="Under OSPF, let this router only learn the database.",
)
@network_options(install_delay=0)
@topology_input()
@json_option
@click.pass_obj
def up(
    target: Target,
    topology: Topology,
    protocol: str | None,
    daemons: tuple[str, ...],
    stock_timers: bool,
    modes: tuple[str, ...],
    max_stretch: float | None,
    policy: str | None,
    authentication: str | None,
    suppress: bool,
    unnumbered: bool,
    listeners: tuple[str, ...],
    epsilon: float,
    install_delay: int,
    seed: int,
    as_json: bool,
) -> None:
    """Start a lab, and return once it has converged."""
    from sidestep_lab.netns.convergence import converge  # `lab down` does not pay for gRPC.

    start = time.monotonic()
    key = secrets.token_hex(8) if authentication else ""  # MD5 takes 16 characters at most.
    blueprint = chosen_blueprint(
        topology,
        daemons,
        protocol,
        stock_timers,
        epsilon,
        install_delay,
        seed,
        dict(_XL_MODES[mode] for mode in modes),
        max_stretch,
        policy,
        OspfLab(authentication or "", key, suppress, unnumbered, listeners),
    )
    notice(f"Starting {counted(len(blueprint.routers), 'router')}...")
    with Lab.running(target.lab, blueprint) as running:
        converge(running)
        running.detach()
    if as_json:
        print_json(lab_json(running))
        return
    size = f"{counted(len(blueprint.routers), 'router')}, {counted(len(blueprint.cables), 'link')}"
    delay = f", install delays of up to {install_delay} ms" if install_delay else ""
    say(f'Lab "{target.lab}" converged in {time.monotonic() - start:.1f} s: {size}{delay}.')


@click.command()
@click.pass_obj
def down(target: Target) -> None:
    """Stop the lab, and remove everything that it made."""
    state = "is down" if take_down(target.lab) else "was not up"
    notice(f'Lab "{target.lab}" {state}.')
