"""The TOPOLOGY argument and its options, the same for every command that takes a network."""

import functools
import os
from collections.abc import Callable
from typing import Any, Literal

import click

from sidestep.errors import InputError
from sidestep.graph import parts
from sidestep.graph.loading import load_topology
from sidestep.graph.names import LinkNames
from sidestep.graph.native import is_compiled
from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep_cli.options import Command, Decorator
from sidestep_cli.output import notice

TOPOLOGY_HELP = (
    "TOPOLOGY is one or more files, - for standard input, a built-in network such as abilene or "
    "ring-8, or live for the area of a daemon that runs OSPF."
)
_OUTPUTS = ("output", "report", "save_script", "plot_path")  # options that name a file to write
LIVE = "live"  # the name of the network that a running daemon knows


def topology_input(default: str | None = None) -> Decorator:
    """Add the TOPOLOGY argument and its options; the command is given the loaded `topology`."""

    def decorate(command: Command) -> Command:
        @click.argument("paths", nargs=-1, metavar="[TOPOLOGY]" if default else "TOPOLOGY")
        @click.option("--format", metavar="NAME", help="The files' format.  [default: by content]")
        @click.option("--area", metavar="A", help="Which area, level, VRF or process of a dump.")
        @click.option(
            "--fractions",
            type=click.Choice(["scale", "floor"]),
            default="scale",
            show_default=True,
            help="Make fractional weights whole by scaling them all, or by rounding down.",
        )
        @click.option(
            "--max-metric",
            type=click.IntRange(1, MAX_METRIC),
            metavar="N",
            help="The metric of a drained link.  [default: the protocol's, or 16777215]",
        )
        @click.option(
            "--largest-component", is_flag=True, help="Keep only the largest connected part."
        )
        @click.option(
            "--core",
            is_flag=True,
            help="Keep only the 2-core: drop single-homed routers, repeatedly.",
        )
        @functools.wraps(command)
        def load(
            *arguments: Any,
            paths: tuple[str, ...],
            format: str | None,
            fractions: Literal["scale", "floor"],
            max_metric: int | None,
            area: str | None,
            largest_component: bool,
            core: bool,
            **options: Any,
        ) -> None:
            for name in _OUTPUTS:
                _refuse_to_overwrite(paths, options.get(name))
            if LIVE in paths:
                if len(paths) > 1 or format or max_metric or area:
                    raise InputError(
                        f"{LIVE} takes no other files, and no --format, --area or --max-metric"
                    )
                topology = _live()
            else:
                topology = load_topology(
                    paths or ([default] if default else []),
                    format=format,
                    fractions=fractions,
                    max_metric=max_metric,
                    area=area,
                    notify=notice,
                )
            if largest_component:
                topology = _reduced(topology, parts.largest_component, "largest component")
            if core:
                topology = _reduced(topology, parts.two_core, "2-core")
            command(*arguments, topology=topology, **options)

        return load

    return decorate


def _live() -> Topology:
    if os.path.isfile(LIVE):
        notice(f"Reading the daemon's live database. For the file of that name, write ./{LIVE}.")
    # Only this pays for gRPC.
    from sidestep.rollout.database import parse_database
    from sidestep_cli.daemon import connect

    with connect() as daemon:
        return parse_database("the daemon", daemon.topology(), notify=notice)


def _reduced(whole: Topology, reduce: Callable[[Topology], Topology], name: str) -> Topology:
    part = reduce(whole)
    if len(part.routers) < len(whole.routers):
        notice(f"Using the {name}: {len(part.routers):,} of {len(whole.routers):,} routers.")
    return part


def _refuse_to_overwrite(inputs: tuple[str, ...], output: str | None) -> None:
    if not output or not os.path.isfile(output):
        return
    if any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs):
        raise InputError(f"{output}: this is the input; write to another file")


def warn_if_slow() -> None:
    if not is_compiled():
        notice("Path calculation is not compiled, so this is slow. Reinstall with a C compiler.")


def find_cable(
    topology: Topology, a: str, b: str, parallel: int | None = None
) -> tuple[int, int | None]:
    """Give the positions of the link from a to b and of its other direction, if it has one."""
    link = LinkNames(topology).find(a, b, parallel, "--parallel")
    first, second = next(cable for cable in topology.cables() if link in cable)
    return link, second if link == first else first
