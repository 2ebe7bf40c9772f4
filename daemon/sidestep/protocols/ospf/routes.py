"""Turns changes in the database into changes for the kernel.

A change of path costs one choice for each destination, however many prefixes follow it.
"""

from collections.abc import Iterable

from sidestep.protocols.engine import Adjacency, ChangeRoutes, Destination, NextHop, Route
from sidestep.protocols.limits import too_many
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.choice import Chooser, Rank
from sidestep.protocols.ospf.events import SetGateways
from sidestep.protocols.ospf.lsa import EXTERNAL, NETWORK, ROUTER, Key, Lsa
from sidestep.protocols.ospf.offers import Kind, LiveCatalog, Offer, Offers
from sidestep.protocols.ospf.spf import Graph
from sidestep.protocols.ospf.tree import Tree, follow, shortest_paths
from sidestep.protocols.ospf.view import View

MAX_NEXT_HOPS = 64


class Routes:
    def __init__(self, area: Area) -> None:
        self.graph, self.catalog = Graph(), LiveCatalog()
        self.tree = Tree({}, {}, {}, {})
        self.ranks: dict[Offers, Rank] = {}
        self._area = area
        self._routes: dict[Offers, Route] = {}
        self._gateways: dict[Adjacency, int] = {}
        self._serial = 0
        self._has_begun = False  # Until some router is reached, an earlier run's routes are better.

    def view(self) -> View:
        area, database = self._area.settings.area, self._area.database
        reached = self.tree.distances
        return View(area, database.routers, database.networks, self.graph, self.catalog, reached)

    def update(
        self, changes: Iterable[tuple[Key, Lsa | None, Lsa | None]], moved: bool, sweep: bool
    ) -> None:
        """`moved` says that our own interfaces or neighbors have changed."""
        area, catalog, kinds = self._area, self.catalog, set()
        for key, old, new in changes:
            kinds.add(key.kind)
            catalog.note(key, old, new, area.settings.max_prefixes)
            if key.kind == ROUTER:
                self.graph.set_router(key.id, area.database.routers.get(key.id))
        if catalog.overflowed:
            catalog.overflowed = False
            area.effects.append(too_many("prefixes", area.settings.max_prefixes))
        if moved or kinds & {ROUTER, NETWORK}:
            self.graph.set_networks(area.database.networks)
            self.tree = shortest_paths(area, self.graph)
        self._has_begun |= sweep or len(self.tree.distances) > 1
        if not self._has_begun:
            return
        prefixes = catalog.take_changes()
        if area.settings.listen_only:
            return
        touched = {each for pair in prefixes.values() for each in pair if each}
        paths_may_differ = moved or kinds - {EXTERNAL}
        routes = self._reroute(touched.union(catalog) if paths_may_differ else touched)
        if self.tree.gateways != self._gateways:
            self._gateways = dict(self.tree.gateways)
            area.effects.append(SetGateways(self._gateways))
        if routes or prefixes or sweep:
            self._serial += 1
            destinations = {prefix: new for prefix, (_, new) in prefixes.items()}
            area.effects.append(ChangeRoutes(self._serial, routes, destinations, sweep))

    def _reroute(self, destinations: Iterable[Offers]) -> dict[Destination, Route | None]:
        area = self._area
        own_addresses = {interface.port.address for interface in area.interfaces.values()}
        chooser = Chooser(self.view(), area.settings.rfc1583, area.router_id, own_addresses)
        changed: dict[Destination, Route | None] = {}
        for offers in destinations:
            route = None
            if offers in self.catalog and (choice := chooser.choose(offers)):
                distance, hops = follow(area, self.tree, choice)
                # The kernel delivers to our own subnets, whatever another router offers.
                if any(_is_subnet_of(area.router_id, offer) for offer in offers):
                    hops = set()
                route = Route(distance, tuple(map(NextHop, sorted(hops)[:MAX_NEXT_HOPS])))
                self.ranks[offers] = choice.rank
            if route != self._routes.get(offers):
                changed[offers] = route
                if route:
                    self._routes[offers] = route
                else:
                    del self._routes[offers], self.ranks[offers]
        return changed


def _is_subnet_of(router: int, offer: Offer) -> bool:
    return offer.vertex == router and offer.kind == Kind.INTRA_AREA
