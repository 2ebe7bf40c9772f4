import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sidestep.graph.builtin import builtin_topology
from sidestep.protocols.xl import _rules
from sidestep.protocols.xl.adaptive import CALM_AFTER
from tests.memory.network import Network
from tests.protocols.xl.schedules import FLOODING, check_routes, records, run_schedule


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
@example(321160)  # A leaf gains a second link while its parent restarts.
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


def link_records(network):
    return sum(len(getattr(message, "links", ())) for *_, message in network.sent)


def records_for_flaps(epsilon):
    network = Network(builtin_topology("quad-5x5"), epsilon=epsilon).start().run()
    network.sent.clear()
    for cable in network.live():
        for change in (network.fail, network.restore):
            change(cable)
            network.run()
    check_routes(network, epsilon)
    return link_records(network)


def test_fewer_records_are_sent_than_by_flooding_and_fewer_still_with_epsilon():
    routers, cables = 25, 40
    flooding = 4 * cables * (2 * (cables - 1) - (routers - 1))
    assert records_for_flaps(0.5) < records_for_flaps(0) < flooding


def test_a_router_that_restarts_with_low_versions_overrules_its_old_records():
    network = Network(builtin_topology("ring-5")).start().run()
    for cost in range(20, 0, -1):
        network.set_metric("r0", 0, cost)
        network.run()
    network["r0"].announce("192.0.2.0/24")
    network.run()
    network.cables[0].plug("r0").metric = 9
    network["r0"].announced = dict.fromkeys(network["r0"].announced)
    network["r0"].start()
    network.run()
    check_routes(network, 0)


def test_a_flooding_router_sends_each_record_to_all_neighbors_but_its_source():
    topology = builtin_topology("quad-4x4")
    network = Network(topology, factory=FLOODING).start()
    network.run()
    network.sent.clear()
    network.set_metric("x0y0", 0, 2)
    network.run()
    assert link_records(network) == len(topology.links) - (len(topology.routers) - 1)


def test_a_link_that_returns_does_not_carry_the_prefixes_again():
    network = Network(builtin_topology("ring-4")).start()
    for host in range(200):
        network["r2"].announce(f"192.0.2.{host}/32")
    network.run()
    network.sent.clear()
    for change in (network.fail, network.restore):
        change(0)
        network.run()
    assert 0 < records(network) < 50


def flap(network, times):
    network.sent.clear()
    for _ in range(times):
        for change in (network.fail, network.restore):
            change(20)
            network.settle()
    return link_records(network)


def test_adaptive_epsilon_is_zero_until_a_link_flaps_and_again_once_it_is_calm():
    topology = builtin_topology("honey-6x6")
    exact = Network(topology).start()
    adaptive = Network(topology, epsilon=2, adaptive=True).start()
    for network in (exact, adaptive):
        network.run()
        flap(network, 1)
        check_routes(network, 0)
    assert flap(adaptive, 10) < 0.8 * flap(exact, 10)
    with pytest.raises(AssertionError):
        check_routes(adaptive, 0)
    adaptive.run()
    assert adaptive.now == pytest.approx(CALM_AFTER, abs=0.5)
    check_routes(adaptive, 0)
