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
from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep_cli.output import notice

Command = Callable[..., None]
LIVE = "live"  # the name of the network that a running daemon knows


def topology_input(default: str | None = None) -> Callable[[Command], Command]:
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
        @click.option("--core", is_flag=True, help="Keep only the 2-core: drop leaves, repeatedly.")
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
            for name in ("output", "report", "save_script", "plot_path"):
                _protect(paths, options.get(name))
            if LIVE in paths:
                topology = _live(is_alone=not (paths[1:] or format or max_metric or area))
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


def _live(is_alone: bool) -> Topology:
    if not is_alone:
        raise InputError(f"{LIVE} takes no other files, and no --format, --area or --max-metric")
    if os.path.isfile(LIVE):
        notice(f"Asking the daemon. For the file, write ./{LIVE}.")
    # Only this pays for gRPC.
    from sidestep.rollout.database import parse_database
    from sidestep_api.v1.ospf_pb2 import GetTopologyRequest
    from sidestep_cli.daemon import PATIENCE, connect

    with connect() as daemon:
        parts = daemon.ospf.GetTopology(GetTopologyRequest(), timeout=PATIENCE)
        return parse_database("the daemon", "".join(part.text for part in parts), notify=notice)


def _reduced(whole: Topology, reduce: Callable[[Topology], Topology], name: str) -> Topology:
    part = reduce(whole)
    if len(part.routers) < len(whole.routers):
        notice(f"Using the {name}: {len(part.routers):,} of {len(whole.routers):,} routers.")
    return part


def _protect(inputs: tuple[str, ...], output: str | None) -> None:
    for path in inputs if output and os.path.isfile(output) else ():
        if output and os.path.exists(path) and os.path.samefile(path, output):
            raise InputError(f"{output}: this is the input; write to another file")


def find_cable(
    topology: Topology, a: str, b: str, parallel: int | None = None
) -> tuple[int, int | None]:
    """Give the positions of the link from a to b and of its other direction, if it has one."""
    link = LinkNames(topology).find(a, b, parallel, "--parallel")
    first, second = next(cable for cable in topology.cables() if link in cable)
    return link, second if link == first else first
