"""The data behind the step-through. The page computes no routes: it only replays these."""

import base64
import json
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

from sidestep.errors import printable
from sidestep.graph.names import LinkNames
from sidestep.graph.routing import Routing
from sidestep.graph.topology import Topology
from sidestep.planner.explain import Explanation
from sidestep_cli.report.chart import MAX_LINKS, Chart, label
from sidestep_cli.report.loops import distinct_loops
from sidestep_cli.report.runbook import Setting

MAX_DESTINATIONS = 500
MAX_WORK = 5_000_000  # links visited; a very large network gets fewer destinations
MAX_BYTES = 1_500_000  # of all the destinations' paths together


def ranked_destinations(explanation: Explanation) -> list[str]:
    """Put one destination of each loop first, then the other risky ones, then the busiest."""
    turns = zip_longest(*(trapped for _, trapped in distinct_loops(explanation)))
    risky = [name for turn in turns for name in turn if name is not None]
    switches = explanation.switches
    busiest = sorted(switches, key=lambda name: -sum(map(len, switches[name].values())))
    return list(dict.fromkeys([*risky, *busiest]))


def in_use(routing: Routing, destination: str) -> set[int]:
    return {link for entry in routing.toward(destination).values() for link in entry.links}


def at_end(explanation: Explanation, destination: str, at_start: set[int]) -> set[int]:
    used = set(at_start)
    for links in explanation.switches.get(destination, {}).values():
        used ^= set(links)
    return used


def loop_links(
    start: Topology, explanation: Explanation, destination: str, at_start: set[int]
) -> list[int]:
    """The links of the destination's loop in order, or none if it has no loop."""
    routers = next(
        (loop.routers for loop in explanation.loops if loop.destination == destination), ()
    )
    used = [*sorted(at_end(explanation, destination, at_start)), *sorted(at_start)]
    between = {start.links[link][:2]: link for link in used}
    return [between[hop] for hop in zip(routers, routers[1:] + routers[:1], strict=True)]


def page_data(
    chart: Chart, plan: Sequence[Sequence[Setting]], explanation: Explanation
) -> dict[str, Any]:
    """Describe the map and the plan by numbers. Names beyond the nodes' are off the map."""
    links, link_names = chart.topology.links, LinkNames(chart.topology)
    leaving = (index for index, link in enumerate(links) if link.source in chart.number)
    known = list(dict.fromkeys([*chart.course, *islice(leaving, MAX_LINKS)]))
    place = {link: position for position, link in enumerate(known)}
    beyond = dict.fromkeys(links[n].target for n in known if links[n].target not in chart.number)
    number = chart.number | {name: n for n, name in enumerate(beyond, len(chart.nodes))}
    return {
        "corner": [chart.corner.real, chart.corner.imag],
        "names": [printable(name) for name in [*(node.name for node in chart.nodes), *beyond]],
        "nodes": [
            [label(node.name), int(point.real), int(point.imag)]
            for node, point in zip(chart.nodes, chart.points, strict=True)
        ],
        "wires": [[*wire[:2], wire.bend, *chart.metrics(wire)] for wire in chart.wires],
        # A wire is written as twice its number, plus one if it is crossed from b to a.
        "links": [
            [
                number[links[link].source],
                number[links[link].target],
                link_names.parallel(link) or 0,
                *(2 * wire + (not forward) for wire, forward in chart.course.get(link, ())),
            ]
            for link in known
        ],
        "steps": [[[place[s.link], s.after] for s in step if s.link in place] for step in plan],
        "traces": list(_traces(chart, explanation, place)),
    }


def _traces(
    chart: Chart, explanation: Explanation, place: dict[int, int]
) -> Iterator[dict[str, Any]]:
    routing, size = Routing(chart.topology), 0
    risky = {loop.destination for loop in explanation.loops}
    announcements = chart.topology.announcements
    affordable = MAX_WORK // (len(chart.topology.links) + len(announcements) + 1)
    for destination in ranked_destinations(explanation)[: min(MAX_DESTINATIONS, affordable)]:
        used = in_use(routing, destination)
        bits = sum(1 << place[link] for link in used if link in place)
        origins = [entry.router for entry in announcements if entry.prefix == destination]
        loop = loop_links(chart.topology, explanation, destination, used)
        trace = {
            "name": printable(destination),
            "origins": [chart.number[r] for r in origins or [destination] if r in chart.number],
            "start": base64.b64encode(bits.to_bytes(len(place) // 8 + 1, "little")).decode(),
            "switches": {
                step: [place[link] for link in links if link in place]
                for step, links in explanation.switches.get(destination, {}).items()
            },
            "risky": destination in risky,
            "loop": [place[link] for link in loop] if place.keys() >= set(loop) else [],
        }
        yield trace
        size += len(as_script(trace))
        if size > MAX_BYTES:
            return


def as_script(data: object) -> str:
    """Write JSON that cannot end the script element around it."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
