"""MDVAService: the state of the diffusing computations."""

from collections.abc import AsyncIterator, Iterable

from sidestep.api.calls import Context, pages, require
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE
from sidestep.protocols.mdva.neighbor import Ghost
from sidestep.protocols.mdva.table import Table
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_order
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import GrpcService
from sidestep_api.v1 import mdva_pb2 as pb
from sidestep_api.v1.mdva_pb2_grpc import MDVAServiceServicer, add_MDVAServiceServicer_to_server


class MDVAService(MDVAServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def GetMDVA(self, request: pb.GetMDVARequest, context: Context) -> pb.GetMDVAResponse:
        engine = await self._engine(context)
        return pb.GetMDVAResponse(
            recovering=engine.recovering,
            active=len(engine.table.active),
            lost_neighbors=_links(engine.ghosts),
        )

    async def ListDestinations(
        self, request: pb.ListDestinationsRequest, context: Context
    ) -> AsyncIterator[pb.ListDestinationsResponse]:
        table = (await self._engine(context)).table
        for page in pages(sorted(table.destinations, key=prefix_order)):
            yield pb.ListDestinationsResponse(
                destinations=(_describe(table, each) for each in page if each in table.destinations)
            )

    async def _engine(self, context: Context) -> MDVAEngine:
        return await require(self._router, MDVAEngine, "mdva", context)


def _describe(table: Table, prefix: Prefix) -> pb.Destination:
    state, route = table.destinations[prefix], table.forwarding.routes.get(prefix)
    weights = dict(route.next_hops) if route else {}
    return pb.Destination(
        prefix=format_prefix(prefix),
        state=pb.DESTINATION_STATE_ACTIVE if state.awaited else pb.DESTINATION_STATE_PASSIVE,
        distance=_finite(state.distance),
        feasible_distance=_finite(state.feasible),
        reported_distance=_finite(state.reported),
        successors=(
            pb.Successor(
                **each._asdict(),
                distance=table.costs[each] + state.offers[each],
                weight=weights.get(each, 0),
            )
            for each in state.successors
        ),
        awaited=_links(state.awaited or ()),
        deferred=_links(state.deferred),
    )


def _finite(distance: int) -> int | None:
    return distance if distance < UNREACHABLE else None


def _links(neighbors: Iterable[Adjacency | Ghost]) -> list[pb.Link]:
    adjacencies = {each.adjacency if isinstance(each, Ghost) else each for each in neighbors}
    return [pb.Link(**each._asdict()) for each in sorted(adjacencies)]


SERVICE = GrpcService("sidestep.v1.MDVAService", add_MDVAServiceServicer_to_server, MDVAService)
