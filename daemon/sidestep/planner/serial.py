"""Plans for routers that advertise each metric as it is typed, and plans run backward."""

from collections.abc import Sequence

from sidestep.graph.topology import Topology
from sidestep.planner.links import plan_links
from sidestep.planner.plan import Change, Step


def backward(start: Topology, steps: Sequence[Step]) -> list[Step]:
    """The way back. It passes through the same states, so it is as safe as the way there."""
    metrics: dict[int, int] = {}
    undo = []
    for step in steps:
        before = {link: metrics.get(link, start.links[link].metric) for link, _ in step}
        undo.append(tuple(Change(link, metric) for link, metric in before.items()))
        metrics.update(step)
    return undo[::-1]


def is_safe_in_any_order(topology: Topology, step: Step, atomic: bool) -> bool:
    """Whether a safe step stays safe when its commands take effect one by one.

    With `atomic`, all the changes at one router go out in one advertisement.
    """
    links = [topology.links[link] for link, _ in step]
    ports = {link.port or position for position, link in enumerate(links)}
    advertisements = {link.source for link in links} if atomic else ports
    if len(advertisements) == 1:
        return True
    # The two directions of a cable never serve the same destination.
    return len(links) == 2 and links[0].is_opposite_to(links[1])


def one_at_a_time(start: Topology, steps: Sequence[Step]) -> list[Step]:
    """Reach the same metrics by moving one interface all the way, and then the next.

    The interface that needs the fewest steps goes first.
    """
    final = {link: metric for step in steps for link, metric in step}
    falling = all(metric <= start.links[link].metric for link, metric in final.items())
    if falling and any(metric < start.links[link].metric for link, metric in final.items()):
        # Planned as the way back from a rise, so that an undrain retraces its drain.
        end = start.with_metrics(final)
        return backward(end, one_at_a_time(end, backward(start, steps)))
    left = [{link: final[link] for link in port} for port in start.ports() if port[0] in final]
    left.sort(key=lambda targets: len(plan_links(start, targets)))
    serial: list[Step] = []
    for targets in left:
        serial += plan_links(start, targets)
        start = start.with_metrics(targets)
    return serial
