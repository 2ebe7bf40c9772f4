"""Live names for completion, chosen by a parameter's metavar, such as NEIGHBOR-OR-INTERFACE."""

import contextlib
import re
from collections.abc import Callable, Iterator

import click

from sidestep.errors import SidestepError
from sidestep_cli.main import TOOLS
from sidestep_cli.target import Target

PATIENCE = 2  # seconds; someone is waiting at a prompt

Names = Iterator[tuple[str, str]]  # each with a few words about it


def metavar(parameter: click.Parameter) -> str:
    return (parameter.metavar or (parameter.name or "").upper()).strip("[].")


def live_names(context: click.Context, parameter: click.Parameter, start: str) -> dict[str, str]:
    """Nothing from a source that does not answer in time: a part would complete wrongly."""
    found: dict[str, str] = {}
    for source in _sources(context, parameter):
        with contextlib.suppress(SidestepError, OSError), context.scope(cleanup=False):
            found |= {name: about for name, about in source() if name and name.startswith(start)}
    return found


def _sources(context: click.Context, parameter: click.Parameter) -> list[Callable[[], Names]]:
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


def _labs() -> Names:
    from sidestep_lab.netns.folder import labs_home

    return ((path.parent.name, "") for path in sorted(labs_home().glob("*/lab.sock")))


def _vendors() -> Names:
    from sidestep.rollout.drivers import driver_names

    return ((name, "") for name in driver_names())


def _lab_routers() -> Names:
    from sidestep_lab.netns.lab import Lab

    target = click.get_current_context().find_object(Target)
    assert target
    return ((each.name, each.address) for each in Lab(target.lab).blueprint.routers)


def _adjacent() -> list[tuple[str, str]]:
    from sidestep_api.v1.router_pb2 import ListNeighborsRequest
    from sidestep_cli.daemon import connect

    with connect() as daemon:
        pages = daemon.router.ListNeighbors(ListNeighborsRequest(), timeout=PATIENCE)
        return [(each.name, each.interface) for page in pages for each in page.neighbors]


def _neighbors() -> Names:
    return ((name, f"Neighbor on {interface}") for name, interface in _adjacent())


def _interfaces() -> Names:
    return ((interface, f"Interface to {name or 'nobody'}") for name, interface in _adjacent())


def _routers() -> Names:
    from sidestep_api.v1.router_pb2 import ListDatabaseRequest
    from sidestep_cli.daemon import connect

    with connect() as daemon:
        for page in daemon.router.ListDatabase(ListDatabaseRequest(), timeout=PATIENCE):
            yield from ((each.target, "Router") for each in page.links)


def _prefixes() -> Names:
    from sidestep_api.v1.router_pb2 import ListRoutesRequest
    from sidestep_cli.daemon import connect

    with connect() as daemon:
        for page in daemon.router.ListRoutes(ListRoutesRequest(), timeout=PATIENCE):
            for route in page.routes:
                hops = ", ".join(dict.fromkeys(hop.neighbor for hop in route.next_hops))
                yield route.prefix, f"Via {hops}" if hops else "Local"


def _addresses() -> Names:
    """Whatever takes an address takes a prefix too."""
    for prefix, about in _prefixes():
        yield prefix.removesuffix("/128" if ":" in prefix else "/32"), about


def _commits() -> Names:
    from sidestep_api.v1.config_pb2 import ListCommitsRequest
    from sidestep_cli.daemon import connect

    with connect() as daemon:
        for page in daemon.config.ListCommits(ListCommitsRequest(), timeout=PATIENCE):
            yield from ((str(k.number), f"{k.time} {k.who} {k.comment}") for k in page.commits)


_ON_A_ROUTER = {
    "NEIGHBOR": _neighbors,
    "INTERFACE": _interfaces,
    "ROUTER": _routers,
    "PREFIX": _prefixes,
    "ADDRESS": _addresses,
    "COMMIT": _commits,
}
