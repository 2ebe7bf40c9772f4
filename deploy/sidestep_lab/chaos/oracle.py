"""Where each router should send a prefix's packets, worked out from the protocol's rules.

It must share no code with the engines or the planner, or it would share their mistakes.
"""

import heapq
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sidestep_lab.chaos.conditions import Conditions
from sidestep_lab.chaos.rules import Arc, NextHops, Offer, Rules


class Destination(NamedTuple):
    prefix: str
    origins: dict[int, int]  # the routers at which its packets may end, each with its cost
    distances: dict[int, int]  # of the routers that have a path to it


class Oracle:
    def __init__(self, rules: Rules, now: Conditions) -> None:
        blueprint = rules.setup.blueprint
        self._rules, self._now = rules, now
        self.arcs: list[list[Arc]] = [[] for _ in blueprint.routers]  # those that leave each
        self._arriving: list[list[Arc]] = [[] for _ in blueprint.routers]
        forwarders = {router.index for router in blueprint.forwarders}
        working = [now.works(position) for position in range(len(blueprint.cables))]
        for near, far in blueprint.neighbors(working):
            if near.router in forwarders and far.router in forwarders:
                arc = Arc(near, far, rules.advertised_cost(near, now))
                self.arcs[near.router].append(arc)
                self._arriving[far.router].append(arc)

    def destinations(self) -> list[Destination]:
        """One for each prefix that some router announces."""
        offers: dict[str, list[Offer]] = {}
        for offer in self._rules.offers(self._now):
            offers.setdefault(offer.prefix, []).append(offer)
        return [self._destination(prefix, each) for prefix, each in offers.items()]

    def distances(self, origins: Mapping[int, int]) -> dict[int, int]:
        """Dijkstra's algorithm, backward from the routers that announce a prefix."""
        found: dict[int, int] = {}
        frontier = sorted((cost, router) for router, cost in origins.items())
        while frontier:
            distance, router = heapq.heappop(frontier)
            if router not in found:
                found[router] = distance
                for arc in self._arriving[router]:
                    heapq.heappush(frontier, (distance + arc.cost, arc.near.router))
        return found

    def next_hops(self, router: int, destination: Destination) -> NextHops:
        distances = destination.distances
        if router not in distances or destination.origins.get(router) == distances[router]:
            return NextHops({}, 0)
        lengths = {arc: arc.cost + distances[arc.far.router] for arc in self.arcs[router]}
        return self._rules.next_hops(router, lengths)

    def _destination(self, prefix: str, offers: Sequence[Offer]) -> Destination:
        origins: dict[int, int] = {}
        distances: dict[int, int] = {}
        # In a lab that is split, each part makes do with the best rank that it has.
        for rank in sorted({offer.rank for offer in offers}):
            costs = {
                offer.router: offer.cost
                for offer in offers
                if offer.rank == rank and offer.router not in distances
            }
            origins |= costs
            distances |= self.distances(costs)
        origins |= {each.router: distances[each.router] for each in offers if each.is_connected}
        return Destination(prefix, origins, distances)
