"""XLService: the rules' counters, ε, and flushes."""

from dataclasses import asdict

import grpc
import structlog

from sidestep.api.calls import Context, caller, require
from sidestep.maintenance.events import FLUSH, Stage
from sidestep.protocols.engine import EpsilonChanged
from sidestep.protocols.xl.engine import XLEngine
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import GrpcService
from sidestep.speakers.xl.settings import MAX_EPSILON
from sidestep_api.v1 import xl_pb2 as pb
from sidestep_api.v1.xl_pb2_grpc import XLServiceServicer, add_XLServiceServicer_to_server

log = structlog.get_logger()


class XLService(XLServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def GetXL(self, request: pb.GetXLRequest, context: Context) -> pb.GetXLResponse:
        engine = await self._engine(context)
        withheld = {key: neighbor.withheld() for key, neighbor in engine.neighbors.items()}
        return pb.GetXLResponse(
            adaptive=engine.adaptive,
            epsilon_in_force=engine.epsilon_in_force,
            parent=engine.parent,
            updates=(
                pb.Updates(
                    **key._asdict(), **asdict(engine.sent[key]), withheld=withheld.get(key, 0)
                )
                for key in sorted(engine.sent)
            ),
        )

    async def SetEpsilon(
        self, request: pb.SetEpsilonRequest, context: Context
    ) -> pb.SetEpsilonResponse:
        await self._engine(context)
        if not 0 <= request.epsilon <= MAX_EPSILON:
            cause = f"epsilon: {request.epsilon:g} is not from 0 to {MAX_EPSILON}"
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, cause)
        log.info("epsilon changed", epsilon=request.epsilon, adaptive=request.adaptive)
        self._router.apply(EpsilonChanged(request.epsilon, request.adaptive))
        return pb.SetEpsilonResponse()

    async def Flush(self, request: pb.FlushRequest, context: Context) -> pb.FlushResponse:
        await self._engine(context)
        last = await self._router.operations.run(FLUSH, caller(context))
        if last.stage is Stage.FAILED:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, last.detail)
        return pb.FlushResponse(routers=last.routers)

    async def _engine(self, context: Context) -> XLEngine:
        return await require(self._router, XLEngine, "xl", context)


SERVICE = GrpcService("sidestep.v1.XLService", add_XLServiceServicer_to_server, XLService)
