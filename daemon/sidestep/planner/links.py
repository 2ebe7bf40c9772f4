"""Plans a change of metric on one link.

Traffic for a destination can only ever cross a cable toward the end that is nearer to it
without the cable. So the two directions never meet in one loop: each is planned on its own, and
they share steps. That fails on a LAN of three or more, where two routers may both be sending to a
third, so there one port finishes before the next begins.

Lowering a metric passes through the same states as raising it, in reverse.
"""

from collections.abc import Mapping

from sidestep.graph.topology import Topology
from sidestep.planner.plan import Change, Step
from sidestep.planner.ports import Port, link_metrics, moving_ports, subnets
from sidestep.planner.reach import cut_off, in_use
from sidestep.planner.stops import intermediate_metrics

__all__ = ["cut_off", "in_use", "plan_links"]


def plan_links(topology: Topology, targets: Mapping[int, int]) -> list[Step]:
    """Find the fewest loop-free steps that take links from their metrics to these targets.

    The keys are positions in `topology.links`: one link, or the two directions of one cable, which
    both reach their targets in the last step. They may also be links across one LAN. Each then
    stands for its whole port, and the ports move in turn, each in the fewest steps.
    """
    moving = moving_ports(topology, targets)
    links = [topology.links[link] for link in link_metrics(moving)]
    if len(moving) < 2 or (len(links) == 2 and links[0].is_opposite_to(links[1])):
        return _together(topology, moving)
    if not all(link.lan and link.lan == links[0].lan for link in links):
        raise ValueError(
            "only the two directions of one cable, or ports on one LAN, can be planned"
        )
    steps: list[Step] = []
    for port, target in moving.items():
        steps += _together(topology, {port: target})
        topology = topology.with_metrics(dict.fromkeys(port, target))
    return steps


def _together(topology: Topology, targets: Mapping[Port, int]) -> list[Step]:
    if not targets:
        return []
    current = {port: topology.links[port[0]].metric for port in targets}
    lowest = {port: min(target, current[port]) for port, target in targets.items()}
    highest = {port: max(target, current[port]) for port, target in targets.items()}
    stops = intermediate_metrics(
        topology.with_metrics(link_metrics(lowest)), highest, subnets(topology, targets)
    )
    sequences = {
        port: [*sorted(stops[port], reverse=target < current[port]), target]
        for port, target in targets.items()
    }
    return [
        tuple(
            Change(link, metrics[-left])
            for port, metrics in sequences.items()
            if left <= len(metrics)
            for link in port
        )
        for left in range(max(map(len, sequences.values())), 0, -1)
    ]
