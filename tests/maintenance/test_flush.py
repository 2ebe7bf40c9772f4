"""At ε > 0 the flush before a drain moves routes, and must not loop either."""

import random

import networkx as nx
import pytest

from sidestep.graph.builtin import builtin_topology
from sidestep.maintenance.events import Stage
from sidestep.protocols.xl import descent
from tests.memory_network import MemoryNetwork, random_topology
from tests.protocols.schedules import check_routes, run_schedule
from tests.support import cases

# The first two would loop in any order. In the third, an outdated record makes a path seem longer.
SEEDS = [209, 219, 1920, *range(220, 220 + cases(160))]


def with_stale_views(seed):
    chance = random.Random(seed)
    network = MemoryNetwork(random_topology(chance, 12), seed, chance.choice([0.5, 2]))
    for name in chance.sample(list(network.nodes), 2):
        network.announce(name, "0.0.0.0/0", chance.randint(0, 5))
    network.run()
    for _ in range(12):
        cable = chance.randrange(len(network.cables))
        if chance.random() < 0.5:
            (network.fail if cable in network.live else network.restore)(cable)
        else:
            network.set_cost(chance.choice(network.cables[cable]), cable, chance.randint(1, 20))
        network.run(steps=chance.choice([0, 5, 100_000]))
    for cable in sorted(set(range(len(network.cables))) - network.live):
        network.restore(cable)
    network.run()
    return network


def flush_loops(seed):
    network = with_stale_views(seed)
    network.watching = True
    progress = network.request(0, dry_run=True)
    network.run()
    assert progress[-1].stage is Stage.DONE
    return "loop" in network.faults


def test_a_flush_never_loops():
    assert not any(map(flush_loops, SEEDS))


def test_it_would_if_routes_moved_in_any_order(monkeypatch):
    monkeypatch.setattr(descent, "admit", lambda wanted, *_: wanted)
    assert any(map(flush_loops, SEEDS))


@pytest.mark.parametrize("seed", range(cases(30)))
def test_a_failure_during_a_flush_is_routed_around_before_any_timer_fires(seed):
    network = with_stale_views(seed)
    progress = network.request(0, dry_run=True, force=True)
    network.run(until=lambda: progress[-1].stage is not Stage.LOCKING)
    network.fail(1)
    network.run(until=lambda: not any(network.queues.values()))
    for prefix in network.prefixes():
        forwarding = network.forwarding(prefix)
        assert "e1" not in {key for *_, key in forwarding.edges}
        assert nx.is_directed_acyclic_graph(forwarding)
    network.run()
    assert progress[-1].stage is Stage.DONE


def test_a_flush_on_demand_ends_on_shortest_paths():
    network = with_stale_views(167)
    with pytest.raises(AssertionError):
        check_routes(network, 0)
    progress = network.request_router("r0", flush_only=True)
    network.run(until=lambda: progress[-1].finished)
    assert (progress[-1].stage, progress[-1].routers) == (Stage.DONE, len(network.nodes))
    check_routes(network, 0)


def test_routers_that_all_flush_periodically_do_it_once_between_them():
    network = MemoryNetwork(builtin_topology("honey-4x4"), epsilon=2)
    for name, node in network.nodes.items():
        node.flush_interval = 100
        network.restart(name)
    for cable in range(len(network.cables)):
        for change in (network.fail, network.restore):
            network.settle()
            change(cable)
    network.settle()
    with pytest.raises(AssertionError):
        check_routes(network, 0)
    network.run(until=lambda: network.now > 350)
    network.settle()
    check_routes(network, 0)
    assert 3 <= sum(each.stage is Stage.DONE for each in network.progress[0]) <= 4


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_drains_do_not_loop_among_leaves_single_paths_and_flooding_routers(first):
    for seed in range(first, first + cases(50)):
        network, chance = run_schedule(seed)
        for cable in sorted(set(range(len(network.cables))) - network.live):
            if chance.random() < 0.8:
                network.restore(cable)
        network.settle()
        network.watching = True
        cable = chance.choice(sorted(network.live))
        for undrain in (False, True):
            progress = network.request(cable, undrain=undrain, force=True)
            network.run(until=lambda progress=progress: progress[-1].finished)
            assert progress[-1].stage is Stage.DONE
        network.settle()
        assert "loop" not in network.faults
        check_routes(network, 2)
