"""OSPFService, and OSPF's rows for the neighbors and the database."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from dataclasses import asdict

import grpc

from sidestep.api.calls import Context, require
from sidestep.errors import SidestepError, listing
from sidestep.graph.export import as_text
from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.markers import Marker
from sidestep.protocols.ospf.neighbor import Neighbor, State
from sidestep.router import Router
from sidestep_api.v1 import ospf_pb2 as pb
from sidestep_api.v1 import router_pb2
from sidestep_api.v1.ospf_pb2_grpc import OSPFServiceServicer

PART = 1 << 20  # characters of a topology in one message
_TYPES = dict(enumerate(("router", "network", "summary", "asbr-summary", "external"), 1))
_STATES = ("down", "init", "2-way", "exstart", "exchange", "loading", "full")


class OSPFService(OSPFServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def GetOSPF(self, request: pb.GetOSPFRequest, context: Context) -> pb.GetOSPFResponse:
        engine = await require(self._router, OspfEngine, "this is for ospf", context)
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
        what = "only under ospf does a router hold the whole network"
        engine = await require(self._router, OspfEngine, what, context)
        try:
            _require_whole(engine)
            topology = engine.topology(every_prefix=True)
        except SidestepError as error:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
        text = await asyncio.to_thread(as_text, topology)
        for start in range(0, len(text), PART):
            yield pb.GetTopologyResponse(text=text[start : start + PART])


def neighbor_rows(router: Router, engine: OspfEngine) -> Iterator[router_pb2.Neighbor]:
    now = asyncio.get_running_loop().time()
    for neighbor in engine.area.neighbors():
        row = router_pb2.Neighbor(
            name=neighbor.adjacency.neighbor,
            interface=neighbor.interface.name,
            address=dotted(neighbor.address),
            ospf_state=_STATES[neighbor.state],
        )
        if neighbor.up_since is None:
            row.state, row.reason = router_pb2.NEIGHBOR_STATE_HEARD, _obstacle(neighbor)
        else:
            row.state, row.reason = router_pb2.NEIGHBOR_STATE_UP, neighbor.remark
            row.metric = router.coordinator.site.metric(neighbor.adjacency) or 0
            row.configured_metric = neighbor.interface.port.cost
            row.uptime_seconds = round(now - neighbor.up_since, 3)
        yield row


def lsa_row(engine: OspfEngine, lsa: lsas.Lsa) -> router_pb2.Lsa:
    header = lsa.header(asyncio.get_running_loop().time())
    return router_pb2.Lsa(
        type=_TYPES[header.kind],
        id=dotted(header.id),
        router=dotted(header.origin),
        sequence=header.sequence % 2**32,
        age=header.age,
        checksum=header.checksum,
        detail=_detail(engine, lsa),
    )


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


def _obstacle(neighbor: Neighbor) -> str:
    if neighbor.state == State.INIT:
        return "it does not hear us"
    if neighbor.state == State.TWO_WAY:
        return "waiting to elect a designated router"
    return neighbor.remark or "exchanging databases"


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


def _detail(engine: OspfEngine, lsa: lsas.Lsa) -> str:
    body, name = lsa.body, engine.area.name
    if isinstance(body, lsas.RouterBody):
        links = [
            f"{f'LAN {dotted(k.target)}' if k.kind == lsas.TRANSIT else name(k.target)} {k.cost}"
            for k in body.links
            if k.kind != lsas.STUB
        ]
        return f"links: {listing(links) or 'none'}; subnets: {len(body.links) - len(links)}"
    prefix = f"{dotted(lsa.key.id & body.mask)}/{body.mask.bit_count()}"
    if isinstance(body, lsas.NetworkBody):
        return f"{prefix}: {listing([name(each) for each in body.routers])}"
    subject = name(lsa.key.id) if lsa.key.kind == lsas.BOUNDARY_SUMMARY else prefix
    words = [subject, "unreachable" if body.cost == lsas.LS_INFINITY else f"metric {body.cost}"]
    words += [f"type {1 + body.second_type}"] * (lsa.key.kind == lsas.EXTERNAL)
    return ", ".join(words + [f"via {dotted(body.forward)}"] * bool(body.forward))
