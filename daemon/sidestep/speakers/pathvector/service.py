"""PathVectorService: the algebra, and what each neighbor's policy lets in."""

from sidestep.api.calls import Context, require
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import GrpcService
from sidestep_api.v1 import pathvector_pb2 as pb
from sidestep_api.v1.pathvector_pb2_grpc import (
    PathVectorServiceServicer,
    add_PathVectorServiceServicer_to_server,
)


class PathVectorService(PathVectorServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def GetPathVector(
        self, request: pb.GetPathVectorRequest, context: Context
    ) -> pb.GetPathVectorResponse:
        engine = await require(self._router, PathVectorEngine, "pathvector", context)
        return pb.GetPathVectorResponse(
            algebra=engine.algebra_name,
            policies=(
                pb.NeighborPolicy(
                    **each.adjacency._asdict(),
                    policy=each.policy,
                    offered=each.offered,
                    accepted=each.accepted,
                    chosen=each.chosen,
                    fault=each.fault,
                )
                for each in engine.summary()
            ),
        )


SERVICE = GrpcService(
    "sidestep.v1.PathVectorService", add_PathVectorServiceServicer_to_server, PathVectorService
)
