"""Tells when a lab with FRR or BIRD is at rest, which they do not say themselves.

It is when a router's database has exactly the live links, and every kernel holds the shortest
paths of that database. Metrics come from the database, since users may have changed them.
"""

from collections import Counter

from sidestep.errors import InputError
from sidestep.graph.routing import Routing
from sidestep.rollout.database import parse_database
from sidestep_api.client import Client
from sidestep_api.errors import ApiError
from sidestep_lab.blueprint import End, LabRouter
from sidestep_lab.netns.lab import Lab
from sidestep_lab.peers import peer

Arcs = list[tuple[End, End]]  # from each interface to each that it hears
Tables = dict[int, dict[str, list[str]]]  # by router, the interfaces toward each address
_ON_A_LAN = -1  # in place of the next router, which the interface alone does not tell


def unsettled(lab: Lab) -> str:
    """Say what the lab is waiting for, or nothing. Each part of a split lab is judged alone."""
    blueprint = lab.blueprint
    left = {router.index for router in blueprint.forwarders}
    arcs = [
        (near, far)
        for near, far in blueprint.neighbors(lab.cables_working())
        if near.router in left and far.router in left
    ]
    while left:
        part = {min(left)}
        while more := {far.router for near, far in arcs if near.router in part} - part:
            part |= more
        routers = [blueprint.routers[index] for index in sorted(part)]
        arcs_within = [(near, far) for near, far in arcs if near.router in part]
        if cause := _unsettled_part(lab, routers, arcs_within):
            return cause
        left -= part
    return ""


def _unsettled_part(lab: Lab, routers: list[LabRouter], arcs: Arcs) -> str:
    # Kernels are far cheaper to ask than vtysh, and they are what a starting lab waits for.
    tables: Tables = {}
    for router in routers:
        tables[router.index] = table = lab.kernel_routes(router)
        for other in routers:
            if other != router and other.address not in table:
                return f"{router.name} lacks its route to {other.address}"
    if lab.blueprint.ospf.suppress:  # No database need be whole, and no path the shortest.
        return _route_that_does_not_arrive(routers, arcs, tables)
    first = routers[0]
    if not arcs and not first.is_peer:
        return ""
    if not (database := _database(lab, first)):
        return f"{first.name} does not answer"
    return _difference_from_database(routers, arcs, tables, database) if arcs else ""


def _database(lab: Lab, router: LabRouter) -> str:
    """Empty only if the router does not answer."""
    if router.is_peer:
        result = lab.run(router, *peer(lab.blueprint, router).database)
        return "" if result.returncode else f"{result.stdout}\n"
    try:
        with Client(lab.folder.socket(router)) as client:
            return client.topology()
    except ApiError:
        return ""


def _difference_from_database(
    routers: list[LabRouter], arcs: Arcs, tables: Tables, database: str
) -> str:
    first = routers[0]
    try:
        topology = parse_database(first.name, database)
    except InputError as error:
        return str(error)
    # The database has names of its own for the routers, so they are known by their addresses.
    by_loopback = {f"{router.address}/32": router for router in routers}
    known = {
        each.router: by_loopback[each.prefix]
        for each in topology.announcements
        if each.prefix in by_loopback
    }
    index = {name: router.index for name, router in known.items()}
    listed = Counter(
        (index[link.source], index.get(link.target))
        for link in topology.links
        if link.source in index
    )
    if listed != Counter((near.router, far.router) for near, far in arcs):
        return f"{first.name}'s database does not have the links that are up"
    leads_to = {
        (near.router, near.interface): _ON_A_LAN if near.lan else far.router for near, far in arcs
    }
    routing = Routing(topology)
    for target_name, target in known.items():
        for name, entry in routing.toward(target_name).items():
            if name == target_name or name not in known:
                continue
            router = known[name]
            interfaces = tables[router.index][target.address]
            actual = Counter(leads_to.get((router.index, each)) for each in interfaces)
            links = [topology.links[position] for position in entry.links]
            if actual != Counter(_ON_A_LAN if link.lan else index[link.target] for link in links):
                return f"{router.name} lacks its route to {target.address}"
    return ""


def _route_that_does_not_arrive(routers: list[LabRouter], arcs: Arcs, tables: Tables) -> str:
    """Name a router with a next hop that does not lead on. On a LAN, any router might be it."""
    leads_to: dict[tuple[int, str], set[int]] = {}
    for near, far in arcs:
        leads_to.setdefault((near.router, near.interface), set()).add(far.router)
    for target in routers:
        arriving = {target.index}
        while left := [router for router in routers if router.index not in arriving]:
            more = {
                router.index
                for router in left
                if all(
                    arriving & leads_to.get((router.index, interface), set())
                    for interface in tables[router.index][target.address]
                )
            }
            if not more:
                return f"{left[0].name}'s route to {target.address} does not lead there"
            arriving |= more
    return ""
