"""OSPFService: counters, interfaces, and the area as a topology."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import asdict

import grpc

from sidestep.api.calls import Context, require
from sidestep.errors import SidestepError, listing
from sidestep.graph.export import as_text
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.markers import Marker
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import GrpcService
from sidestep_api.v1 import ospf_pb2 as pb
from sidestep_api.v1.ospf_pb2_grpc import OSPFServiceServicer, add_OSPFServiceServicer_to_server

PART = 1 << 20  # characters of a topology in one message


class OSPFService(OSPFServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def GetOSPF(self, request: pb.GetOSPFRequest, context: Context) -> pb.GetOSPFResponse:
        engine = await require(self._router, OspfEngine, "ospf", context)
        area = engine.area
        return pb.GetOSPFResponse(
            router_id=dotted(area.router_id),
            area=dotted(area.settings.area),
            listen_only=area.settings.listen_only,
            lsas=len(area.database.lsas),
            **asdict(area.counters),
            lsas_withheld=engine.suppression.withheld,
            withholders=_withholders(engine),
            interfaces=(_interface(each) for _, each in sorted(area.interfaces.items())),
        )

    async def GetTopology(
        self, request: pb.GetTopologyRequest, context: Context
    ) -> AsyncIterator[pb.GetTopologyResponse]:
        engine = await require(self._router, OspfEngine, "ospf", context)
        try:
            _require_whole(engine)
            topology = engine.topology(every_prefix=True)
        except SidestepError as error:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
        text = await asyncio.to_thread(as_text, topology)
        for start in range(0, len(text), PART):
            yield pb.GetTopologyResponse(text=text[start : start + PART])


def _withholders(engine: OspfEngine) -> list[str]:
    return sorted({*engine.marked(Marker.WITHHOLDS), *engine.marked(Marker.STRETCHES)})


def _require_whole(engine: OspfEngine) -> None:
    if withholders := _withholders(engine):
        raise SidestepError(
            f"ospf.suppress is on at {listing(withholders)}, so this database may be stale; turn "
            "it off there first, or use `drain` on the router, which flushes"
        )
    neighbors = list(engine.area.neighbors())
    if any(each.is_exchanging for each in neighbors) or not engine.topology().links:
        raise SidestepError("the database is not complete yet; see `show neighbor`")


def _interface(interface: Interface) -> pb.OSPFInterface:
    port, state = interface.port, "point-to-point"
    if port.is_broadcast:
        roles = {
            "waiting": interface.is_waiting,
            "dr": interface.is_designated,
            "backup": interface.is_backup,
        }
        state = next((role for role, has_it in roles.items() if has_it), "dr-other")
    return pb.OSPFInterface(
        interface=interface.name,
        address=f"{dotted(port.address)}/{port.length}",
        state=state,
        metric=interface.cost,
        designated=dotted(interface.designated) if interface.designated else "",
        backup=dotted(interface.backup) if interface.backup else "",
        withheld=sum(len(each.withheld) for each in interface.neighbors.values()),
    )


SERVICE = GrpcService("sidestep.v1.OSPFService", add_OSPFServiceServicer_to_server, OSPFService)
