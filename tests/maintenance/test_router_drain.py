import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.maintenance.state import State
from tests.protocols.xl.schedules import after_failures


def outgoing(network, name):
    return [metric for *_, metric in network.truth().out_edges(name, data="weight") if metric]


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5]))
def test_no_kernel_state_during_a_router_drain_or_undrain_has_a_loop(seed, epsilon):
    network, cable = after_failures(seed, epsilon)
    name = network.cables[cable].ends[0]
    progress = network.drain(name)
    network.run(until=lambda: progress and progress[-1].finished)
    assert progress[-1].stage is Stage.DONE
    for prefix in network.prefixes() - network[name].announced.keys():
        assert name not in {neighbor for _, neighbor, _ in network.hops(prefix)}
    network.undrain(name)
    network.run()
    assert network.faults == []
    assert network[name].stored == State()


def test_one_step_does_loop_in_the_same_networks():
    looped = 0
    for seed in range(30):
        network, cable = after_failures(seed, 0)
        network.drain(network.cables[cable].ends[0], one_step=True)
        network.run()
        looped += "loop" in network.faults
    assert looped >= 3


def test_the_only_way_between_others_is_refused(ring):
    ring.fail(ring.between("r2", "r3"))
    ring.run()
    progress = ring.drain("r0")
    ring.run()
    assert "would cut off r1, r2;" in progress[-1].detail
    assert outgoing(ring, "r0") == [1, 1]


@pytest.mark.parametrize("end", ["r0", "r1"])
def test_a_link_keeps_its_own_state_while_its_router_is_drained(ring, end):
    for action in (
        lambda: ring.drain("r0"),
        lambda: ring.drain(end, 0, force=True),
        lambda: ring.undrain("r0"),
    ):
        action()
        ring.run()
    assert ring.advertised(0) == [MAX_METRIC, MAX_METRIC]
    assert sorted(outgoing(ring, "r0")) == [1, MAX_METRIC]
    ring.drain("r0", force=True)
    ring.run()
    ring.undrain(end, 0)
    ring.run()
    assert ring.advertised(0) == [MAX_METRIC, 1]
    ring.undrain("r0")
    ring.run()
    assert outgoing(ring, "r0") == [1, 1]
    assert ring.faults == []


@pytest.mark.parametrize("undrain", [False, True])
@pytest.mark.parametrize("moment", range(0, 160, 20))
def test_it_carries_on_after_a_restart(ring, moment, undrain):
    if undrain:
        ring.drain("r0")
        ring.run()
    (ring.undrain if undrain else ring.drain)("r0")
    ring.run(until=lambda: ring["r0"].stored.queue)
    ring.run(steps=moment)
    ring["r0"].restart()
    ring.run()
    assert outgoing(ring, "r0") == [1 if undrain else MAX_METRIC] * 2
    assert ring["r0"].stored.queue == ()
