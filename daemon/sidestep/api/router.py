"""RouterService: status, neighbors, routes, the history, watches and the database."""

import contextlib
from collections.abc import AsyncIterator
from importlib.metadata import version

import grpc
from msgspec.structs import asdict

from sidestep.api.calls import Context, no_such_neighbor, pages, reject
from sidestep.api.neighbors import list_neighbors, matching
from sidestep.api.paths import paths_to_network, paths_to_router
from sidestep.api.routes import describe_route, parse_network
from sidestep.api.watch import MAX_WATCHES, Watch
from sidestep.api.why import explain_route
from sidestep.errors import SidestepError, suggestion
from sidestep.graph.native import is_compiled
from sidestep.protocols.engine import LinkStateEngine
from sidestep.protocols.prefix import prefix_order
from sidestep.runtime.journal import KINDS
from sidestep.runtime.router import Router
from sidestep_api.v1 import router_pb2 as pb
from sidestep_api.v1.router_pb2_grpc import RouterServiceServicer

RELEASE = version("sidestep")


class RouterService(RouterServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router
        self._watches: set[Watch] = set()

    async def GetStatus(
        self, request: pb.GetStatusRequest, context: object
    ) -> pb.GetStatusResponse:
        router = self._router
        engine = router.engine
        sent, received = router.transport.message_counts()
        forwarded, protected = router.fib.coverage()
        status = pb.GetStatusResponse(
            router=router.config.name,
            version=RELEASE,
            protocol=router.config.protocol,
            compiled=is_compiled(),
            neighbors=len(router.local.up),
            routers=len(engine.reachable()) if isinstance(engine, LinkStateEngine) else 0,
            prefixes=len(router.fib.destinations),
            messages_sent=sent,
            messages_received=received,
            settled=router.settled,
            kernel_error=router.fib.error,
            watchers=len(self._watches),
            history_error=router.journal.history.error,
            alarms=(
                pb.Alarm(kind=each.kind, detail=each.detail) for each in router.alarms.current()
            ),
            forwarded=forwarded,
            protected=protected,
        )
        router.speaker.explainer.describe_status(status)
        return status

    async def ListNeighbors(
        self, request: pb.ListNeighborsRequest, context: Context
    ) -> AsyncIterator[pb.ListNeighborsResponse]:
        everyone = list_neighbors(self._router)
        neighbors = matching(everyone, request.link) if request.link else everyone
        if request.link and not neighbors:
            names = (name for row in everyone for name in (row.name, row.interface) if name)
            cause = no_such_neighbor(request.link) + suggestion(request.link[:255], names)
            await reject(context, grpc.StatusCode.NOT_FOUND, "link", cause)
        for page in pages(neighbors):
            yield pb.ListNeighborsResponse(neighbors=page)

    async def ListRoutes(
        self, request: pb.ListRoutesRequest, context: object
    ) -> AsyncIterator[pb.ListRoutesResponse]:
        for page in pages(sorted(self._router.fib.destinations, key=prefix_order)):
            routes = (describe_route(self._router, prefix) for prefix in page)
            yield pb.ListRoutesResponse(routes=filter(None, routes))

    async def GetRoute(self, request: pb.GetRouteRequest, context: Context) -> pb.GetRouteResponse:
        if (network := parse_network(request.address)) is None:
            cause = f'"{request.address[:255]}" is not an IP address or prefix'
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, "address", cause)
        return await explain_route(self._router, network)

    async def GetPath(self, request: pb.GetPathRequest, context: Context) -> pb.GetPathResponse:
        router, name = self._router, request.destination
        if (network := parse_network(name)) is not None:
            return await paths_to_network(router, network)
        if not name:
            cause = "no destination is given"
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, "destination", cause)
        known = router.speaker.explainer.routers()
        if known and name in known:
            return await paths_to_router(router, name)
        cause = f'"{name[:255]}" is not an IP address or prefix'
        if known is None:
            cause += f", and {router.config.protocol} does not know routers by name"
        else:
            cause += f", nor a router known here{suggestion(name[:255], known)}"
        return await reject(context, grpc.StatusCode.NOT_FOUND, "destination", cause)

    async def ListHistory(
        self, request: pb.ListHistoryRequest, context: Context
    ) -> AsyncIterator[pb.ListHistoryResponse]:
        if request.kind and request.kind not in KINDS:
            cause = f'the history has no kind "{request.kind[:255]}"; it has {", ".join(KINDS)}'
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, "kind", cause)
        self._router.journal.file()
        entries = [
            entry
            for entry in self._router.journal.history.entries()
            if request.kind in ("", entry.kind)
        ]
        for page in pages(entries[-request.last :]):
            yield pb.ListHistoryResponse(
                entries=(pb.HistoryEntry(**asdict(entry)) for entry in page)
            )

    async def Watch(
        self, request: pb.WatchRequest, context: Context
    ) -> AsyncIterator[pb.WatchResponse]:
        if len(self._watches) >= MAX_WATCHES:
            cause = f"{MAX_WATCHES} watches are open already, which is the limit; end one"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
        watch = Watch(self._router, request, self._watches)
        # A call that is cancelled during a write leaves this generator to the garbage collector.
        context.add_done_callback(lambda _: watch.close())  # type: ignore[arg-type]
        with contextlib.closing(watch):
            async for reply in watch.replies():
                yield reply

    async def ListDatabase(
        self, request: pb.ListDatabaseRequest, context: Context
    ) -> AsyncIterator[pb.ListDatabaseResponse]:
        config = self._router.config
        try:
            for page in self._router.speaker.explainer.database():
                yield page
        except SidestepError as error:
            cause = f"{config.name} runs {config.protocol}, and {error}"
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)
