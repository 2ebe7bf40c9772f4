"""Chooses among the offers of a prefix (sections 16.2 and 16.4)."""

from collections.abc import Iterator
from typing import NamedTuple

from sidestep.protocols.engine import Adjacency
from sidestep.protocols.ospf.addresses import dotted, is_unicast, prefix_at
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.lsa import IS_BORDER, IS_BOUNDARY
from sidestep.protocols.ospf.offers import Catalog, Kind, Offer, Offers
from sidestep.protocols.ospf.spf import LAN, Graph, Tree
from sidestep.protocols.prefix import prefix_length


class Rank(NamedTuple):
    """What counts before distance does. No link's metric has a say in it."""

    kind: Kind
    external_metric: int = 0  # of type 2
    leaves_area: bool = False  # where section 16.4.1 prefers the paths that do not


class Exit(NamedTuple):
    """A vertex at which packets leave the area's graph, and the cost from there on."""

    vertex: int
    cost: int
    forward: int = 0  # the address that they are handed to, if it is on a link of that vertex


class Choice(NamedTuple):
    rank: Rank
    exits: tuple[Exit, ...]  # all of that rank that can be reached, the farther ones too


class Chooser:
    def __init__(self, area: Area, graph: Graph, catalog: Catalog, tree: Tree) -> None:
        self._area, self._graph, self._catalog, self._tree = area, graph, catalog, tree

    def choose(self, offers: Offers) -> Choice | None:
        ranked: dict[Rank, list[Exit]] = {}
        for offer in offers:
            for rank, exit in self._exits(offer):
                ranked.setdefault(rank, []).append(exit)
        return Choice(best := min(ranked), tuple(ranked[best])) if ranked else None

    def follow(self, choice: Choice) -> tuple[int, set[Adjacency]]:
        """The distance and the next hops; none if the packets are delivered from here."""
        tree = self._tree
        lengths = {exit: tree.distances[exit.vertex] + exit.cost for exit in choice.exits}
        distance = min(lengths.values())
        hops: set[Adjacency] = set()
        for exit, length in lengths.items():
            if exit.forward and length == distance and (hop := self._on_our_link(exit.forward)):
                hops.add(hop)
            elif length == distance:
                onward = tree.hops[exit.vertex]
                if not (onward and all(hop.neighbor for hop in onward)):
                    return distance, set()
                hops |= onward
        return distance, hops

    def _exits(self, offer: Offer) -> Iterator[tuple[Rank, Exit]]:
        kind, vertex, cost, via = offer
        if kind == Kind.INTRA_AREA:
            is_current = vertex < LAN or self._graph.lans.get(vertex, (0, 0, 0))[2] == via
            if is_current and vertex in self._tree.distances:
                yield Rank(kind), Exit(vertex, cost)
        elif kind == Kind.INTER_AREA:
            if self._has_role(vertex, IS_BORDER):
                yield Rank(kind), Exit(vertex, cost)
        elif (way := self._to_boundary(vertex)) and (way := self._to_address(via) if via else way):
            settings, is_second = self._area.settings, kind == Kind.EXTERNAL_2
            leaves = way.rank.kind == Kind.INTER_AREA and settings.area and not settings.rfc1583
            rank = Rank(kind, cost * is_second, bool(leaves))
            forward = via if way.rank.kind == Kind.INTRA_AREA else 0
            for exit in way.exits:
                yield rank, Exit(exit.vertex, exit.cost + cost * (not is_second), forward)

    def _has_role(self, router: int, flag: int) -> bool:
        body = self._area.database.routers.get(router)
        return bool(body and body.flags & flag and router in self._tree.distances)

    def _to_boundary(self, router: int) -> Choice | None:
        if self._has_role(router, IS_BOUNDARY):
            return Choice(Rank(Kind.INTRA_AREA), (Exit(router, 0),))
        borders = self._catalog.boundaries.get(router, {}) if router != self._area.router_id else {}
        return self.choose(tuple(Offer(Kind.INTER_AREA, *each) for each in borders.items()))

    def _to_address(self, address: int) -> Choice | None:
        interfaces = self._area.interfaces.values()
        if not is_unicast(address) or any(each.port.address == address for each in interfaces):
            return None
        for length in range(32, -1, -1):
            offers = self._catalog.offers.get(prefix_at(address, length), ())
            if choice := self.choose(tuple(k for k in offers if k.kind <= Kind.INTER_AREA)):
                return choice
        return None

    def _on_our_link(self, address: int) -> Adjacency | None:
        for name, interface in self._area.interfaces.items():
            subnet = interface.port.subnet
            if subnet and prefix_at(address, prefix_length(subnet)) == subnet:
                known = (k.adjacency for k in interface.neighbors.values() if k.address == address)
                hop = next(known, Adjacency(dotted(address), name))
                if self._tree.gateways.setdefault(hop, address) == address:
                    return hop
        return None
