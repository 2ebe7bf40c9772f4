"""One drain operation, through whole daemons, under every protocol and with faults on the way."""

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.maintenance.state import State
from tests.memory.daemon import converge
from tests.memory.topologies import from_cables, ring

PROTOCOLS = ("xl", "mdva", "pathvector", "ospf")
LOOP_FREE = ("xl", "mdva", "ospf")
every_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
planned = pytest.mark.parametrize("protocol", ["xl", "ospf"])

# Cable 0 joins r0 and r1. Without the chord, the way around it is longer.
CHORDED = from_cables([*((f"r{n}", f"r{(n + 1) % 8}", 10) for n in range(8)), ("r3", "r6", 15)])
CHORD = 8


def drained(protocol):
    """Both ends of a drained link of metric 10. Under OSPF only ours moves."""
    return [65535, 10] if protocol == "ospf" else [MAX_METRIC, MAX_METRIC]


def leaves_by(network, name, interface):
    hops = (hop for prefix in network.prefixes() for hop in network.hops(prefix))
    return any((hop[0], hop[2]) == (name, interface) for hop in hops)


@every_protocol
def test_a_link_is_out_of_the_kernel_when_its_drain_is_done_and_back_after_its_undrain(
    daemons, protocol
):
    network = daemons(CHORDED, protocol=protocol)
    assert leaves_by(network, "r0", "e0")
    assert network.finish(network.drain("r0", 0)).stage is Stage.DONE
    assert network.advertised(0) == drained(protocol)
    assert not leaves_by(network, "r0", "e0")
    assert network.finish(network.undrain("r0", 0)).stage is Stage.DONE
    assert network.advertised(0) == [10, 10]
    assert leaves_by(network, "r0", "e0")
    assert protocol not in LOOP_FREE or network.faults == []
    assert converge(network)["r0"].stored == State()


@planned
def test_in_one_step_the_same_drain_loops(daemons, protocol):
    network = daemons(CHORDED, protocol=protocol)
    network["r7"].install_delay = 0.5
    network.finish(network.drain("r0", 0, one_step=True))
    assert "loop" in network.run(10).faults


@every_protocol
def test_a_drained_router_carries_no_transit_and_stays_drained_after_a_restart(daemons, protocol):
    network = daemons(ring(5), protocol=protocol)
    assert network.finish(network.drain("r0")).stage is Stage.DONE
    assert protocol not in LOOP_FREE or network.faults == []
    network["r0"].restart()
    converge(network.run(60))
    for prefix in network.prefixes() - network["r0"].announced.keys():
        assert "r0" not in {neighbor for _, neighbor, _ in network.hops(prefix)}


@planned
def test_when_another_link_fails_between_two_steps_the_rest_is_planned_again(daemons, protocol):
    network = daemons(CHORDED, protocol=protocol)
    progress = network.drain("r0", 0)
    network.run(until=lambda: progress and progress[-1].confirmed == 1)
    first_plan = progress[-1].steps
    network.fail(CHORD)
    network.run(until=lambda: progress[-1].detail == "the network changed")
    network.run(until=lambda: progress[-1].stage is Stage.STEPPING).watch()
    done = network.finish(progress)
    assert (done.stage, network.faults) == (Stage.DONE, [])
    assert done.steps[0] == first_plan[0]
    assert done.steps != first_plan


@every_protocol
def test_a_drain_waits_for_a_neighbor_that_is_paused_for_less_than_the_hold_time(daemons, protocol):
    network = daemons(CHORDED, protocol=protocol)
    network.run(60).stalled.add("r7")
    progress = network.drain("r0", 0)
    network.run(25 if protocol == "ospf" else 3)  # The first is more than a step's settle time.
    assert progress[-1].confirmed == 0
    network.stalled.clear()
    assert network.finish(progress).stage is Stage.DONE
    assert protocol not in LOOP_FREE or network.faults == []


@every_protocol
def test_of_two_drains_that_start_together_no_two_steps_overlap(daemons, protocol):
    network = daemons(CHORDED, protocol=protocol, settings={"timers.confirm": 300})
    network.run(60)
    both = network.drain("r0", 0), network.run(0.5 if protocol == "ospf" else 0).drain("r4", 4)
    assert [network.finish(progress).stage for progress in both] == [Stage.DONE] * 2
    assert any(report.stage is Stage.WAITING for progress in both for report in progress)
    assert protocol not in LOOP_FREE or network.faults == []


@every_protocol
def test_the_only_way_to_a_router_is_drained_only_by_force(daemons, protocol):
    network = daemons(from_cables(["a b 10", "b c 10", "c d 10", "d b 10"]), protocol=protocol)
    refused = network.finish(network.drain("b", 0))
    assert refused.stage is Stage.FAILED
    assert "would cut off" in refused.detail
    assert network.advertised(0) == [10, 10]
    assert network.finish(network.drain("b", 0, force=True)).stage is Stage.DONE
    assert network.advertised(0)[::-1] == drained(protocol)


@every_protocol
def test_a_daemon_that_is_killed_during_a_drain_carries_on(daemons, protocol):
    network = daemons(CHORDED, protocol=protocol)
    r0 = network["r0"]
    network.drain("r0", 0)
    network.run(until=lambda: r0.stored.queue)
    r0.restart()
    assert network.finish(r0.reports).stage is Stage.DONE
    assert network.advertised(0) == drained(protocol)
    assert converge(network)["r0"].stored.queue == ()
