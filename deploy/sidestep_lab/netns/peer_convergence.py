"""Tells when an OSPF or IS-IS lab is at rest, which FRR and BIRD do not say themselves.

It is when a router's database has exactly the live links, and every kernel holds the shortest
paths of that database. Metrics come from the database, since users may have changed them.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from sidestep.errors import InputError
from sidestep.graph.routing import Routing
from sidestep.rollout.database import parse_database
from sidestep_api.client import Client
from sidestep_api.errors import ApiError
from sidestep_api.v1.router_pb2 import GetStatusResponse
from sidestep_lab.blueprint import End, LabRouter
from sidestep_lab.netns.lab import Lab
from sidestep_lab.peers import peer

Tables = dict[int, dict[str, list[str]]]  # by router, the interfaces toward each address
_ON_A_LAN = -1


class Arc(NamedTuple):
    end: End
    to: int  # a router


def unsettled(lab: Lab, status: Callable[[LabRouter], GetStatusResponse | None]) -> str:
    """Say what the lab is waiting for, or nothing."""
    blueprint, arcs = lab.blueprint, _live_arcs(lab)
    degree = Counter(arc.end.router for arc in arcs)
    for router in (each for each in blueprint.routers if not each.is_peer):
        if not ((now := status(router)) and now.settled and now.neighbors == degree[router.index]):
            return f"{router.name} has not settled with all its neighbors"
    left = {each.index for each in blueprint.forwarders}
    arcs = [arc for arc in arcs if {arc.end.router, arc.to} <= left]
    while left:
        part = {min(left)}
        while more := {arc.to for arc in arcs if arc.end.router in part} - part:
            part |= more
        routers = [blueprint.routers[index] for index in sorted(part)]
        if cause := _unsettled_part(lab, routers, [arc for arc in arcs if arc.to in part]):
            return cause
        left -= part
    return ""


def _live_arcs(lab: Lab) -> list[Arc]:
    live = [k for k, up in zip(lab.blueprint.cables, lab.cables_working(), strict=True) if up]
    ports = [cable.near for cable in live if cable.near.lan]
    return [
        *(Arc(a, b.router) for cable in live for a, b in (cable, cable[::-1]) if not a.lan),
        *(Arc(a, b.router) for a in ports for b in ports if a.lan == b.lan and a != b),
    ]


def _unsettled_part(lab: Lab, routers: list[LabRouter], arcs: list[Arc]) -> str:
    # Kernels are far cheaper to ask than vtysh, and they are what a starting lab waits for.
    tables: Tables = {}
    for router in routers:
        tables[router.index] = table = lab.kernel_routes(router)
        for other in routers:
            if other != router and other.address not in table:
                return f"{router.name} lacks its route to {other.address}"
    if lab.blueprint.ospf.suppress:  # No database need be whole, and no path the shortest.
        return _astray(routers, arcs, tables)
    first = routers[0]
    if not (arcs or first.is_peer):
        return ""
    if not (text := _database(lab, first)):
        return f"{first.name} does not answer"
    return _differs(routers, arcs, tables, text) if arcs else ""


def _database(lab: Lab, router: LabRouter) -> str:
    if router.is_peer:
        result = lab.run(router, *peer(lab.blueprint, router).database)
        return "" if result.returncode else result.stdout or "\n"
    try:
        with Client(lab.folder.socket(router)) as client:
            return client.topology()
    except ApiError:
        return ""


def _differs(routers: list[LabRouter], arcs: list[Arc], tables: Tables, database: str) -> str:
    first, by_index = routers[0], {router.index: router for router in routers}
    try:
        topology = parse_database(first.name, database)
    except InputError as error:
        return str(error)
    by_loopback = {f"{router.address}/32": router.index for router in routers}
    index = {
        a.router: by_loopback[a.prefix] for a in topology.announcements if a.prefix in by_loopback
    }
    known = Counter(
        (index[k.source], index.get(k.target)) for k in topology.links if k.source in index
    )
    if known != Counter((arc.end.router, arc.to) for arc in arcs):
        return f"{first.name}'s database does not have the links that are up"
    far_ends = {arc.end[:2]: _ON_A_LAN if arc.end.lan else arc.to for arc in arcs}
    routing = Routing(topology)
    for target, destination in index.items():
        address = by_index[destination].address
        for name, entry in routing.toward(target).items():
            if name != target and name in index:
                hops = (far_ends.get((index[name], k)) for k in tables[index[name]][address])
                links = (topology.links[each] for each in entry.links)
                if Counter(hops) != Counter(_ON_A_LAN if k.lan else index[k.target] for k in links):
                    return f"{by_index[index[name]].name} lacks its route to {address}"
    return ""


def _astray(routers: list[LabRouter], arcs: list[Arc], tables: Tables) -> str:
    """Name a router with a next hop that does not lead on. On a LAN, any router might be it."""
    far_ends: dict[tuple[int, str], set[int]] = {}
    for end, to in arcs:
        far_ends.setdefault((end.router, end.interface), set()).add(to)
    for target in routers:
        arrive, left = {target.index}, [each for each in routers if each != target]
        while left:
            arrive |= {
                each.index
                for each in left
                if all(
                    arrive & far_ends.get((each.index, interface), set())
                    for interface in tables[each.index][target.address]
                )
            }
            if left == (left := [each for each in left if each.index not in arrive]):
                return f"{left[0].name}'s route to {target.address} does not lead there"
    return ""
