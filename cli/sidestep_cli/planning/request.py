"""Turns what `sidestep plan` was asked into steps, with the refusals and warnings on the way."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from sidestep.errors import InputError, SidestepError, listing
from sidestep.graph.names import LinkNames
from sidestep.graph.topology import Topology
from sidestep.planner.links import plan_links
from sidestep.planner.plan import Step
from sidestep.planner.plan_file import Action
from sidestep.planner.ports import Port, link_metrics, ports_of
from sidestep.planner.reach import carries_transit, cut_off, cut_off_by_router, in_use
from sidestep_cli.output import counted, notice
from sidestep_cli.topology_input import find_cable


class Planned(NamedTuple):
    start: Topology  # the network before the first step
    action: Action
    steps: list[Step]
    ports: list[Port]  # all that were asked for, even those with nothing to do
    router: str = ""  # the one that is drained or undrained, if it is not a link


def for_link(
    topology: Topology,
    ends: tuple[str, str],
    parallel: int | None,
    one_way: bool,
    metric: int | None,
    undrain: bool,
    force: bool,
) -> Planned:
    names = LinkNames(topology)
    forward, back = find_cable(topology, *ends, parallel)
    to_a_lan = names.is_lan(ends[1])
    named = [forward] if one_way or to_a_lan or back is None else [forward, back]
    ports = list(ports_of(topology, named).values())
    drained = link_metrics(dict.fromkeys(ports, topology.max_metric))
    action: Action
    if undrain:
        # A topology with neither direction drained is from before the drain.
        at_maximum = [link for link in drained if topology.links[link].metric == drained[link]]
        if at_maximum and metric is None:
            label = names.label(at_maximum[0])
            raise InputError(f"the topology has {label} drained; give its metric with --metric")
        action = "undrain"
        start = topology if at_maximum else topology.with_metrics(drained)
        targets = {link: metric or topology.links[link].metric for link in at_maximum or drained}
    else:
        targets = dict.fromkeys(drained, metric or topology.max_metric)
        action = "drain" if targets == drained else "metric"
        start = topology
    _mention_lan(topology, names, ports, [] if to_a_lan else named)
    if action == "drain" and not _refuse_cut(cut_off(topology, drained), force):
        busy = set(in_use(topology.with_metrics(drained), drained))
        for port in ports:
            if busy.intersection(port):
                _warn_of_maximum(f"{names.port_label(port)} still carries traffic", topology)
    return Planned(start, action, plan_links(start, targets), ports)


def for_router(topology: Topology, router: str, undrain: bool, force: bool) -> Planned:
    # Planning a link starts faster without this.
    from sidestep.planner.routers import outgoing_links, plan_router

    router = unicodedata.normalize("NFC", router)
    links = outgoing_links(topology, router)
    ports = list(dict.fromkeys(ports_of(topology, links).values()))
    drained = topology.with_metrics(dict.fromkeys(links, topology.max_metric))
    if router in topology.overloaded:
        notice(f"{router} is overloaded, so it carries no transit at any metric.")
    if undrain:
        if links and drained == topology:
            raise InputError(
                f'the topology has "{router}" drained, so it lacks the metrics to return to; '
                "give one from before the drain"
            )
        return Planned(drained, "undrain", plan_router(topology, router, True), ports, router)
    forced = _refuse_cut(cut_off_by_router(topology, router), force)
    if not forced and carries_transit(drained, router):
        _warn_of_maximum(f"{router} still carries transit", topology)
    return Planned(topology, "drain", plan_router(topology, router), ports, router)


def _refuse_cut(lost: Sequence[str], force: bool) -> bool:
    """Refuse a drain that cuts routers off, or if it is forced, say so and return True."""
    if lost:
        problem = f"this drain would cut off {counted(len(lost), 'router')}: {listing(lost, 50)}"
        if not force:
            raise SidestepError(f"{problem}; use --force to plan it anyway")
        notice(f"Warning: {problem}.")
    return bool(lost)


def _warn_of_maximum(problem: str, topology: Topology) -> None:
    notice(
        f"Warning: {problem} at the maximum metric, {topology.max_metric}, "
        "because no other path is shorter."
    )


def _mention_lan(
    topology: Topology, names: LinkNames, ports: Sequence[Port], named: Sequence[int]
) -> None:
    """Say how a LAN makes the plan do more, and less, than was asked."""
    others = [names.label(link) for port in ports for link in port if link not in named]
    if not others:
        return
    lan = topology.links[ports[0][0]].lan
    if named:
        notice(f"A router has one metric for all of LAN {lan}, so this also changes:")
        notice(f"  {listing(others)}")
    routers = " and ".join(topology.links[port[0]].source for port in ports)
    notice(f"This plan does not move what other routers send to {routers} across LAN {lan}.")
