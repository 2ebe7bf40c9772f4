"""LANs, overloaded routers and the subnets of links, in link plans and surveys."""

import random
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import networkx as nx
import pytest

from sidestep.errors import InputError
from sidestep.graph.builtin import builtin_topology
from sidestep.graph.routing import Routing
from sidestep.graph.topology import Announcement
from sidestep.planner.links import plan_links
from sidestep.planner.plan import Change
from sidestep.planner.survey import assess, survey
from sidestep.planner.verifier import find_loops
from tests.planner.oracle import (
    distances,
    fewest_router_steps,
    is_safe,
    network,
    rich_network,
    with_lan,
)


def test_a_port_moves_as_a_whole_in_the_fewest_steps():
    lengths = Counter()
    for seed in range(200):
        topology = rich_network(seed, max_metric=14)
        risks = survey(topology)
        ports = [port for port in topology.ports() if len(port) > 1 or seed % 4 == 0]
        port = max(ports or topology.ports(), key=lambda port: risks[port[0]])
        steps = plan_links(topology, {port[-1]: 14})
        assert all(step == tuple(Change(link, step[0].metric) for link in port) for step in steps)
        assert is_safe(topology, steps), seed
        assert len(steps) == fewest_router_steps(topology, dict.fromkeys(port, 14)), seed
        lengths[len(steps)] += len(port) > 1
    assert lengths[2] > 25
    assert lengths[3] > 2


def test_two_ports_on_a_lan_take_turns_because_sharing_steps_can_loop():
    shared_loops = 0
    for seed in range(1500):
        topology = rich_network(seed)
        cable = random.Random(seed).choice(
            [c for c in topology.cables() if topology.links[c[0]].lan]
        )
        steps = plan_links(topology, dict.fromkeys(cable, 24))
        assert not find_loops(topology, steps), seed
        assert seed % 20 or is_safe(topology, steps), seed
        alone = [plan_links(topology, {link: 24})[::-1] for link in cable]
        shared = [a + b for a, b in zip_longest(*alone, fillvalue=())][::-1]
        assert dict(sum(steps, ())) == dict(sum(shared, ()))
        if len(shared[-1]) == 2:
            assert steps == shared, "a LAN of two is a cable"
        shared_loops += bool(find_loops(topology, shared))
    assert shared_loops > 10


def test_a_port_cannot_be_given_two_metrics():
    topology = with_lan(network("a b 1"), "office", {"a": 1, "b": 1, "c": 1})
    with pytest.raises(InputError, match='"a" has one metric for all of LAN "office"'):
        plan_links(topology, {2: 5, 3: 6})


def test_nothing_is_rerouted_through_an_overloaded_router():
    ring = builtin_topology("ring-8")
    overloaded = replace(ring, overloaded=frozenset({"r4"}))
    at_once = [(Change(0, ring.max_metric),)]
    assert find_loops(ring, at_once)
    assert not find_loops(overloaded, at_once)
    assert plan_links(overloaded, {0: ring.max_metric}) == at_once


def test_only_the_subnet_of_a_link_that_changes_is_exempt():
    plain = network("a b 2, a c 1, a d 6, b d 1", ("10.0.0.0/31", "b", 1), ("10.0.0.0/31", "c", 4))
    at_once = [(Change(0, plain.max_metric),)]

    def numbered(link):
        links = list(plain.links)
        links[link] = links[link]._replace(subnet="10.0.0.0/31")
        return replace(plain, links=tuple(links))

    twin = (Announcement("::/0", "b", 1), Announcement("::/0", "c", 4))
    with_twin = replace(numbered(0), announcements=plain.announcements + twin)
    for topology, loops in [
        (numbered(0), []),
        (numbered(2), ["10.0.0.0/31"]),
        (with_twin, ["::/0"]),
    ]:
        assert [loop.destination for loop in find_loops(topology, at_once)] == loops
        assert len(plan_links(topology, dict(at_once[0]))) == 1 + len(loops)
        assert survey(topology)[0] == len(loops)


def test_a_survey_agrees_with_the_planner_and_the_verifier():
    for seed in range(150):
        topology = rich_network(seed)
        risks = assess(topology)
        for link, risk in enumerate(risks):
            steps = plan_links(topology, {link: 24})
            assert risk.intermediate == len(steps) - 1, seed
            # The verifier tells apart prefixes whose costs differ only by a constant.
            loops = find_loops(topology, steps[-1:])
            assert bool(loops) <= risk.destinations <= len(loops), seed


def test_a_survey_is_the_same_on_any_number_of_cores_and_reports_its_progress():
    topology, seen = builtin_topology("honey-16x16"), []
    assert assess(topology, 5, lambda *told: seen.append(told)) == assess(topology, 1)
    assert seen == sorted(set(seen))
    assert len(seen) > 5
    assert seen[-1] == (len(topology.routers),) * 2


def by_networkx(topology):
    """What `distances` gives.

    Packets for an overloaded router arrive at a node that has no links out, and its own leave from
    one that has none in. It delivers whatever it announces.
    """

    def entrance(router):
        return (router,) if router in topology.overloaded else router

    edges = [(entrance(b), a, metric) for a, b, metric, *_ in topology.links]
    offers = [*topology.announcements, *((router, router, 0) for router in topology.routers)]
    origins = [(("to", d), entrance(at), cost) for d, at, cost in offers]
    backward = nx.DiGraph()  # Of parallel edges, the lightest is added last.
    backward.add_weighted_edges_from(sorted(edges + origins, key=lambda edge: -edge[2]))
    for destination in dict.fromkeys(d for d, _, _ in offers):
        found = nx.single_source_dijkstra_path_length(backward, ("to", destination))
        sinks = {router: found[router,] for router in topology.overloaded if (router,) in found}
        links = [
            index
            for index, (b, a, metric) in enumerate(edges)
            if a not in sinks and b in found and found[a] == found[b] + metric
        ]
        yield destination, {r: found[r] for r in topology.routers if r in found} | sinks, links


def test_routes_are_those_that_networkx_finds_and_so_are_the_oracles():
    for topology in map(rich_network, range(300)):
        routing, expected = Routing(topology), list(by_networkx(topology))
        assert list(distances(topology)) == expected
        for destination, distance, links in expected:
            entries = routing.toward(destination)
            assert {router: entry.distance for router, entry in entries.items()} == distance
            assert sorted(link for entry in entries.values() for link in entry.links) == links
