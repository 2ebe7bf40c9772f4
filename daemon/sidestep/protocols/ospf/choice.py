"""OSPF's route preference: which offers of a prefix count (sections 16.2 and 16.4).

Routers compare the kind of a route before its cost, and no link's metric can change that order.
So only the offers of the best rank are kept, and among those the shortest path wins.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.protocols.ospf.addresses import is_unicast, prefix_at
from sidestep.protocols.ospf.lsa import IS_BORDER, IS_BOUNDARY
from sidestep.protocols.ospf.offers import Kind, Offer
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.ospf.view import View

BACKBONE = 0


class Rank(NamedTuple):
    """What counts before distance does. The least is preferred."""

    kind: Kind
    external_metric: int = 0  # of type 2
    leaves_area: bool = False  # where section 16.4.1 prefers the paths that do not


_INTRA_AREA, _INTER_AREA = Rank(Kind.INTRA_AREA), Rank(Kind.INTER_AREA)


@dataclass(slots=True)
class Way:
    """Where one offer takes packets."""

    rank: Rank
    exits: Mapping[int, int]  # the vertices where they leave the area's graph, and the cost onward
    added_cost: int = 0  # an external metric of type 1
    forward: int = 0  # the address that they are handed to, if it is on a link of an exit


@dataclass(slots=True)
class Choice:
    rank: Rank
    ways: list[Way]  # all of that rank that can be reached, the longer ones too

    def exits(self) -> Iterator[tuple[int, int, int]]:
        """Each vertex, with the whole cost onward and the forwarding address."""
        for way in self.ways:
            for vertex, cost in way.exits.items():
                yield vertex, cost + way.added_cost, way.forward


class Chooser:
    """It remembers what it has looked up, so a changed view needs a new one."""

    def __init__(
        self, view: View, rfc1583: bool, own_id: int = 0, own_addresses: Container[int] = ()
    ) -> None:
        """Without `own_id` and `own_addresses`, the choice is the one that any router makes."""
        self._view, self._own_id, self._own_addresses = view, own_id, own_addresses
        self._prefers_own_area = view.area != BACKBONE and not rfc1583
        self._boundaries: dict[int, Way | None] = {}
        self._addresses: dict[int, Way | None] = {}

    def choose(self, offers: Iterable[Offer]) -> Choice | None:
        best = None
        for offer in offers:
            if not (way := self._way(offer)):
                continue
            if not best or way.rank < best.rank:
                best = Choice(way.rank, [way])
            elif way.rank == best.rank:
                best.ways.append(way)
        return best

    def _way(self, offer: Offer) -> Way | None:
        kind, vertex, cost, via = offer
        if kind == Kind.INTRA_AREA:
            if vertex not in self._view.reached:
                return None
            is_outdated = vertex >= LAN and self._view.graph.lans[vertex].origin != via
            return None if is_outdated else Way(_INTRA_AREA, {vertex: cost})
        if kind == Kind.INTER_AREA:
            return Way(_INTER_AREA, {vertex: cost}) if self._has_role(vertex, IS_BORDER) else None
        return self._external_way(offer)

    def _external_way(self, offer: Offer) -> Way | None:
        kind, boundary, metric, forward = offer
        inner = self._to_boundary(boundary)
        if inner and forward:
            inner = self._to_address(forward)
        if not inner:
            return None
        is_inter_area = inner.rank == _INTER_AREA
        leaves_area = is_inter_area and self._prefers_own_area
        if is_inter_area:
            forward = 0  # The address is on none of this area's links.
        if kind == Kind.EXTERNAL_2:
            return Way(Rank(kind, metric, leaves_area), inner.exits, 0, forward)
        return Way(Rank(kind, 0, leaves_area), inner.exits, metric, forward)

    def _has_role(self, router: int, flag: int) -> bool:
        body = self._view.routers.get(router)
        return bool(body and body.flags & flag and router in self._view.reached)

    def _to_boundary(self, router: int) -> Way | None:
        if router not in self._boundaries:
            offers = []
            if self._has_role(router, IS_BOUNDARY):
                offers = [Offer(Kind.INTRA_AREA, router, 0)]
            elif router != self._own_id:
                borders = self._view.catalog.boundaries.get(router, {})
                offers = [Offer(Kind.INTER_AREA, border, cost) for border, cost in borders.items()]
            self._boundaries[router] = self._inner_way(offers)
        return self._boundaries[router]

    def _to_address(self, address: int) -> Way | None:
        if address not in self._addresses:
            is_usable = is_unicast(address) and address not in self._own_addresses
            self._addresses[address] = self._longest_match(address) if is_usable else None
        return self._addresses[address]

    def _longest_match(self, address: int) -> Way | None:
        for length in range(32, -1, -1):
            offers = self._view.catalog.offers.get(prefix_at(address, length))
            if offers and (way := self._inner_way(offers)):
                return way
        return None

    def _inner_way(self, offers: Iterable[Offer]) -> Way | None:
        """The best of those that are not external, as one way."""
        choice = self.choose(offer for offer in offers if offer.kind <= Kind.INTER_AREA)
        if not choice:
            return None
        exits: dict[int, int] = {}
        for vertex, cost, _ in choice.exits():
            exits[vertex] = min(cost, exits.get(vertex, cost))
        return Way(choice.rank, exits)
