"""The rows of `show neighbor`."""

import asyncio
from typing import cast

from sidestep.api.ospf import neighbor_rows
from sidestep.peering.peer import Peer
from sidestep.peering.ports import Ports
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.router import Router
from sidestep_api.v1 import router_pb2 as pb


def list_neighbors(router: Router) -> list[pb.Neighbor]:
    ports = router.ports
    if isinstance(router.engine, OspfEngine):
        rows = list(neighbor_rows(router, router.engine))
    else:
        rows = [_heard(router, *each) for each in cast(Ports, ports).peers()]
    peers = {Adjacency(each.name, each.interface) for each in rows}
    # OSPF's engine tells of no end to a refusal, but a neighbor that has come up since shows one.
    mended = {(k.interface, k.address) for k in rows if k.ospf_state and k.metric}
    silence = {**dict.fromkeys(ports.open, "no hellos arrive"), **ports.unusable}
    for name, port in ports.open.items():
        for address, reason in port.refusals.current().items():
            if (name, address) in mended:
                continue
            state = pb.NEIGHBOR_STATE_REFUSED
            rows.append(pb.Neighbor(interface=name, address=address, state=state, reason=reason))
            silence[name] = f"a sender on this interface is refused: {reason}"

    def down(name: str, interface: str) -> pb.Neighbor:
        state = pb.NEIGHBOR_STATE_DOWN
        return pb.Neighbor(name=name, interface=interface, state=state, reason=silence[interface])

    losses = router.journal.losses
    rows += (down(*each) for each in losses if each not in peers and each.interface in silence)
    listed = {each.interface for each in rows}
    rows += (down("", interface) for interface in silence.keys() - listed)
    for row in rows:
        adjacency = Adjacency(row.name, row.interface)
        row.drained = row.metric == router.coordinator.site.max_metric
        row.resets, row.reset_reason = router.resets.get(adjacency, (0, ""))
        row.refusals = (
            ports.open[row.interface].refusals.count if row.interface in ports.open else 0
        )
        row.lost_time, row.lost_reason = losses.get(adjacency, ("", ""))
    return sorted(rows, key=lambda each: (each.name, each.interface))


def matching(rows: list[pb.Neighbor], link: str) -> list[pb.Neighbor]:
    """A sender that cannot be authenticated has no name, but may well be the one asked about."""
    interfaces = {each.interface for each in rows if each.name == link}
    return [
        each
        for each in rows
        if link in (each.name, each.interface) or (not each.name and each.interface in interfaces)
    ]


def _heard(router: Router, adjacency: Adjacency, peer: Peer) -> pb.Neighbor:
    site = router.coordinator.site
    neighbor = pb.Neighbor(name=peer.name, interface=adjacency.interface, address=peer.address)
    if peer.up_since is None:
        neighbor.state = pb.NEIGHBOR_STATE_HEARD
        neighbor.reason = "no session yet" if peer.hears_us else "it does not hear us"
        return neighbor
    neighbor.state = pb.NEIGHBOR_STATE_UP if peer.session else pb.NEIGHBOR_STATE_RECONNECTING
    neighbor.reason = "" if peer.session else "the session broke"
    neighbor.metric = site.metric(adjacency) or 0
    neighbor.configured_metric = site.configured.get(adjacency, 0)
    neighbor.uptime_seconds = round(asyncio.get_running_loop().time() - peer.up_since, 3)
    return neighbor
