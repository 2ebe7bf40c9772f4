import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.graph.builtin import builtin_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.maintenance.state import State
from tests.memory_network import MemoryNetwork, after_failures
from tests.support import cases


@pytest.fixture
def ring():
    network = MemoryNetwork(builtin_topology("ring-8"))
    network.run()
    network.watching = True
    return network


def outgoing(network, name):
    return [metric for *_, metric in network.truth().out_edges(name, data="weight") if metric]


@settings(max_examples=cases(100), derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5]))
def test_no_kernel_state_during_a_router_drain_or_undrain_has_a_loop(seed, epsilon):
    network, cable = after_failures(seed, epsilon)
    name = network.cables[cable][0]
    progress = network.request_router(name)
    network.run(until=lambda: progress[-1].finished)
    assert progress[-1].stage is Stage.DONE
    for prefix in network.prefixes() - network.nodes[name].announced.keys():
        assert network.forwarding(prefix).in_degree(name) == 0
    network.request_router(name, undrain=True)
    network.run()
    assert network.faults == []
    assert network.nodes[name].stored == State()


def test_one_step_does_loop_in_the_same_networks():
    looped = 0
    for seed in range(30):
        network, cable = after_failures(seed, 0)
        network.request_router(network.cables[cable][0], one_step=True)
        network.run()
        looped += "loop" in network.faults
    assert looped >= 3


def test_the_only_way_between_others_is_refused(ring):
    ring.fail(ring.cables.index(("r2", "r3")))
    ring.run()
    progress = ring.request_router("r0")
    ring.run()
    assert "would cut off r1, r2;" in progress[-1].detail
    assert outgoing(ring, "r0") == [1, 1]


@pytest.mark.parametrize("end", [0, 1])
def test_a_link_keeps_its_own_state_while_its_router_is_drained(ring, end):
    for action in (
        lambda: ring.request_router("r0"),
        lambda: ring.request(0, end, force=True),
        lambda: ring.request_router("r0", undrain=True),
    ):
        action()
        ring.run()
    assert ring.advertised(0) == [MAX_METRIC, MAX_METRIC]
    assert sorted(outgoing(ring, "r0")) == [1, MAX_METRIC]
    ring.request_router("r0", force=True)
    ring.run()
    ring.request(0, end, undrain=True)
    ring.run()
    assert ring.advertised(0) == [MAX_METRIC, 1]
    ring.request_router("r0", undrain=True)
    ring.run()
    assert outgoing(ring, "r0") == [1, 1]
    assert ring.faults == []


@pytest.mark.parametrize("undrain", [False, True])
@pytest.mark.parametrize("moment", range(0, 120, 15))
def test_it_carries_on_after_a_restart(ring, moment, undrain):
    if undrain:
        ring.request_router("r0")
        ring.run()
    ring.request_router("r0", undrain)
    ring.run(until=lambda: ring.nodes["r0"].stored.queue)
    ring.run(steps=moment)
    ring.restart("r0")
    ring.run()
    assert outgoing(ring, "r0") == [1 if undrain else MAX_METRIC] * 2
    assert ring.nodes["r0"].stored.queue == ()
