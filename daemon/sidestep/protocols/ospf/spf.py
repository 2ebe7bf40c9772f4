"""The area as a graph, and shortest paths over it (section 16.1).

A vertex is a router's ID, or `LAN` plus the ID of a network LSA.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sidestep.protocols.engine import Adjacency
from sidestep.protocols.ospf.addresses import is_unicast
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.lsa import (
    POINT_TO_POINT,
    TRANSIT,
    VIRTUAL,
    Key,
    NetworkBody,
    RouterBody,
)
from sidestep.protocols.ospf.neighbor import State

LAN = 1 << 32
Edges = dict[int, int]  # the least cost to each vertex that an LSA lists
Hops = frozenset[Adjacency]  # One with no neighbor stands for delivery on that interface.


def listed(body: RouterBody) -> Edges:
    edges: Edges = {}
    for kind, target, _, cost in body.links:
        if kind in (POINT_TO_POINT, TRANSIT, VIRTUAL):
            vertex = target + LAN * (kind == TRANSIT)
            edges[vertex] = min(cost, edges.get(vertex, cost))
    return edges


class Graph:
    def __init__(self) -> None:
        self.edges: dict[int, Edges] = {}  # before the two-way check
        self.lans: dict[int, Key] = {}  # the network LSA of each

    def set_router(self, router: int, body: RouterBody | None) -> None:
        if body:
            self.edges[router] = listed(body)
        else:
            self.edges.pop(router, None)

    def set_networks(self, networks: Mapping[Key, NetworkBody]) -> None:
        """Of two LSAs for one LAN, as after a change of router ID, take one that is on it."""
        for vertex in self.lans:
            del self.edges[vertex]
        ranked = sorted(networks, key=lambda k: (k.id + LAN in self.edges.get(k.origin, ()), k))
        self.lans = {key.id + LAN: key for key in ranked}
        for vertex, key in self.lans.items():
            self.edges[vertex] = dict.fromkeys(networks[key].routers, 0)


def search(edges: Mapping[int, Edges], starts: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Distances from these vertices, each at a distance of its own, in the order of distance."""
    distances: dict[int, int] = {}
    # At one distance a LAN comes first, since it leads on at no cost.
    heap = sorted((distance, -vertex) for vertex, distance in starts if vertex in edges)
    while heap:
        distance, vertex = heapq.heappop(heap)
        if (vertex := -vertex) not in distances:
            distances[vertex] = distance
            for target, cost in edges[vertex].items():
                if target not in distances and vertex in edges.get(target, ()):
                    heapq.heappush(heap, (distance + cost, -target))
    return distances


class Tree(NamedTuple):
    distances: dict[int, int]
    hops: dict[int, Hops]
    gateways: dict[Adjacency, int]  # the address of each next hop


def shortest_paths(area: Area, graph: Graph) -> Tree:
    edges, firsts = graph.edges, list(_first_steps(area, graph))
    distances = search(
        {**edges, area.router_id: {}}, [(vertex, cost) for vertex, cost, _ in firsts]
    )
    tree = Tree({area.router_id: 0, **distances}, {area.router_id: frozenset()}, {})
    for neighbor in area.neighbors():
        if neighbor.state == State.FULL:
            tree.gateways[neighbor.adjacency] = neighbor.address
    for vertex, cost, hop in firsts:
        if distances[vertex] == cost:
            tree.hops[vertex] = tree.hops.get(vertex, frozenset()) | {hop}
    done = {area.router_id}
    for vertex, distance in distances.items():
        done.add(vertex)
        hops = tree.hops.setdefault(vertex, frozenset())
        for target, cost in edges[vertex].items():
            is_tight = distances.get(target) == distance + cost and vertex in edges[target]
            if is_tight and target not in done:
                onward = _across(area, tree, vertex, target) if vertex >= LAN else hops
                tree.hops[target] = tree.hops[target] | onward if target in tree.hops else onward
    return tree


def _first_steps(area: Area, graph: Graph) -> Iterator[tuple[int, int, Adjacency]]:
    """Our links as the others know them, less those that have gone since we last said."""
    own = area.database.routers.get(area.router_id)
    interfaces = {each.port.link_data: each for each in area.interfaces.values()}
    for kind, target, data, cost in own.links if own else ():
        vertex = target + LAN * (kind == TRANSIT)
        if not (interface := interfaces.get(data)) or area.router_id not in graph.edges.get(
            vertex, ()
        ):
            continue
        if kind == TRANSIT:
            yield vertex, cost, Adjacency("", interface.name)
        neighbor = interface.neighbors.get(target)
        if kind == POINT_TO_POINT and neighbor and neighbor.state == State.FULL:
            yield vertex, cost, neighbor.adjacency


def _across(area: Area, tree: Tree, lan: int, router: int) -> Hops:
    """On a LAN of our own, a router's LSA gives its address (section 16.1.1)."""
    hops = {hop for hop in tree.hops[lan] if hop.neighbor}
    for _, interface in tree.hops[lan] - hops:
        for kind, target, address, _ in area.database.routers[router].links:
            if (kind, target + LAN) == (TRANSIT, lan) and is_unicast(address):
                hops.add(hop := Adjacency(area.name(router), interface))
                tree.gateways.setdefault(hop, address)
    return frozenset(hops)
