"""The files that `sidestep policy` reads, and the network that a trace runs on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from sidestep.config.settings import SettingError, convert, read_settings
from sidestep.config.tree import Setting
from sidestep.errors import InputError, SidestepError, suggestion
from sidestep.graph.documents import quoted
from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep.protocols.pathvector.messages import MAX_PATH
from sidestep.protocols.pathvector.paths import Policy
from sidestep.protocols.pathvector.policies import (
    PolicyError,
    compile_policy,
    describe,
    effective,
    load_algebra,
)
from sidestep.protocols.pathvector.trace import Arc, Arcs
from sidestep.speakers.pathvector.policy_file import PolicyFile, check_policy_file
from sidestep.speakers.pathvector.settings import PathVector, algebra_at, distinct_policies
from sidestep_cli.output import notice


def read_policies(path: str) -> tuple[str, dict[str, list[Setting]]]:
    """The algebra of a policy file or of a daemon's configuration, and its distinct policies."""
    found = []

    def examine(table: dict[str, Any]) -> None:
        settings: PathVector | PolicyFile
        if "pathvector" in table or table.get("protocol") == "pathvector":
            settings = convert(table.get("pathvector", {}), PathVector, ("pathvector",))
            algebra = algebra_at(("pathvector", "algebra"), settings.algebra)
        elif "name" in table and "algebra" not in table:
            raise SettingError(("pathvector",), "this configuration has no such table to check")
        else:
            settings = convert(table, PolicyFile, ())
            assert isinstance(settings, PolicyFile)
            check_policy_file(settings, increasing=False)
            algebra = load_algebra(settings.algebra)
        found.append((settings.algebra, distinct_policies(algebra, settings.uses())))

    # Which kind it is shows only once it is read, and a pipe can be read only once.
    read_settings(path, dict[str, Any], examine, notice)
    return found[0]


def build_arcs(file: PolicyFile, name: str, topology: Topology | None) -> Arcs:
    """Without a topology, two routers have a link of metric 1 if either lists the other."""
    if topology:
        file.require_fits(topology, name)
        routers = list(topology.routers)
        links = [(link.source, link.target, link.metric) for link in topology.links]
    else:
        routers = file.names()
        listed = [(router, other) for router, others in file.routers.items() for other in others]
        links = [(a, b, 1) for a, b in dict.fromkeys([*listed, *((b, a) for a, b in listed)])]
    if not routers:
        raise InputError(f"{name}: it has no routers; add some, or give --topology")
    if len(routers) > MAX_PATH:
        raise InputError(f"a trace takes at most {MAX_PATH:,} routers, not {len(routers):,}")

    algebra = load_algebra(file.algebra)

    @cache
    def function(text: str, metric: int) -> Policy:
        return compile_policy(algebra, text, metric)

    arcs: dict[str, dict[str, list[Arc]]] = {router: {} for router in routers}
    for router, neighbor, metric in links:
        text = effective(algebra, file.routers.get(router, {}).get(neighbor, ""), file.default)
        arc = Arc(function(text, metric), metric == MAX_METRIC)
        arcs[router].setdefault(neighbor, []).append(arc)
    return arcs


def require_router(arcs: Arcs, router: str, place: str) -> None:
    if router not in arcs:
        raise InputError(f"{place}: no router {quoted(router)}{suggestion(router, arcs)}")


def without(arcs: Arcs, links: Sequence[tuple[str, str]]) -> Arcs:
    remaining = {router: dict(neighbors) for router, neighbors in arcs.items()}
    for a, b in links:
        require_router(arcs, a, "--without")
        require_router(arcs, b, "--without")
        if b not in arcs[a] and a not in arcs[b]:
            raise InputError(f'--without: no link between "{a}" and "{b}"')
        remaining[a].pop(b, None)
        remaining[b].pop(a, None)
    return remaining


@contextmanager
def plugin_errors(algebra: str) -> Iterator[None]:
    """Report what a plugin raises as an error that names it."""
    try:
        yield
    except (SidestepError, OSError):
        raise
    except PolicyError as error:
        raise InputError(str(error)) from None
    except Exception as error:
        raise SidestepError(f'the algebra "{algebra}" raised {describe(error)}') from error
