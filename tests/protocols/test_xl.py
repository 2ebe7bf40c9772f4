import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.graph.builtin import builtin_topology
from sidestep.protocols.catalog import Options
from sidestep.protocols.xl import _rules
from sidestep.protocols.xl.adaptive import CALM_AFTER
from tests.memory_network import MemoryNetwork
from tests.protocols.schedules import check_routes, run_schedule
from tests.support import cases


@settings(max_examples=cases(300), derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_every_quiet_state_is_loop_free_complete_sound_and_within_its_stretch(seed):
    run_schedule(seed)


@pytest.mark.parametrize(("rule", "first"), [("s1", 0), ("s2", 830), ("c1", 0)])
def test_routes_go_wrong_without_any_one_rule(monkeypatch, rule, first):
    """Few schedules need S2, so its search starts near one."""
    monkeypatch.setattr(_rules, rule, lambda *_: 0)

    def run_many():
        for seed in range(first, 2000):
            run_schedule(seed)

    with pytest.raises(AssertionError):
        run_many()


def records_for_flaps(epsilon):
    network = MemoryNetwork(builtin_topology("quad-5x5"), epsilon=epsilon)
    network.run()
    network.link_records = 0
    for cable in range(len(network.cables)):
        for change in (network.fail, network.restore):
            change(cable)
            network.run()
    check_routes(network, epsilon)
    return network.link_records


def test_fewer_records_are_sent_than_by_flooding_and_fewer_still_with_epsilon():
    routers, cables = 25, 40
    flooding = 4 * cables * (2 * (cables - 1) - (routers - 1))
    assert records_for_flaps(0.5) < records_for_flaps(0) < flooding


def test_a_router_that_restarts_with_low_versions_overrules_its_old_records():
    network = MemoryNetwork(builtin_topology("ring-5"))
    for cost in range(20, 0, -1):
        network.set_cost("r0", 0, cost)
    network.announce("r0", "192.0.2.0/24", 0)
    network.run()
    network.metrics["r0", 0] = 9
    network.nodes["r0"].announced = dict.fromkeys(network.nodes["r0"].announced)
    network.restart("r0")
    network.run()
    check_routes(network, 0)


def test_a_flooding_router_sends_each_record_to_all_neighbors_but_its_source():
    topology = builtin_topology("quad-4x4")
    network = MemoryNetwork(topology, flooding=topology.routers)
    network.run()
    network.link_records = 0
    network.set_cost("x0y0", 0, 2)
    network.run()
    assert network.link_records == len(topology.links) - (len(topology.routers) - 1)


def test_a_link_that_returns_does_not_carry_the_prefixes_again():
    network = MemoryNetwork(builtin_topology("ring-4"))
    for host in range(200):
        network.announce("r2", f"192.0.2.{host}/32", 0)
    network.run()
    network.records = 0
    for change in (network.fail, network.restore):
        change(0)
        network.run()
    assert 0 < network.records < 50


def flap(network, times):
    network.link_records = 0
    for _ in range(times):
        for change in (network.fail, network.restore):
            change(20)
            network.settle()
    return network.link_records


def test_adaptive_epsilon_is_zero_until_a_link_flaps_and_again_once_it_is_calm():
    topology = builtin_topology("honey-6x6")
    exact = MemoryNetwork(topology)
    options = dict.fromkeys(topology.routers, Options(epsilon=2, adaptive=True))
    adaptive = MemoryNetwork(topology, options=options)
    for network in (exact, adaptive):
        network.run()
        flap(network, 1)
        check_routes(network, 0)
    assert flap(adaptive, 10) < 0.8 * flap(exact, 10)
    with pytest.raises(AssertionError):
        check_routes(adaptive, 0)
    adaptive.run()
    assert adaptive.now == CALM_AFTER
    check_routes(adaptive, 0)
