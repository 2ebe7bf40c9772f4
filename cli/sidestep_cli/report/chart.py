"""A topology as the things on a map: a node for each router and LAN, and wires between them."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import NamedTuple

from sidestep.errors import printable
from sidestep.graph.topology import Topology
from sidestep_cli.report.layout import lay_out

# The largest network that is drawn.
MAX_ROUTERS = 2_000
MAX_LANS = 2_000
MAX_LINKS = 50_000  # each direction counts, and on a LAN each pair of routers

_LABEL = 32  # characters; a longer name loses its middle


class Node(NamedTuple):
    name: str
    kind: str  # "router", "overloaded" or "lan"


class Wire(NamedTuple):
    """A cable, or a router's port on a LAN. Its links are positions in `Topology.links`."""

    a: int
    b: int
    forward: tuple[int, ...]  # the links that leave a by this wire
    back: tuple[int, ...]
    bend: float = 0  # how far its middle lies to the side, to separate it from its parallels


def too_large(topology: Topology) -> str | None:
    """Say which limit of a drawing this network exceeds, if any."""
    for count, limit, things in (
        (len(topology.routers), MAX_ROUTERS, "routers"),
        (len({link.lan for link in topology.links} - {""}), MAX_LANS, "LANs"),
        (len(topology.links), MAX_LINKS, "directed links"),
    ):
        if count > limit:
            return f"the network has {count:,} {things}, and a drawing can hold {limit:,}"
    return None


def label(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LABEL else f"{name[: _LABEL // 2]}…{name[1 - _LABEL // 2 :]}"


def text_width(text: str) -> float:
    """Estimate the width of text in a sans-serif font of 12 pixels."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in "MWmw@" or unicodedata.east_asian_width(character) in ("W", "F"):
        return 12.5
    return 8.7 if character.isupper() else 6.7


def neighborhood(topology: Topology, center: Iterable[str], size: int) -> list[str]:
    """Choose up to `size` routers: those given, and then those fewest hops from them."""
    neighbors: dict[str, list[str]] = {}
    for link in topology.links:
        neighbors.setdefault(link.source, []).append(link.target)
        neighbors.setdefault(link.target, []).append(link.source)
    chosen = list(dict.fromkeys(center))
    seen = set(chosen)
    for router in chosen:
        if len(chosen) >= size:
            break
        fresh = [other for other in dict.fromkeys(neighbors.get(router, ())) if other not in seen]
        chosen += fresh
        seen.update(fresh)
    return chosen[:size]


class Chart:
    """Some or all of a topology's routers and the links among them, laid out on a page."""

    def __init__(self, topology: Topology, routers: Collection[str] | None = None) -> None:
        self.topology = topology
        shown = set(topology.routers if routers is None else routers)
        self.nodes = [
            Node(name, "overloaded" if name in topology.overloaded else "router")
            for name in topology.routers
            if name in shown
        ]
        self.number = {node.name: number for number, node in enumerate(self.nodes)}
        self.wires: list[Wire] = []
        self.course: dict[int, list[tuple[int, bool]]] = {}  # a link's wires; True is from a to b
        among = [i for i, link in enumerate(topology.links) if shown.issuperset(link[:2])]
        self._add_cables(set(among[:MAX_LINKS]))
        self._add_lans([link for link in among[:MAX_LINKS] if topology.links[link].lan])
        self._separate_parallels()
        self.points, self.corner = lay_out(
            [text_width(label(node.name)) for node in self.nodes], (w[:2] for w in self.wires)
        )

    def _add_cables(self, links: Collection[int]) -> None:
        for forward, back in self.topology.cables():
            link = self.topology.links[forward]
            if forward in links and not link.lan:
                self.course[forward] = [(len(self.wires), True)]
                if back is not None:
                    self.course[back] = [(len(self.wires), False)]
                a, b = self.number[link.source], self.number[link.target]
                self.wires.append(Wire(a, b, (forward,), () if back is None else (back,)))

    def _add_lans(self, indices: list[int]) -> None:
        links = self.topology.links
        lans: dict[str, int] = {}
        for name in dict.fromkeys(links[index].lan for index in indices):
            lans[name] = len(self.nodes)
            self.nodes.append(Node(name, "lan"))
        ports: dict[object, list[int]] = {}
        for index in indices:
            ports.setdefault(links[index].port, []).append(index)
        attached: dict[tuple[int, int], int] = {}
        for port in ports.values():
            ends = self.number[links[port[0]].source], lans[links[port[0]].lan]
            attached.setdefault(ends, len(self.wires))
            self.course.update({index: [(len(self.wires), True)] for index in port})
            self.wires.append(Wire(*ends, tuple(port), ()))
        for index in indices:
            ends = self.number[links[index].target], lans[links[index].lan]
            if ends not in attached:  # a router that only receives from the LAN
                attached[ends] = len(self.wires)
                self.wires.append(Wire(*ends, (), ()))
            self.course[index].append((attached[ends], False))

    def _separate_parallels(self) -> None:
        bundles: dict[frozenset[int], list[int]] = {}
        for index, wire in enumerate(self.wires):
            bundles.setdefault(frozenset(wire[:2]), []).append(index)
        for bundle in bundles.values():
            gap = min(24, 96 / len(bundle))
            for rank, index in enumerate(bundle):
                wire = self.wires[index]
                bend = gap * (rank - (len(bundle) - 1) / 2)
                self.wires[index] = wire._replace(bend=bend if wire.a < wire.b else -bend)

    def along(self, wire: Wire, share: float) -> complex:
        """The point that is this share of the way from a to b."""
        a, b = self.points[wire.a], self.points[wire.b]
        side = (b - a) * 1j / (abs(b - a) or 1)
        return a + (b - a) * share + side * wire.bend * 4 * share * (1 - share)

    def metrics(self, wire: Wire) -> tuple[int | None, int | None]:
        """The metric from a, and from b."""
        links = self.topology.links
        return (
            links[wire.forward[0]].metric if wire.forward else None,
            links[wire.back[0]].metric if wire.back else None,
        )
