"""Path-vector's account of its routes and paths."""

from collections.abc import Hashable
from itertools import pairwise

from sidestep.graph.topology import MAX_METRIC, Link
from sidestep.protocols.engine import NextHop
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_order
from sidestep.runtime.explainer import (
    Explainer,
    Offers,
    ToPrefix,
    ToRouter,
    add_first_hops,
    add_whole_path,
)
from sidestep_api.v1 import router_pb2 as pb


class PathVectorExplainer(Explainer):
    def __init__(self, engine: PathVectorEngine) -> None:
        self._engine = engine

    def describe_route(self, goal: ToPrefix, route: pb.Route) -> None:
        """The kernel is told only of next hops, and the engine keeps the rest."""
        if choice := self._engine.choice(goal.prefix):
            route.path.extend(choice.path)
            route.distance, route.drained_links = len(choice.path) - 1, choice.drained
            route.weight, route.reason = choice.weight, choice.reason

    def route_version(self, goal: ToPrefix) -> Hashable:
        return self._engine.choice(goal.prefix)

    def has_heard_of(self, prefix: Prefix) -> bool:
        engine = self._engine
        return prefix in engine.best or any(
            prefix in neighbor.offers for neighbor in engine.neighbors.values()
        )

    async def explain(self, goal: ToPrefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
        engine, prefix = self._engine, goal.prefix
        answer.reason = answer.route.reason
        if answer.route.path:
            answer.origins.add(router=answer.route.path[-1])
        for adjacency, offer in offers.items():
            neighbor = engine.neighbors.get(adjacency)
            if neighbor is None or prefix not in neighbor.offers:
                offer.reason = "it offers nothing, or a path through this router"
                continue
            offer.path.extend((engine.name, *neighbor.offers[prefix].path))
            if (accepted := neighbor.accepted.get(prefix)) is None:
                offer.reason = f'refused under the policy "{neighbor.policy}"'
                continue
            offer.distance, offer.weight = len(offer.path) - 1, accepted.weight
            offer.reason = "the best" if offer.chosen else engine.why_not(prefix, accepted)
            if offer.metric == MAX_METRIC:
                offer.reason += "; drained"

    def routers(self) -> set[str]:
        return {best.route.path[-1] for best in self._engine.best.values()}

    def next_hops_to(self, router: str) -> tuple[NextHop, ...] | None:
        """The way to a router is taken to be that to its first prefix."""
        adjacency = self._engine.best[self._prefixes_of(router)[0]].adjacency
        return (NextHop(adjacency),) if adjacency else ()

    async def trace(
        self, goal: ToPrefix | ToRouter, first_hops: list[Link], answer: pb.GetPathResponse
    ) -> None:
        best = self._engine.best
        if isinstance(goal, ToRouter):
            prefix, *others = self._prefixes_of(goal.name)
            answer.prefix = format_prefix(prefix)
            if any(best[other].route.path != best[prefix].route.path for other in others):
                note = f"other prefixes of {goal.name} go other ways than {answer.prefix}"
                answer.notes.append(note)
        else:
            prefix = goal.prefix
        if first_hops and prefix in best:
            onward = (Link(*ends, 0) for ends in pairwise(best[prefix].route.path[1:]))
            add_whole_path((first_hops[0], *onward), answer)
        else:
            add_first_hops(first_hops, answer, "this router")

    def _prefixes_of(self, router: str) -> list[Prefix]:
        routes = self._engine.best.items()
        prefixes = (prefix for prefix, best in routes if best.route.path[-1] == router)
        return sorted(prefixes, key=prefix_order)
