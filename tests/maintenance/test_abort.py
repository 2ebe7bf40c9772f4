import random
import re

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.coordinator import TICK
from sidestep.maintenance.events import Abort, Stage
from sidestep.maintenance.state import State
from sidestep.maintenance.steps import ABORT_GRACE
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.pathvector.engine import PathVectorEngine
from tests.memory.network import Network
from tests.memory.topologies import random_topology
from tests.protocols.xl.schedules import after_failures


def abort(network, name, progress):
    """Stop at the very moment that the operation ends."""
    network[name].handle(Abort(progress[-1].request.id, "ann"))
    return network.finish(progress)


def test_an_abort_at_any_moment_and_going_on_or_back_at_once_never_loops():
    stopped_at = set()
    for seed in range(50):
        chance = random.Random(seed)
        network, cable = after_failures(seed, chance.choice([0, 0.5, 2]))
        name, configured = network.cables[cable].ends[0], network.advertised(cable)
        subject = name, cable if seed % 3 else None
        for request in (network.drain, chance.choice([network.drain, network.undrain])):
            progress = request(*subject, force=True)
            stage = chance.choice([Stage.LOCKING, Stage.PLANNING, *[Stage.STEPPING] * 3])
            network.run(until=lambda p=progress, s=stage: p[-1].stage.value >= s.value)
            network.run(until=lambda p=progress: p[-1].finished, steps=chance.randrange(30))
            before = progress[-1]
            last = abort(network, name, progress)
            assert last.stage is Stage.DONE or last.aborted_by == "ann"
            assert last.confirmed <= before.confirmed + 1
            if last.aborted_by:
                assert network[name].stored.queue == ()
                assert network[name].coordinator.leases.own is None
                stopped_at.add((before.stage, last.confirmed > 0))
        network.undrain(*subject)
        network.run()
        assert network.advertised(cable) == configured
        assert all(node.stored == State() for node in network.routers.values())
        assert network.faults == [], seed
    assert {(Stage.LOCKING, False), (Stage.PLANNING, False), (Stage.STEPPING, True)} <= stopped_at


def test_an_aborted_drain_says_where_it_is_and_stays_there_after_a_restart(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=lambda: progress and progress[-1].stage is Stage.STEPPING)
    last = abort(ring, "r0", progress)
    near, far = ring.advertised(0)
    assert 1 < near == far < MAX_METRIC
    assert last.detail == (
        f"aborted by ann: the link stays at metric {near}, which is safe; "
        "run `drain link e0` to continue, or `undrain link e0` to undo"
    )
    ring["r0"].restart()
    ring.run()
    assert ring.advertised(0) == [near, far]


def test_an_abort_does_not_wait_out_a_stuck_router_and_names_it(ring):
    ring.stalled.add(("r5", "kernel"))
    progress = ring.drain("r0", 0)
    ring.run(1)
    asked = ring.now
    assert "r5 did not confirm" in abort(ring, "r0", progress).detail
    assert ring.now - asked <= ABORT_GRACE + TICK
    ring.stalled.clear()
    ring.undrain("r1", 0)
    ring.run()
    assert (ring.advertised(0), ring.faults) == ([1, 1], [])


def test_the_next_operation_waits_for_a_step_that_the_far_end_is_still_storing(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=lambda: progress[-1].confirmed == 1)
    ring.stalled.add(("r1", "disk"))
    abort(ring, "r0", progress)
    back = ring.undrain("r0", 0)
    ring.run(1)
    assert back[-1].stage is Stage.LOCKING
    ring.stalled.clear()
    ring.run()
    assert (ring.advertised(0), ring.faults) == ([1, 1], [])


def test_an_abort_that_cannot_be_stored_warns_that_a_restart_would_resume(ring):
    progress = ring.drain("r0", 0)
    ring.run(until=lambda: ring["r0"].stored.queue)
    ring["r0"].fill_disk()
    assert re.search(r"a restart would resume it \(.*No space", abort(ring, "r0", progress).detail)


def test_a_drain_that_waits_for_the_lease_is_aborted_without_touching_the_holder(ring):
    holder = ring.drain("r0", 0)
    ring.run(until=lambda: holder[-1].confirmed == 1)
    name = ring.cables[4].ends[0]
    waiting = ring.drain(name, 4)
    assert waiting[-1].stage is Stage.WAITING
    assert abort(ring, name, waiting).aborted_by == "ann"
    ring.run()
    assert (ring.advertised(0), ring.advertised(4)) == ([MAX_METRIC] * 2, [1, 1])


@pytest.mark.parametrize("engine", [MDVAEngine, PathVectorEngine])
def test_a_vector_drain_is_aborted_before_its_step_or_finishes_it(engine):
    outcomes = set()
    for seed in range(20):
        chance = random.Random(seed)
        network = Network(random_topology(chance, 5), seed, factory=engine).start().run().watch()
        name = network.cables[0].ends[0]
        progress = network.drain(name, 0)
        network.run(steps=chance.randint(1, 60))
        abort(network, name, progress)
        network.run()
        for metric in network.advertised(0):
            assert (metric == MAX_METRIC) == (not progress[-1].aborted_by)
        assert not (engine.loop_free and "loop" in network.faults)
        outcomes.add(progress[-1].stage)
    assert outcomes == {Stage.DONE, Stage.FAILED}
