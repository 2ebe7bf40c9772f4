import random
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import pytest

from sidestep.graph.builtin import builtin_topology
from sidestep.graph.loading import load_topology
from sidestep.graph.routing import Routing
from sidestep.planner.explain import explain
from sidestep.planner.links import plan_links
from sidestep.planner.plan import Change
from sidestep.planner.routers import plan_router
from sidestep_cli.planning.explanation import explanation_json, explanation_lines
from tests.cli.report.plans import link_drain
from tests.planner.oracle import network, random_network
from tests.support import shared_data


def links_in_use(topology, destination):
    """The links on shortest paths to a router or a prefix, according to networkx."""
    origins = [(router, cost) for p, router, cost in topology.announcements if p == destination]
    backward = nx.MultiDiGraph()
    for router, cost in origins or [(destination, 0)]:
        own = 0 if router in topology.overloaded else cost
        backward.add_edge("destination", (router, "sending"), weight=own)
        backward.add_edge("destination", (router, "receiving"), weight=cost)
    for router in set(topology.routers) - topology.overloaded:
        backward.add_edge((router, "sending"), (router, "receiving"), weight=0)
    ends = [((link.target, "receiving"), (link.source, "sending")) for link in topology.links]
    for (far, near), link in zip(ends, topology.links, strict=True):
        backward.add_edge(far, near, weight=link.metric)
    distance = nx.single_source_dijkstra_path_length(backward, "destination")
    return {
        index
        for index, (far, near) in enumerate(ends)
        if far in distance and distance[near] == distance[far] + topology.links[index].metric
    }


def states(start, steps):
    result = [start]
    for step in steps:
        result.append(result[-1].with_metrics(dict(step)))
    return result


def destinations(topology):
    groups = {}
    for prefix in dict.fromkeys(entry.prefix for entry in topology.announcements):
        entries = [entry for entry in topology.announcements if entry.prefix == prefix]
        costs = {e.router: e.cost for e in sorted(entries, key=lambda e: -e.cost)}
        if len(costs) > 1:
            groups.setdefault(frozenset(costs.items()), prefix)
    return [*topology.routers, *groups.values()]


def check(start, steps):
    explanation = explain(start, steps)
    switches, moves, risky = {}, [{} for _ in steps], {}
    for destination in destinations(start):
        used = [links_in_use(state, destination) for state in states(start, steps)]
        for step, (before, after) in enumerate(pairwise(used)):
            if before != after:
                switches.setdefault(destination, {})[step] = sorted(before ^ after)
            for router in {start.links[link].source for link in before ^ after}:
                moves[step].setdefault(router, []).append(destination)
        union = nx.DiGraph([start.links[link][:2] for link in used[0] | used[-1]])
        if not nx.is_directed_acyclic_graph(union):
            risky[destination] = union
    assert explanation.moves == moves
    assert switches == {
        destination: {step: sorted(links) for step, links in by_step.items()}
        for destination, by_step in explanation.switches.items()
    }
    assert {loop.destination for loop in explanation.loops} == set(risky)
    for _, destination, routers in explanation.loops:
        assert nx.is_path(risky[destination], [*routers, routers[0]])


def both_ways(topology, rng):
    cable = [link for link in rng.choice(topology.cables()) if link is not None]
    return plan_links(topology, {link: rng.randint(1, topology.max_metric) for link in cable})


def one_after_another(topology, rng):
    steps = []
    for _ in range(3):
        steps += both_ways(states(topology, steps)[-1], rng)
    return steps


def whole_router(topology, rng):
    return plan_router(topology, rng.choice(topology.links).source)


def anything(topology, rng):
    links = rng.sample(range(len(topology.links)), 3)
    return [
        tuple(Change(link, rng.randint(1, 12)) for link in rng.sample(links, rng.randint(1, 3)))
        for _ in range(rng.randint(1, 5))
    ]


@pytest.mark.parametrize("overloads", [0, 1])
@pytest.mark.parametrize("make_plan", [both_ways, one_after_another, whole_router, anything])
def test_loops_and_moves_are_those_of_networkx_forward_and_back(make_plan, overloads):
    for seed in range(40):
        rng, start = random.Random(seed), random_network(seed)
        start = replace(start, overloaded=frozenset(rng.sample(start.routers, overloads)))
        steps = make_plan(start, rng)
        check(start, steps)
        *before, end = states(start, steps)
        undo = [
            tuple(Change(link, state.links[link].metric) for link, _ in step)
            for state, step in zip(before, steps, strict=True)
        ]
        check(end, undo[::-1])


def test_switches_lead_from_each_routing_table_to_the_next_on_sprint():
    start = load_topology([shared_data("rocketfuel/1239.weights.intra")])
    steps = plan_router(start, "Dallas,+TX4080")
    switches = explain(start, steps).switches
    routings = [Routing(state) for state in states(start, steps)]
    assert len(steps) > 1
    for destination in start.routers[::15]:
        used = [{n for e in r.toward(destination).values() for n in e.links} for r in routings]
        found = [set(switches.get(destination, {}).get(step, ())) for step in range(len(steps))]
        assert found == [before ^ after for before, after in pairwise(used)]


def test_the_text_and_the_json_name_the_loops_and_who_moves():
    start = builtin_topology("ring-5")
    steps = link_drain(start, "r0", "r1")
    explanation = explain(start, steps)
    assert explanation_lines(start, steps, explanation) == [
        "One step could loop packets for 2 destinations:",
        "  r1 -> r2 -> r1, for r0",
        "  r0 -> r4 -> r0, for r1",
        "",
        "Step  Routers that change next hops",
        "1     r0, r1, r2, r4",
        "2     r0, r1",
    ]
    assert explanation_json(start, steps, explanation) == {
        "loops_avoided": [
            {"destination": "r0", "routers": ["r1", "r2"]},
            {"destination": "r1", "routers": ["r0", "r4"]},
        ],
        "moves": [["r0", "r1", "r2", "r4"], ["r0", "r1"]],
    }


def test_the_text_stays_short_for_a_long_plan():
    start = builtin_topology("ring-100")
    steps = link_drain(start, "r0", "r1")
    lines = explanation_lines(start, steps, explain(start, steps))
    assert len(steps) > 40
    assert len(lines) <= 25
    assert max(map(len, lines)) <= 100
    assert lines[-1] == f"and {len(steps) - 12} more steps, which --json lists"


def test_the_subnet_of_a_drained_link_is_left_out():
    plain = network("a b 1, b c 1, c d 1, d a 1", ("10.0.0.0/31", "a", 9), ("10.0.0.0/31", "b", 1))
    own = [link._replace(subnet="10.0.0.0/31") for link in plain.links[:2]]
    numbered = replace(plain, links=(*own, *plain.links[2:]))
    steps = link_drain(plain, "a", "b")
    assert "10.0.0.0/31" in explain(plain, steps).switches
    assert "10.0.0.0/31" not in explain(numbered, steps).switches


def test_an_idle_link_moves_nothing_and_an_empty_plan_says_nothing():
    start = network("a b 9, a c 1, b c 1")
    steps = link_drain(start, "a", "b")
    lines = explanation_lines(start, steps, explain(start, steps))
    assert lines == ["Going in one step risks no loop.", "", "No router changes its next hops."]
    assert explanation_lines(start, [], explain(start, [])) == []
