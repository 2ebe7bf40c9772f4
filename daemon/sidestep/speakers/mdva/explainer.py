"""MDVA's account of its routes."""

from collections.abc import Hashable

from sidestep.graph.topology import MAX_METRIC, Link
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.destination import Destination
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE
from sidestep.runtime.explainer import (
    Explainer,
    Offers,
    ToPrefix,
    ToRouter,
    add_first_hops,
    shortest_reason,
)
from sidestep_api.v1 import router_pb2 as pb


class MDVAExplainer(Explainer):
    def __init__(self, engine: MDVAEngine) -> None:
        self._engine = engine

    def describe_route(self, goal: ToPrefix, route: pb.Route) -> None:
        """The kernel is told only of next hops, and the engine keeps the distance."""
        state = self._engine.table.destinations.get(goal.prefix)
        if state and not route.discard and state.distance < UNREACHABLE:
            route.distance = state.distance

    def route_version(self, goal: ToPrefix) -> Hashable:
        state = self._engine.table.destinations.get(goal.prefix)
        return state.distance if state else None

    async def explain(self, goal: ToPrefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
        table = self._engine.table
        if (state := table.destinations.get(goal.prefix)) is None:
            return
        if state.own < UNREACHABLE:
            answer.origins.add(router=self._engine.name, cost=state.own)
        for adjacency, offer in offers.items():
            if adjacency in state.offers and adjacency in table.costs:
                offer.distance = table.costs[adjacency] + state.offers[adjacency]
                offer.reason = _why(offer, adjacency, state)
            else:
                offer.reason = "kept until it is answered" if offer.chosen else "it offers nothing"
        ways = len(answer.route.next_hops)
        if answer.route.discard:
            answer.reason = "dropped, since no neighbor is known to be loop-free"
        elif ways > 1:
            answer.reason = f"{ways} neighbors are closer than this router, and share the flows"
        else:
            answer.reason = shortest_reason(answer.route, 1)
        if state.awaited:
            answer.reason += "; the distance has risen, and replies are awaited"

    async def trace(
        self, goal: ToPrefix | ToRouter, first_hops: list[Link], answer: pb.GetPathResponse
    ) -> None:
        add_first_hops(first_hops, answer, "under MDVA a router")


def _why(offer: pb.Offer, adjacency: Adjacency, state: Destination) -> str:
    if offer.chosen:
        excess = offer.distance - state.distance
        reason = f"longer by {excess}, but loop-free" if excess > 0 else "the shortest"
        return f"{reason}; crosses a drained link" if offer.distance >= MAX_METRIC else reason
    if offer.metric == MAX_METRIC:
        return "drained"
    if state.own == state.distance:
        return "this router announces it"
    if adjacency not in state.successors:
        theirs = state.offers[adjacency]
        return f"could loop: its own distance, {theirs}, is not below {state.feasible}"
    if offer.distance >= MAX_METRIC > state.distance:
        return "crosses a drained link"
    return "loop-free, but left out by mdva.max_stretch or mdva.multipath"
