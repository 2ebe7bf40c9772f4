"""Live names for completion, chosen by a parameter's metavar, such as NEIGHBOR-OR-INTERFACE."""

import contextlib
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from sidestep.errors import SidestepError
from sidestep_cli.commands import TOOLS
from sidestep_cli.target import Target, target_of

if TYPE_CHECKING:
    from sidestep_api.client import Client

Names = Iterator[tuple[str, str]]  # each with a few words about it


def metavar(parameter: click.Parameter) -> str:
    return (parameter.metavar or (parameter.name or "").upper()).strip("[].")


def live_names(context: click.Context, parameter: click.Parameter, start: str) -> dict[str, str]:
    """A source that does not answer in time adds nothing, since half a list completes wrongly."""
    found: dict[str, str] = {}
    for source in _sources(context, parameter):
        with contextlib.suppress(SidestepError, OSError):
            names = source(target_of(context))
            found |= {name: about for name, about in names if name and name.startswith(start)}
    return found


def _sources(context: click.Context, parameter: click.Parameter) -> list[Callable[[Target], Names]]:
    while context.parent and context.parent.parent:
        context = context.parent
    command = context.info_name if context.parent else None
    kinds = re.split(r"-OR-|[|/]", metavar(parameter))
    if parameter.name == "lab":
        return [_labs]
    if kinds == ["VENDOR"]:
        return [_vendors]
    if command in (None, "lab", "connect"):
        return [_lab_routers] if "ROUTER" in kinds else []
    if command in TOOLS or command == "announce":  # Their names are a file's, or new.
        return []
    if "PREFIX" in kinds:  # Each address would be listed twice.
        kinds = [kind for kind in kinds if kind != "ADDRESS"]
    return [_ON_A_ROUTER[kind] for kind in kinds if kind in _ON_A_ROUTER]


def _labs(target: Target) -> Names:
    from sidestep_lab.netns.folder import labs_home

    return ((path.parent.name, "") for path in sorted(labs_home().glob("*/lab.sock")))


def _vendors(target: Target) -> Names:
    from sidestep.rollout.drivers import driver_names

    return ((name, "") for name in driver_names())


def _lab_routers(target: Target) -> Names:
    from sidestep_lab.netns.lab import Lab

    return ((each.name, each.address) for each in Lab(target.lab).blueprint.routers)


def _connect(target: Target) -> AbstractContextManager["Client"]:
    from sidestep_cli.daemon import PROMPT_TIMEOUT, connect  # Most words complete without gRPC.

    return connect(target, PROMPT_TIMEOUT)


def _neighbors(target: Target) -> Names:
    with _connect(target) as daemon:
        for neighbor in daemon.neighbors():
            yield neighbor.name, f"Neighbor on {neighbor.interface}"


def _interfaces(target: Target) -> Names:
    with _connect(target) as daemon:
        for neighbor in daemon.neighbors():
            about = f"Interface to {neighbor.name}" if neighbor.name else "Interface"
            yield neighbor.interface, about


def _routers(target: Target) -> Names:
    with _connect(target) as daemon:
        for link in daemon.database().links:
            yield link.target, "Router"


def _prefixes(target: Target) -> Names:
    with _connect(target) as daemon:
        for route in daemon.routes():
            hops = ", ".join(dict.fromkeys(hop.neighbor for hop in route.next_hops))
            yield route.prefix, f"Via {hops}" if hops else "Local"


def _addresses(target: Target) -> Names:
    """Whatever takes an address takes a prefix too."""
    for prefix, about in _prefixes(target):
        yield prefix.removesuffix("/128" if ":" in prefix else "/32"), about


def _commits(target: Target) -> Names:
    with _connect(target) as daemon:
        for commit in daemon.commits():
            yield str(commit.number), f"{commit.time} {commit.who} {commit.comment}"


_ON_A_ROUTER = {
    "NEIGHBOR": _neighbors,
    "INTERFACE": _interfaces,
    "ROUTER": _routers,
    "PREFIX": _prefixes,
    "ADDRESS": _addresses,
    "COMMIT": _commits,
}
