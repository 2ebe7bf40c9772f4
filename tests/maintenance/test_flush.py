"""At ε > 0 the flush before a drain moves routes, and must not loop either."""

import random

import pytest

from sidestep.graph.builtin import builtin_topology
from sidestep.maintenance.events import Stage
from sidestep.protocols.xl import descent
from tests.memory.network import Network
from tests.memory.topologies import random_topology
from tests.protocols.xl.schedules import check_routes, run_schedule

# Few networks would loop if their routes moved in any order. 219 and 1920 are among them.
SEEDS = [209, 219, 1920, *range(220, 220 + 160)]


def with_stale_views(seed):
    chance = random.Random(seed)
    topology = random_topology(chance, 12)
    network = Network(topology, seed, epsilon=chance.choice([0.5, 2])).start()
    for router in chance.sample(list(network), 2):
        router.announce("0.0.0.0/0", chance.randint(0, 5))
    network.run()
    for _ in range(12):
        cable = chance.choice(network.cables)
        if chance.random() < 0.5:
            network.toggle(cable.number)
        else:
            network.set_metric(chance.choice(cable.ends), cable.number, chance.randint(1, 20))
        network.run(steps=chance.choice([0, 5, 100_000]))
    for cable in network.cables:
        if not cable.up:
            network.restore(cable.number)
    return network.run()


def flush_loops(seed):
    network = with_stale_views(seed)
    network.watch()
    progress = network.drain("r0", 0, dry_run=True)
    network.run()
    assert progress[-1].stage is Stage.DONE
    return "loop" in network.faults


def test_a_flush_never_loops():
    assert not any(map(flush_loops, SEEDS))


def test_it_would_if_routes_moved_in_any_order(monkeypatch):
    monkeypatch.setattr(descent, "admit", lambda wanted, *_: wanted)
    assert any(map(flush_loops, SEEDS))


@pytest.mark.parametrize("seed", range(30))
def test_a_failure_during_a_flush_is_routed_around_before_any_timer_fires(seed):
    network = with_stale_views(seed)
    progress = network.drain("r0", 0, dry_run=True, force=True)
    network.run(until=lambda: progress[-1].stage is not Stage.LOCKING)
    network.fail(1)
    network.settle()
    assert not network.uses(1)
    assert not any(map(network.loops, network.prefixes()))
    network.run()
    assert progress[-1].stage is Stage.DONE


def test_a_flush_on_demand_ends_on_shortest_paths():
    network = with_stale_views(167)
    with pytest.raises(AssertionError):
        check_routes(network, 0)
    progress = network.flush("r0")
    network.run(until=lambda: progress[-1].finished)
    assert (progress[-1].stage, progress[-1].routers) == (Stage.DONE, len(network.routers))
    check_routes(network, 0)


def test_routers_that_all_flush_periodically_do_it_once_between_them():
    network = Network(builtin_topology("honey-4x4"), epsilon=2)
    for router in network.routers.values():
        router.flush_interval = 100
    network.start()
    for cable in range(len(network.cables)):
        for change in (network.fail, network.restore):
            network.settle()
            change(cable)
    network.settle()
    with pytest.raises(AssertionError):
        check_routes(network, 0)
    network.run(350)
    network.settle()
    check_routes(network, 0)
    assert 3 <= sum(each.stage is Stage.DONE for router in network for each in router.reports) <= 4


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_drains_do_not_loop_among_leaves_single_paths_and_flooding_routers(first):
    for seed in range(first, first + 50):
        network, chance = run_schedule(seed)
        for cable in network.cables:
            if not cable.up and chance.random() < 0.8:
                network.restore(cable.number)
        network.settle().watch()
        cable = chance.choice(network.live())
        for request in (network.drain, network.undrain):
            progress = request(network.cables[cable].ends[0], cable, force=True)
            assert network.finish(progress).stage is Stage.DONE
        network.settle()
        assert "loop" not in network.faults
        check_routes(network, 2)
