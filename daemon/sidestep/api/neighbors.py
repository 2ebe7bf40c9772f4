"""The rows of `show neighbor`."""

import asyncio

from sidestep.peering.transport import Neighbor
from sidestep.protocols.engine import Adjacency
from sidestep.runtime.router import Router
from sidestep_api.v1 import router_pb2 as pb


def list_neighbors(router: Router) -> list[pb.Neighbor]:
    transport, losses = router.transport, router.journal.losses
    rows = [_heard(router, neighbor) for neighbor in transport.neighbors()]
    heard = {(row.name, row.interface) for row in rows}
    refusals = transport.refusals()
    # For each interface, why a neighbor that is missing there would be.
    silence = {**dict.fromkeys(refusals, "no hellos arrive"), **transport.unusable}
    for interface, address, reason in transport.refused():
        state = pb.NEIGHBOR_STATE_REFUSED
        rows.append(pb.Neighbor(interface=interface, address=address, state=state, reason=reason))
        silence[interface] = f"a sender on this interface is refused: {reason}"

    def down(name: str, interface: str) -> pb.Neighbor:
        state = pb.NEIGHBOR_STATE_DOWN
        return pb.Neighbor(name=name, interface=interface, state=state, reason=silence[interface])

    rows += (down(*each) for each in losses if each not in heard and each.interface in silence)
    listed = {row.interface for row in rows}
    rows += (down("", interface) for interface in silence.keys() - listed)
    for row in rows:
        adjacency = Adjacency(row.name, row.interface)
        row.drained = row.metric == router.local.max_metric
        row.resets, row.reset_reason = router.resets.get(adjacency, (0, ""))
        row.refusals = refusals[row.interface].count if row.interface in refusals else 0
        row.lost_time, row.lost_reason = losses.get(adjacency, ("", ""))
    return sorted(rows, key=lambda row: (row.name, row.interface))


def matching(rows: list[pb.Neighbor], link: str) -> list[pb.Neighbor]:
    """A sender that cannot be authenticated has no name, but may well be the one asked about."""
    interfaces = {row.interface for row in rows if row.name == link}
    return [
        row
        for row in rows
        if link in (row.name, row.interface) or (not row.name and row.interface in interfaces)
    ]


def _heard(router: Router, neighbor: Neighbor) -> pb.Neighbor:
    local, adjacency = router.local, neighbor.adjacency
    row = pb.Neighbor(
        name=adjacency.neighbor,
        interface=adjacency.interface,
        address=neighbor.address,
        state=pb.NeighborState.Value(f"NEIGHBOR_STATE_{neighbor.state.name}"),
        reason=neighbor.reason,
    )
    if neighbor.up_since is not None:
        row.metric = local.metric(adjacency) or 0
        row.configured_metric = local.configured.get(local.key(adjacency), 0)
        row.uptime_seconds = round(asyncio.get_running_loop().time() - neighbor.up_since, 3)
    router.speaker.explainer.describe_neighbor(row)
    return row
