import random
from collections import Counter
from dataclasses import replace
from math import prod

import pytest

from sidestep.errors import InputError
from sidestep.graph.builtin import builtin_topology
from sidestep.graph.loading import load_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep.planner import ascent
from sidestep.planner.plan import Change
from sidestep.planner.routers import outgoing_links, plan_ports, plan_router
from sidestep.planner.stops import intermediate_metrics
from sidestep.planner.verifier import find_loops
from tests.planner.oracle import (
    equal_increments,
    fewest_router_steps,
    is_safe,
    network,
    random_network,
    rich_network,
)
from tests.support import shared_data


def after(topology, steps):
    """Play a plan, checking that each change is a real one."""
    for step in steps:
        assert step
        assert all(topology.links[link].metric != metric for link, metric in step)
        assert all(1 <= metric <= topology.max_metric for _, metric in step)
        topology = topology.with_metrics(dict(step))
        assert all(len({topology.links[i].metric for i in port}) == 1 for port in topology.ports())
    return topology


def drained(topology, router):
    return dict.fromkeys(outgoing_links(topology, router), topology.max_metric)


def combinations(topology, targets):
    ports = [port[0] for port in topology.ports() if port[0] in targets]
    return prod(abs(targets[link] - topology.links[link].metric) + 1 for link in ports)


@pytest.mark.parametrize("make", [random_network, rich_network])
def test_drains_are_loop_free_and_as_short_as_exhaustive_search(make):
    lengths = Counter()
    for seed in range(300):
        topology = make(seed, max_metric=10)
        plans = {router: plan_router(topology, router) for router in topology.routers}
        router = max(plans, key=lambda router: len(plans[router]))
        steps, targets = plans[router], drained(topology, router)
        assert after(topology, steps) == topology.with_metrics(targets), seed
        assert is_safe(topology, steps), seed
        if len(steps) > 1 and combinations(topology, targets) <= 100:
            assert len(steps) == fewest_router_steps(topology, targets), seed
            lengths[len(steps)] += 1
    assert lengths[2] > 10, "too few of the networks are hard to plan"
    assert lengths[3] > 0


@pytest.mark.parametrize("allowance", [0, ascent._ALLOWANCE])
def test_a_router_never_turns_back_onto_a_neighbor_that_still_sends_through_it(
    allowance, monkeypatch
):
    monkeypatch.setattr(ascent, "_ALLOWANCE", allowance)
    cases = [(rich_network(seed, 65535), f"r{seed % 4}") for seed in range(1000)]
    assert not any(
        find_loops(topology, plan_router(topology, router)) for topology, router in cases
    )
    monkeypatch.setattr(ascent.Transit, "turns", lambda *_: iter(()))
    loops = [(router, find_loops(each, plan_router(each, router))) for each, router in cases]
    assert sum(bool(found) for _, found in loops) > 10
    assert all(router in loop.routers for router, found in loops for loop in found)


@pytest.mark.parametrize(
    ("seed", "router", "extra"),
    [
        *[(10, "r5", 0), (168, "r4", 0), (285, "r3", 0), (509, "r0", 0)],
        *[(2016, "r8", 1), (3856, "r1", 1), (3964, "r5", 1), (6359, "r6", 1)],
    ],
)
def test_a_turn_back_costs_a_step_only_where_exhaustive_search_needs_one_too(
    seed, router, extra, monkeypatch
):
    topology = random_network(seed, max_metric=12)
    steps = plan_router(topology, router)
    assert is_safe(topology, steps)
    assert len(steps) == fewest_router_steps(topology, drained(topology, router))
    monkeypatch.setattr(ascent.Transit, "turns", lambda *_: iter(()))
    heedless = plan_router(topology, router)
    assert not is_safe(topology, heedless)
    assert len(steps) == len(heedless) + extra


def test_an_undrain_retraces_the_drain():
    for seed in range(200):
        topology = rich_network(seed)
        start = topology.with_metrics(drained(topology, "r0"))
        down, up = plan_router(topology, "r0", undrain=True), plan_router(topology, "r0")
        assert len(down) == len(up)
        for count in range(len(up) + 1):
            assert after(start, down[:count]) == after(topology, up[: len(up) - count]), seed


def test_any_targets_are_reached_safely_from_any_metrics():
    risky = 0
    for seed in range(1000):
        topology, rng = rich_network(seed), random.Random(seed)
        ports = [port for port in topology.ports() if topology.links[port[0]].source == "r0"]
        start, targets = {}, {}
        for port in ports:
            start |= dict.fromkeys(port, rng.choice([1, 2, 5, 12, 23, 24]))
            if rng.random() < 0.8:
                targets |= dict.fromkeys(port, rng.choice([1, 2, 5, 12, 23, 24]))
        topology = topology.with_metrics(start)
        steps = plan_ports(topology, targets)
        assert after(topology, steps) == topology.with_metrics(targets), seed
        assert not find_loops(topology, steps), seed
        assert seed % 10 or is_safe(topology, steps), seed
        at_once = tuple(Change(*change) for change in targets.items())
        assert (len(steps) > 1) == bool(find_loops(topology, [at_once])), seed
        risky += len(steps) > 1
    assert risky > 100


def test_an_undrain_that_leaves_a_link_drained_takes_the_fewest_steps():
    lengths = Counter()
    for seed in range(200):
        topology = random_network(seed, max_metric=10)
        targets = {link: topology.links[link].metric for link in outgoing_links(topology, "r0")[1:]}
        start = topology.with_metrics(drained(topology, "r0"))
        steps = plan_ports(start, targets)
        if len(steps) > 1 and combinations(start, targets) <= 100:
            assert is_safe(start, steps), seed
            assert len(steps) == fewest_router_steps(start, targets), seed
        lengths[len(steps)] += 1
    assert lengths[2] > 10


def test_planning_again_from_half_way_takes_no_longer():
    topology = load_topology([shared_data("rocketfuel/3967.weights.intra")])
    for router in topology.routers:
        steps = plan_router(topology, router)
        for done in range(1, len(steps)):
            half_way = after(topology, steps[:done])
            rest = plan_ports(half_way, drained(topology, router))
            assert len(rest) == len(steps) - done
            assert not find_loops(half_way, rest)


@pytest.mark.parametrize(("system", "max_metric"), [(1755, 63), (1755, 65535), (1239, MAX_METRIC)])
def test_routers_of_ebone_and_sprint_drain_in_no_more_steps_than_equal_increments(
    system, max_metric
):
    path = shared_data(f"rocketfuel/{system}.weights.intra")
    topology = load_topology([path], fractions="floor", max_metric=max_metric)
    saved = 0
    for router in topology.routers:
        steps, links = plan_router(topology, router), tuple(outgoing_links(topology, router))
        assert not find_loops(topology, steps), router
        if len(steps) > 1:
            assert find_loops(topology, equal_increments(topology, links, [])), router
            stops = intermediate_metrics(topology, {links: max_metric}, ())[links]
            rises = [stop - topology.links[links[0]].metric for stop in stops]
            equal = equal_increments(topology, links, rises)
            assert not find_loops(topology, equal), router
            assert len(steps) <= len(equal), router
            saved += len(equal) - len(steps)
    assert saved > 0


def test_a_link_that_is_drained_already_is_left_alone():
    topology = builtin_topology("abilene")
    first, *rest = outgoing_links(topology, "KSCY")
    steps = plan_router(topology.with_metrics({first: MAX_METRIC}), "KSCY")
    assert {link for step in steps for link, _ in step} == set(rest)
    assert plan_router(topology.with_metrics(drained(topology, "KSCY")), "KSCY") == []


def test_an_overloaded_router_drains_in_one_step():
    ring = builtin_topology("ring-8")
    assert len(plan_router(ring, "r0")) > 1
    assert len(plan_router(replace(ring, overloaded=frozenset({"r0"})), "r0")) == 1


def test_what_one_advertisement_cannot_do_is_refused():
    topology = network("a b 1, b c 1")
    with pytest.raises(InputError, match='no router "A"; did you mean "a"'):
        plan_router(topology, "A")
    with pytest.raises(ValueError, match="only one router"):
        plan_ports(topology, {0: 5, 1: 5})
    with pytest.raises(InputError, match="not between 1 and"):
        plan_ports(topology, {0: 0})
