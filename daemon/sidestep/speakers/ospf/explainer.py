"""OSPF's account of its neighbors, routes, paths and database."""

import asyncio
from collections.abc import Hashable, Iterator, Sequence
from typing import cast

from sidestep.api.calls import pages
from sidestep.errors import SidestepError, listing
from sidestep.graph.topology import Link
from sidestep.protocols.engine import NextHop
from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf import offers as ospf
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.choice import Rank
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.markers import Marker
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.ospf.topology import Map
from sidestep.runtime.explainer import (
    MAX_PATHS,
    Explainer,
    Offers,
    ToPrefix,
    ToRouter,
    add_whole_path,
    path,
    shortest_reason,
)
from sidestep.speakers.link_state import View
from sidestep_api.v1 import router_pb2 as pb

_LSA_TYPES = dict(enumerate(("router", "network", "summary", "asbr-summary", "external"), 1))
_STATES = ("down", "init", "2-way", "exstart", "exchange", "loading", "full")


class OspfExplainer(Explainer):
    def __init__(self, engine: OspfEngine) -> None:
        self._engine = engine

    def describe_status(self, status: pb.GetStatusResponse) -> None:
        status.epsilon = self._engine.area.settings.epsilon

    def describe_neighbor(self, neighbor: pb.Neighbor) -> None:
        for each in self._engine.area.interfaces[neighbor.interface].neighbors.values():
            if each.adjacency.neighbor == neighbor.name:
                neighbor.ospf_state = _STATES[each.state]

    def describe_route(self, goal: ToPrefix, route: pb.Route) -> None:
        if rank := self._rank(goal):
            route.kind = rank.kind.name.lower().replace("_", "-")
            route.external_metric = rank.external_metric

    def route_version(self, goal: ToPrefix) -> Hashable:
        return self._rank(goal)

    async def explain(self, goal: ToPrefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
        origins, route = self._origins(goal), answer.route
        answer.origins.extend(pb.Origin(router=name, cost=cost) for name, cost in origins)
        answer.reason = f"{route.kind}: {shortest_reason(route, len(origins))}"
        try:
            await self._view(origins).weigh(route, offers, lsas.MAX_COST)
        except SidestepError as error:
            answer.reason += f"; other ways cannot be compared, as {error}"

    def routers(self) -> set[str]:
        return set(self._engine.reachable())

    def next_hops_to(self, router: str) -> tuple[NextHop, ...] | None:
        for vertex, hops in self._engine.routes.tree.hops.items():
            if vertex < LAN and self._engine.area.name(vertex) == router:
                return tuple(map(NextHop, sorted(hops)))
        return None

    async def trace(
        self, goal: ToPrefix | ToRouter, first_hops: list[Link], answer: pb.GetPathResponse
    ) -> None:
        if not first_hops:
            add_whole_path((), answer)
            return
        stretching = self._engine.marked(Marker.STRETCHES)
        withholds = bool(self._engine.marked(Marker.WITHHOLDS))
        try:
            await self._view(self._origins(goal)).trace(first_hops, answer, stretching, withholds)
        except SidestepError as error:
            answer.notes.append(f"only the next hops are shown, as {error}")
        if not answer.paths:  # An external route may also lead to a host that does not speak OSPF.
            answer.paths.extend(path((hop,), complete=False) for hop in first_hops[:MAX_PATHS])

    def database(self) -> Iterator[pb.ListDatabaseResponse]:
        database = self._engine.area.database
        for page in pages(sorted(database.lsas.values(), key=lambda lsa: lsa.key)):
            yield pb.ListDatabaseResponse(lsas=map(self._lsa_row, page))

    def _rank(self, goal: ToPrefix) -> Rank | None:
        return self._engine.routes.ranks.get(cast(ospf.Offers, goal.destination))

    def _origins(self, goal: ToPrefix | ToRouter) -> Sequence[tuple[str, int]]:
        if isinstance(goal, ToRouter):
            return [(goal.name, 0)]
        offers = cast(ospf.Offers, goal.destination or ())
        return Map(self._engine.area, self._engine.routes).origins(offers)

    def _view(self, origins: Sequence[tuple[str, int]]) -> View:
        """Raises SidestepError for an area that has no such map."""
        engine = self._engine
        routers = tuple({engine.name, *engine.reachable()})
        return View(engine.name, routers, Map(engine.area, engine.routes).links(), origins)

    def _lsa_row(self, lsa: lsas.Lsa) -> pb.Lsa:
        header = lsa.header(asyncio.get_running_loop().time())
        return pb.Lsa(
            type=_LSA_TYPES[header.kind],
            id=dotted(header.id),
            router=dotted(header.origin),
            sequence=header.sequence % 2**32,
            age=header.age,
            checksum=header.checksum,
            detail=self._lsa_detail(lsa),
        )

    def _lsa_detail(self, lsa: lsas.Lsa) -> str:
        body, name = lsa.body, self._engine.area.name
        if isinstance(body, lsas.RouterBody):
            links = [self._link_text(link) for link in body.links if link.kind != lsas.STUB]
            return f"links: {listing(links) or 'none'}; subnets: {len(body.links) - len(links)}"
        prefix = f"{dotted(lsa.key.id & body.mask)}/{body.mask.bit_count()}"
        if isinstance(body, lsas.NetworkBody):
            return f"{prefix}: {listing([name(router) for router in body.routers])}"
        words = [
            name(lsa.key.id) if lsa.key.kind == lsas.BOUNDARY_SUMMARY else prefix,
            "unreachable" if body.cost == lsas.LS_INFINITY else f"metric {body.cost}",
        ]
        if lsa.key.kind == lsas.EXTERNAL:
            words.append("type 2" if body.second_type else "type 1")
        if body.forward:
            words.append(f"via {dotted(body.forward)}")
        return ", ".join(words)

    def _link_text(self, link: lsas.RouterLink) -> str:
        if link.kind == lsas.TRANSIT:
            return f"LAN {dotted(link.target)} {link.cost}"
        return f"{self._engine.area.name(link.target)} {link.cost}"
