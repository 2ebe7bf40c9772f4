"""XL's account of its routes, its paths and its database."""

from collections.abc import Iterator
from typing import cast

from sidestep.api.calls import pages
from sidestep.graph.topology import MAX_METRIC, Link
from sidestep.protocols.engine import NextHop
from sidestep.protocols.prefix import format_prefix, prefix_order
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.records import DOWN
from sidestep.protocols.xl.routes import Origins
from sidestep.runtime.explainer import (
    Explainer,
    Offers,
    ToPrefix,
    ToRouter,
    add_first_hops,
    shortest_reason,
)
from sidestep.speakers.link_state import View
from sidestep_api.v1 import router_pb2 as pb


class XLExplainer(Explainer):
    def __init__(self, engine: XLEngine) -> None:
        self._engine = engine

    def describe_status(self, status: pb.GetStatusResponse) -> None:
        status.epsilon = self._engine.epsilon

    async def explain(self, goal: ToPrefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
        origins, route = _origins(goal), answer.route
        answer.origins.extend(pb.Origin(router=name, cost=cost) for name, cost in origins)
        if self._engine.parent and route.next_hops:
            answer.reason = "this router is a leaf, and sends everything to its parent"
            for offer in offers.values():
                offer.reason = "the parent; what lies beyond it is not known here"
            return
        await self._view(origins).weigh(route, offers, MAX_METRIC)
        if route.discard:
            answer.reason = "dropped: no origin can be reached, and a leaf relies on this router"
        else:
            answer.reason = shortest_reason(route, len(origins))

    def routers(self) -> set[str]:
        return {*self._engine.links.routers, *self._engine.routers}

    def next_hops_to(self, router: str) -> tuple[NextHop, ...] | None:
        engine = self._engine
        if router == engine.name:
            return ()
        route = engine.table.paths.get(engine.links.router_index.get(engine.parent or router, -1))
        return route.next_hops if route and route.next_hops else None

    async def trace(
        self, goal: ToPrefix | ToRouter, first_hops: list[Link], answer: pb.GetPathResponse
    ) -> None:
        engine, origins = self._engine, _origins(goal)
        goes_beyond_parent = engine.parent and dict(origins).keys() != {engine.parent}
        if goes_beyond_parent or not first_hops:
            add_first_hops(first_hops, answer, "a leaf")
            return
        stretching = sorted(name for name, record in engine.routers.items() if record.epsilon)
        await self._view(origins).trace(first_hops, answer, stretching, withholds=True)

    def database(self) -> Iterator[pb.ListDatabaseResponse]:
        engine = self._engine
        prefixes = [record for record in engine.table.records.values() if record.cost < DOWN]
        prefixes.sort(key=lambda record: (prefix_order(record.prefix), record.router))
        for links in pages(sorted(engine.links.records())):
            yield pb.ListDatabaseResponse(
                links=(
                    pb.LinkRecord(
                        **link._asdict(), metric=0 if metric == DOWN else metric, version=version
                    )
                    for link, version, metric in links
                )
            )
        for page in pages(prefixes):
            yield pb.ListDatabaseResponse(
                prefixes=(
                    pb.PrefixRecord(
                        prefix=format_prefix(prefix), router=router, cost=cost, version=version
                    )
                    for router, prefix, version, cost in page
                )
            )

    def _view(self, origins: Origins) -> View:
        database = self._engine.links
        flags = zip(database.routers, database.leaf, strict=False)
        leaves = {name for name, is_leaf in flags if is_leaf}
        links = (
            Link(link.source, link.target, metric, link.interface)
            for link, metric in zip(database.links[:], database.metric[:], strict=False)
            if metric < DOWN and link.source not in leaves
        )
        return View(self._engine.name, tuple(database.routers), links, origins)


def _origins(goal: ToPrefix | ToRouter) -> Origins:
    if isinstance(goal, ToRouter):
        return ((goal.name, 0),)
    return cast(Origins, goal.destination or ())
