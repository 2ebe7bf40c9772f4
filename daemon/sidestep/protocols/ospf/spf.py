"""The area as a graph, and shortest paths over it (section 16.1).

A vertex is a router's ID, or `LAN` plus the ID of a network LSA.
"""

import heapq
from collections.abc import Iterable, Mapping

from sidestep.protocols.ospf.lsa import (
    POINT_TO_POINT,
    TRANSIT,
    VIRTUAL,
    Key,
    NetworkBody,
    RouterBody,
)

LAN = 1 << 32
Edges = dict[int, int]  # the least cost to each vertex that an LSA lists


def listed(body: RouterBody) -> Edges:
    edges: Edges = {}
    for kind, target, _, cost in body.links:
        if kind in (POINT_TO_POINT, TRANSIT, VIRTUAL):
            vertex = target + LAN if kind == TRANSIT else target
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
        """Of two LSAs for one LAN, as after a change of router ID, take one made by a member."""
        for vertex in self.lans:
            del self.edges[vertex]

        def preference(key: Key) -> tuple[bool, Key]:
            return key.id + LAN in self.edges.get(key.origin, ()), key

        self.lans = {key.id + LAN: key for key in sorted(networks, key=preference)}
        for vertex, key in self.lans.items():
            self.edges[vertex] = dict.fromkeys(networks[key].routers, 0)


def search(edges: Mapping[int, Edges], starts: Iterable[tuple[int, int]]) -> dict[int, int]:
    """The distance to each vertex that is reached, nearest first, over links that are two-way.

    Each start is a vertex, with the distance that it has already.
    """
    distances: dict[int, int] = {}
    # Vertices are negated so that, at one distance, a LAN comes first: it leads on at no cost.
    heap = sorted((distance, -vertex) for vertex, distance in starts if vertex in edges)
    while heap:
        distance, vertex = heapq.heappop(heap)
        if (vertex := -vertex) not in distances:
            distances[vertex] = distance
            for target, cost in edges[vertex].items():
                if target not in distances and vertex in edges.get(target, ()):
                    heapq.heappush(heap, (distance + cost, -target))
    return distances
