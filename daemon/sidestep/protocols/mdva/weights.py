"""Chooses among the successors, and shares the flows out. Any subset of them is loop-free."""

import math
from collections.abc import Mapping

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import Adjacency, NextHop, Route
from sidestep.protocols.forwarding import DISCARD, LOCAL, through
from sidestep.protocols.mdva.destination import Destination
from sidestep.protocols.mdva.messages import UNREACHABLE

FULL_WEIGHT = 100


def choose_route(
    destination: Destination, costs: Mapping[Adjacency, int], options: Options
) -> Route | None:
    usable, offers = destination.usable(), destination.offers
    if destination.own < UNREACHABLE and (
        not destination.successors or destination.own == destination.distance
    ):
        return LOCAL
    if not usable:
        # Until every neighbor knows, a wider route could carry the packets back to us.
        return DISCARD if destination.awaited else None
    if len(usable) == 1:
        return through(NextHop(usable[0]))
    lengths = {hop: costs[hop] + offers.get(hop, UNREACHABLE) for hop in usable}
    if max(lengths.values()) >= MAX_METRIC:
        lengths = _least_drained(lengths, costs)
    nearest = min(lengths, key=lengths.__getitem__)
    shortest = lengths[nearest]
    # A hop may cost `max_stretch` times the progress that it makes. The progress of a path's hops
    # adds up to the shortest distance, so this bounds the whole path, not only its first hop.
    chosen = [
        hop
        for hop, length in lengths.items()
        if math.isinf(options.max_stretch)
        or (cost := costs[hop] % MAX_METRIC) <= options.max_stretch * (shortest - length + cost)
    ]
    if len(chosen) == 1 or not options.multipath:
        spare = (hop for hop in lengths if options.backups and hop.interface != nearest.interface)
        return through(NextHop(nearest), backup=min(spare, key=lengths.__getitem__, default=None))
    return through(
        *[NextHop(hop, max(1, round(FULL_WEIGHT * shortest / lengths[hop]))) for hop in chosen]
    )


def _least_drained(
    lengths: Mapping[Adjacency, int], costs: Mapping[Adjacency, int]
) -> dict[Adjacency, int]:
    """The paths that cross the fewest drained links and routers, without what those add."""
    ranks = {
        hop: (length // MAX_METRIC, costs[hop] // MAX_METRIC) for hop, length in lengths.items()
    }
    least = min(ranks.values())
    return {hop: length % MAX_METRIC or 1 for hop, length in lengths.items() if ranks[hop] == least}
