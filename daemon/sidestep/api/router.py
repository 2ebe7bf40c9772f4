"""RouterService: status, neighbors, routes, the history, watches and the database."""

import contextlib
from collections.abc import AsyncIterator
from importlib.metadata import version

import grpc
from msgspec.structs import asdict

from sidestep.api.calls import Context, pages, reject, require
from sidestep.api.neighbors import list_neighbors, matching
from sidestep.api.ospf import lsa_row
from sidestep.api.paths import known_routers, paths_to_network, paths_to_router
from sidestep.api.routes import describe_route, parse_network
from sidestep.api.watch import MAX_WATCHES, Watch
from sidestep.api.why import explain_route
from sidestep.errors import suggestion
from sidestep.graph.native import is_compiled
from sidestep.journal import KINDS
from sidestep.peering.ports import Ports
from sidestep.protocols.engine import LinkStateEngine
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.prefix import format_prefix, prefix_order
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.records import DOWN
from sidestep.router import Router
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
        engine, ports = router.engine, router.ports
        epsilon = engine.epsilon if isinstance(engine, XLEngine) else router.config.ospf.epsilon
        sessions = (
            [k.session for _, k in ports.peers() if k.session] if isinstance(ports, Ports) else []
        )
        forwarded, protected = router.fib.coverage()
        return pb.GetStatusResponse(
            router=router.config.name,
            version=RELEASE,
            protocol=router.config.protocol,
            epsilon=epsilon,
            compiled=is_compiled(),
            neighbors=len(router.coordinator.site.up),
            routers=len(engine.reachable()) if isinstance(engine, LinkStateEngine) else 0,
            prefixes=len(router.fib.destinations),
            messages_sent=sum(session.sent for session in sessions),
            messages_received=sum(session.received for session in sessions),
            settled=router.settled,
            kernel_error=router.fib.error,
            watchers=len(self._watches),
            history_error=router.journal.history.error,
            alarms=(pb.Alarm(kind=k.kind, detail=k.detail) for k in router.alarms.current()),
            forwarded=forwarded,
            protected=protected,
        )

    async def ListNeighbors(
        self, request: pb.ListNeighborsRequest, context: Context
    ) -> AsyncIterator[pb.ListNeighborsResponse]:
        everyone = list_neighbors(self._router)
        neighbors = matching(everyone, request.link) if request.link else everyone
        if request.link and not neighbors:
            name, here = request.link[:255], self._router.config.name
            hint = suggestion(name, (part for k in everyone for part in (k.name, k.interface)))
            hint = hint or "; a neighbor that was lost before the daemon started is in the history"
            cause = f'{here} has no neighbor named, or on interface, "{name}"{hint}'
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
        if name in (known := known_routers(router)):
            return await paths_to_router(router, name)
        code, cause = grpc.StatusCode.INVALID_ARGUMENT, "no destination is given"
        if name:
            code, cause = (
                grpc.StatusCode.NOT_FOUND,
                f'"{name[:255]}" is not an IP address or prefix',
            )
            if router.config.protocol == "mdva":
                cause += ", and MDVA does not know routers by name"
            else:
                cause += f", nor a router known here{suggestion(name[:255], known)}"
        return await reject(context, code, "destination", cause)

    async def ListHistory(
        self, request: pb.ListHistoryRequest, context: Context
    ) -> AsyncIterator[pb.ListHistoryResponse]:
        if request.kind and request.kind not in KINDS:
            cause = f'the history has no kind "{request.kind[:255]}"; it has {", ".join(KINDS)}'
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, "kind", cause)
        self._router.journal.file()
        entries = [
            k for k in self._router.journal.history.entries() if request.kind in ("", k.kind)
        ]
        for page in pages(entries[-request.last :]):
            yield pb.ListHistoryResponse(entries=(pb.HistoryEntry(**asdict(k)) for k in page))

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
        if isinstance(ospf := self._router.engine, OspfEngine):
            for part in pages(sorted(ospf.area.database.lsas.values(), key=lambda lsa: lsa.key)):
                yield pb.ListDatabaseResponse(lsas=(lsa_row(ospf, each) for each in part))
            return
        engine = await require(
            self._router, XLEngine, "keeps no database; see `show protocol`", context
        )
        prefixes = [record for record in engine.table.records.values() if record.cost < DOWN]
        prefixes.sort(key=lambda record: (prefix_order(record.prefix), record.router))
        for links in pages(sorted(engine.links.records())):
            yield pb.ListDatabaseResponse(
                links=(
                    pb.LinkRecord(**link._asdict(), metric=metric % DOWN, version=version)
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
