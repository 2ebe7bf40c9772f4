import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sidestep.graph.builtin import builtin_topology
from sidestep.graph.topology import MAX_METRIC, Link, Topology
from sidestep.maintenance.events import Stage
from sidestep.maintenance.leases import LEASE_TIME
from sidestep.maintenance.state import State
from sidestep.protocols.engine import Adjacency, NeighborDown, NeighborUp
from tests.memory.network import Network
from tests.protocols.xl.schedules import after_failures

TIMEOUT = 30
DRAINED = [MAX_METRIC, MAX_METRIC]


def drain(network, cable, **options):
    """From its first end."""
    return network.drain(network.cables[cable].ends[0], cable, **options)


def confirmed(progress, steps):
    return lambda: progress and progress[-1].confirmed == steps


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5, 2]))
@example(222, 2)
def test_no_kernel_state_during_a_drain_or_undrain_has_a_loop(seed, epsilon):
    network, cable = after_failures(seed, epsilon)
    configured = network.advertised(cable)
    near, far = network.cables[cable].ends
    assert network.finish(network.drain(near, cable)).stage is Stage.DONE
    assert not network.uses(cable)  # Done means done: the link can be shut this instant.
    assert network.advertised(cable) == DRAINED
    network.undrain(far, cable)
    network.run()
    assert network.advertised(cable) == configured
    assert network.faults == []
    assert all(node.stored == State() for node in network.routers.values())


def test_one_step_does_loop_in_the_same_networks():
    looped = 0
    for seed in range(30):
        network, cable = after_failures(seed, 0)
        progress = network.drain(network.cables[cable].ends[0], cable, one_step=True)
        network.run()
        assert progress[-1].stage is Stage.DONE
        assert network.advertised(cable) == DRAINED
        looped += "loop" in network.faults
    assert looped >= 3


def test_a_dry_run_gives_the_steps_and_changes_nothing(ring):
    preview = ring.drain("r0", 0, dry_run=True)
    ring.run()
    assert ring.advertised(0) == [1, 1]
    real = ring.drain("r0", 0)
    ring.run()
    assert len(preview[-1].steps) > 1
    assert preview[-1].steps == real[-1].steps


def test_a_stuck_kernel_is_named_and_the_metric_stays_where_it_is(ring):
    progress = ring.drain("r0", 0)
    ring.stalled.add(("r5", "kernel"))
    ring.run()
    assert progress[-1].stage is Stage.FAILED
    assert progress[-1].detail.startswith(f"r5 did not confirm within {TIMEOUT} s")
    assert 1 < ring.advertised(0)[0] < MAX_METRIC
    ring.stalled.clear()
    ring.drain("r0", 0)
    ring.run()
    assert ring.advertised(0) == DRAINED
    assert ring.faults == []


def test_only_the_paused_router_is_named_and_not_those_beyond_it(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=confirmed(progress, 1))
    ring.stalled.add("r2")
    ring.run()
    assert progress[-1].detail.startswith("r2 did not confirm")


def test_a_change_between_two_steps_is_planned_for():
    network = Network(builtin_topology("ring-8")).start()
    network.run()
    progress = drain(network, 0)
    network.run(until=confirmed(progress, 1))
    first_plan = progress[-1].steps
    network.set_metric("r5", 5, 7)
    network.set_metric("r5", 4, 7)
    network.run(until=lambda: progress[-1].detail == "the network changed")
    network.watch()
    network.run()
    assert progress[-1].stage is Stage.DONE
    assert progress[-1].steps != first_plan
    assert network.faults == []


def test_a_drain_stops_when_a_failure_makes_its_link_the_only_way(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=confirmed(progress, 1))
    ring.fail(ring.between("r1", "r2"))
    ring.run()
    assert progress[-1].stage is Stage.FAILED
    assert "would cut off r1" in progress[-1].detail


def test_a_link_that_fails_while_draining_comes_back_drained(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=confirmed(progress, 1))
    ring.fail(0)
    ring.run()
    ring.restore(0)
    ring.run()
    assert progress[-1].stage is Stage.DONE
    assert ring.advertised(0) == DRAINED


def test_a_bridge_is_drained_only_by_force():
    links = [Link(*ends, 1) for a, b in ("cd", "ab", "bc", "ca") for ends in ((a, b), (b, a))]
    network = Network(Topology(tuple("abcd"), tuple(links))).start()
    network.run()
    refused = drain(network, 0)
    network.run()
    assert "would cut off d;" in refused[-1].detail
    assert network.advertised(0) == [1, 1]
    drain(network, 0, force=True)
    network.run()
    assert network.advertised(0) == DRAINED


@pytest.mark.parametrize("seed", range(25))
def test_drains_that_start_together_take_turns(seed):
    network = Network(builtin_topology("quad-3x4"), seed).start()
    network.run()
    network.watch()
    cables = [0, len(network.cables) // 2, len(network.cables) - 1]
    drains = []
    for cable in cables:
        drains.append(drain(network, cable))
        network.run(steps=seed % 5 * 3)

    def overlap():
        return sum(each[-1].stage in (Stage.PLANNING, Stage.STEPPING) for each in drains) > 1

    network.run(until=overlap)
    assert [each[-1].stage for each in drains] == [Stage.DONE] * 3
    assert any("maintenance is locked by" in p.detail for each in drains for p in each)
    assert network.faults == []


def test_a_router_runs_one_operation_at_a_time(ring):
    ring.drain("r0", 0)
    second = ring.drain("r0", ring.between("r0", "r7"))
    assert second[-1].stage is Stage.FAILED
    assert "still working on its link to r1" in second[-1].detail


def test_the_lease_of_a_dead_holder_expires():
    network = Network(builtin_topology("quad-3x3")).start()
    network.run()
    holder = network.cables[0].ends[0]
    first = drain(network, 0)
    network.run(until=lambda: first and first[-1].stage is Stage.PLANNING)
    isolate(network, holder)
    second = drain(network, len(network.cables) - 1)
    network.run()
    assert second[0].detail == f"maintenance is locked by {holder}"
    assert second[-1].stage is Stage.DONE
    assert network.now >= LEASE_TIME


@pytest.mark.parametrize("victim", ["r0", "r1"])
@pytest.mark.parametrize("moment", range(0, 180, 12))
def test_a_drain_carries_on_after_either_end_restarts(ring, victim, moment):
    ring.drain("r0", 0)
    ring.run(until=lambda: ring["r0"].stored.queue)
    ring.run(steps=moment)
    ring[victim].restart()
    ring.run()
    assert ring.advertised(0) == DRAINED
    assert ring["r0"].stored.queue == ()


@pytest.mark.parametrize(("victim", "complaint"), [("r0", "No space left"), ("r1", "r1 did not")])
def test_a_step_that_cannot_be_stored_is_not_advertised(ring, victim, complaint):
    ring[victim].fill_disk()
    progress = ring.drain("r0", 0)
    ring.run()
    assert complaint in progress[-1].detail
    assert ring.advertised(0)[victim == "r1"] == 1
    assert ring.faults == []


def isolate(network, name):
    """Its daemon is gone for longer than the hold time."""
    network.stalled.add(name)
    for plug in network[name].plugs.values():
        network.fail(plug.cable.number)


def test_a_link_is_not_called_drained_unless_its_far_end_has_confirmed(ring):
    progress = ring.drain("r0", 0)
    isolate(ring, "r1")
    ring.run()
    assert progress[-1].stage is Stage.FAILED
    assert progress[-1].detail.startswith("r1 did not confirm")


def test_a_router_that_drops_out_is_named():
    network = Network(builtin_topology("quad-3x3")).start()
    network.run()
    progress = drain(network, 0)
    isolate(network, "x2y2")
    network.run()
    assert progress[-1].stage is Stage.DONE
    assert progress[-1].detail == "x2y2 became unreachable meanwhile"


def test_a_drained_link_that_a_failure_put_back_in_use_is_not_called_drained(ring):
    ring.drain("r0", 0)
    ring.run()
    ring.fail(4)
    ring.run()
    again = ring.drain("r0", 0)
    ring.run()
    assert again[-1].stage is Stage.FAILED
    forced = ring.drain("r0", 0, force=True)
    ring.run()
    assert forced[-1].stage is Stage.DONE
    assert again[-1].detail.startswith(forced[-1].detail + "; use --force")


@pytest.mark.parametrize("is_saving", [False, True])
def test_a_drained_link_stays_so_when_its_far_router_is_replaced(is_saving):
    """An earlier state may reach the disk only after the new neighbor has come up."""
    network = Network(builtin_topology("ring-8")).start().run()
    network.drain("r0", 0)
    r0, new = network.run()["r0"], Adjacency("spare", "e0")
    if is_saving:
        r0.local.set_metric(r0.plugs[f"e{network.between('r0', 'r7')}"].adjacency, 2)
    r0.handle(NeighborDown(Adjacency("r1", "e0")), NeighborUp(new, 1, "e0"))
    network.stalled.add("r1")
    network.run(until=lambda: r0.local.link_metric(new) != MAX_METRIC)
    links = r0.engine.topology().links
    assert [link.metric for link in links if link.target == "spare"] == [MAX_METRIC]
    assert {link for link in r0.stored.metrics if link.interface == "e0"} == {new}
