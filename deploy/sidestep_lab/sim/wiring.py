"""A topology as the simulator sees it: numbered routers, and cables that have two arcs each."""

from collections.abc import Sequence
from typing import NamedTuple

from sidestep.errors import InputError
from sidestep.graph.topology import Topology
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.prefix import Prefix

# Every router holds a map, and every pair is measured, so memory grows with the square.
MAX_ROUTERS = 2000
MAX_CABLES = 20_000
FIRST_ADDRESS = 0x0A000001  # 10.0.0.1, as in a lab


class Arc(NamedTuple):
    """One direction of a cable. Cable c has arcs 2c and 2c + 1."""

    source: int
    target: int
    metric: int
    adjacency: Adjacency  # as the source knows it
    link: int  # its position in the topology


def reverse(arc: int) -> int:
    """The other direction of the same cable."""
    return arc ^ 1


class Wiring:
    """Addresses and interfaces are those that a lab of the same topology has."""

    def __init__(self, topology: Topology) -> None:
        cables = topology.cables()
        if len(topology.routers) > MAX_ROUTERS or len(cables) > MAX_CABLES:
            raise InputError(
                f"the simulator takes at most {MAX_ROUTERS:,} routers and {MAX_CABLES:,} links; "
                f"this network has {len(topology.routers):,} and {len(cables):,}"
            )
        self.topology = topology
        self.names = topology.routers
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.prefixes = [
            Prefix((FIRST_ADDRESS + number).to_bytes(4) + b"\x20")
            for number in range(len(self.names))
        ]
        self.arcs: list[Arc] = []
        self.ports: list[dict[Adjacency, int]] = [{} for _ in self.names]  # each router's arcs
        for forward, back in cables:
            if back is None:
                source, target = topology.links[forward][:2]
                raise InputError(
                    f'"{source}" to "{target}" is a one-way link, which the simulator cannot '
                    "have; add the other direction, or remove it"
                )
            self._add(forward)
            self._add(back)

    def _add(self, position: int) -> None:
        link = self.topology.links[position]
        source, target = self.numbers[link.source], self.numbers[link.target]
        adjacency = Adjacency(link.target, f"eth{len(self.ports[source])}")
        self.ports[source][adjacency] = len(self.arcs)
        self.arcs.append(Arc(source, target, link.metric, adjacency, position))

    def infinity(self, highest: Sequence[int]) -> int:
        """A length that no loop-free path reaches, given the highest metric of each arc.

        The longest path is NP-hard, so this is the lesser of two bounds on it.
        """
        heaviest: dict[tuple[int, int], int] = {}
        for arc, metric in zip(self.arcs, highest, strict=True):
            ends = min(arc.source, arc.target), max(arc.source, arc.target)
            heaviest[ends] = max(metric, heaviest.get(ends, 0))
        edges = sorted(((metric, *ends) for ends, metric in heaviest.items()), reverse=True)
        size = len(self.names)
        return min(_heaviest_forest(size, edges), _two_at_each_router(size, edges)) + 1


def _heaviest_forest(size: int, edges: Sequence[tuple[int, int, int]]) -> int:
    """A path has no cycle."""
    leader = list(range(size))

    def find(router: int) -> int:
        while leader[router] != router:
            leader[router] = leader[leader[router]]
            router = leader[router]
        return router

    total = 0
    for metric, a, b in edges:
        if find(a) != find(b):
            leader[find(a)] = find(b)
            total += metric
    return total


def _two_at_each_router(size: int, edges: Sequence[tuple[int, int, int]]) -> int:
    """A path uses at most two links of any router, and reaches leaves only at its ends."""
    degree = [0] * size
    for _, a, b in edges:
        degree[a] += 1
        degree[b] += 1
    inner: list[list[int]] = [[] for _ in range(size)]
    to_leaves = []
    for metric, a, b in edges:
        if 1 in (degree[a], degree[b]):
            to_leaves.append(metric)
        else:
            inner[a].append(metric)
            inner[b].append(metric)
    # The edges came heaviest first. An inner link is counted at both of its ends.
    return sum(sum(metrics[:2]) for metrics in inner) // 2 + sum(to_leaves[:2])
