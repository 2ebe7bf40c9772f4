import random
from itertools import pairwise

import pytest

from sidestep.graph.builtin import builtin_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep.planner.plan import Change
from sidestep.planner.verifier import Loop, find_loops
from tests.planner.oracle import looping, network, random_network, rich_network, states


def test_draining_a_ring_in_one_step_loops():
    loops = find_loops(builtin_topology("ring-4"), [(Change(0, MAX_METRIC),)])
    assert loops == [Loop(0, "r1", ("r0", "r3"))]


def test_a_stop_on_the_edge_of_a_loop_is_caught_because_equal_cost_hops_count():
    def unsafe_steps(stop):
        steps = [(Change(0, stop),), (Change(0, MAX_METRIC),)]
        return [loop.step for loop in find_loops(builtin_topology("ring-4"), steps)]

    assert [unsafe_steps(stop) for stop in (1, 2, 3)] == [[1], [], [0]]


@pytest.mark.parametrize("make", [random_network, rich_network])
def test_arbitrary_plans_loop_exactly_where_the_definition_says(make):
    unsafe = 0
    for seed in range(400):
        topology, rng = make(seed), random.Random(seed)
        links = rng.choices(range(len(topology.links)), k=rng.choice([1, 2, 6, 20]))
        steps = [
            tuple(
                Change(link, rng.randint(1, 16))
                for link in {*rng.choices(links, k=rng.randint(1, 6))}
            )
            for _ in range(4)
        ]
        hops = states(topology, steps)
        loops = find_loops(topology, steps)
        for step, destination, routers in loops:
            cycle = set(zip(routers, routers[1:] + routers[:1], strict=True))
            assert cycle <= hops[step][destination] | hops[step + 1][destination], seed
        # Destinations that are routed alike may be reported under one name.
        for step, (before, after) in enumerate(pairwise(hops)):
            found = {(before[d], after[d]) for at, d, _ in loops if at == step}
            assert found == {(before[d], after[d]) for d in looping(before, after)}, seed
        unsafe += bool(loops)
    assert 100 < unsafe < 380


def test_an_origin_that_forwards_to_a_cheaper_one_can_be_part_of_a_loop():
    topology = network("a b 1, a c 1", ("::/0", "b", 0), ("::/0", "c", 9))
    assert find_loops(topology, [(Change(0, 99),)]) == [Loop(0, "::/0", ("a", "c"))]


@pytest.mark.parametrize("change", [Change(8, 5), Change(-1, 5), Change(0, 0)])
def test_a_change_that_the_kernel_cannot_hold_is_refused(change):
    with pytest.raises(ValueError, match="cannot have metric"):
        find_loops(builtin_topology("ring-4"), [(change,)])
